-- What is wrong with the host itself, as opposed to a display. Each trouble stands until it is over.
local Host = require "ctouch.host.host"
local Site = require "ctouch.site.site"
local health = require "ctouch.runtime.health"

local troubles = {
    --- Those that are counted even when none stands.
    KINDS = { "reload", "feed", "run" },
}

local awaited = {} ---@type table<string, string> the name of each key that was called untried

local function schedule_named(name)
    for _, schedule in ipairs(Site.active.schedules) do
        if schedule.name == name then
            return schedule
        end
    end
end

--- Whether the script in force has the thing behind a key.
local function exists(key, name)
    local kind = key:match("^%l+")
    if kind == "run" then
        return schedule_named(name) ~= nil
    elseif kind == "mqtt" then
        return Site.active.brokers[1] ~= nil
    elseif kind == "storage" then
        return Host.current.state ~= nil
    elseif kind == "feed" or kind == "calendar" then
        return health.is_declared(Site.active, key)
    end
    return kind == "reload" or kind == "clock"
end

--- What the script no longer has will never show that it is well.
local function forget_removed()
    local known = {}
    for key, name in pairs(awaited) do
        if not health.is_tried(key) then
            known[key] = name
        end
    end
    for key, trouble in pairs(health.standing) do
        known[key] = trouble.name
    end
    for key, name in pairs(known) do
        if not exists(key, name) then
            awaited[key] = nil
            health.forget(key)
        end
    end
end

local function on_ran(schedule, problem)
    health.tell("run-" .. schedule.name, problem, schedule.name)
    if schedule.site ~= Site.active then
        forget_removed()
    end
end

--- A schedule that plays a scene tells of a clean firing only by its report.
local function on_report(report)
    if not report.schedule then
        return
    end
    local key = "run-" .. report.schedule
    if health.standing[key] or not health.is_tried(key) then
        local schedule = schedule_named(report.schedule)
        if schedule and not schedule.run then
            health.tell(key, nil, schedule.name)
        end
    end
end

---@param _ ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.Service
function troubles.start(_, on)
    on("ran", on_ran)
    on("report", on_report)
    on("serving", forget_removed)
    return {}
end

--- Oldest first.
---@return ctouch.Trouble[]
function troubles.list()
    local list = {}
    for _, trouble in pairs(health.standing) do
        table.insert(list, trouble)
    end
    table.sort(list, function(a, b)
        return a.time .. a.kind .. a.name < b.time .. b.kind .. b.name
    end)
    return list
end

--- By the key of the event "trouble". Do not change it.
---@return table<string, ctouch.Trouble>
function troubles.by_key()
    return health.standing
end

--- Whether the thing behind a key has yet to show in this process how it fares. If so, the event
--- "trouble" comes for the key once it has, or once the script has dropped it.
---@param key string of the event "trouble"
---@param name string the trouble's
---@return boolean
function troubles.is_untried(key, name)
    -- A script that runs has loaded, and the clock is checked as it begins to be served.
    if key == "reload" or key == "clock" then
        return false
    elseif health.is_tried(key) or not exists(key, name) then
        return false
    end
    awaited[key] = name
    return true
end

--- A number that changes whenever the list does.
---@return integer
function troubles.revision()
    return health.revision
end

return troubles
