-- What is wrong with the host itself, as opposed to a display. Each trouble stands until it is over.
local Site = require "ctouch.site.site"
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Trouble
---@field kind "reload"|"feed"|"run"|"clock"
---@field name string the script, calendar or schedule
---@field message string the latest
---@field time string since when, in RFC 3339

local troubles = { KINDS = { "reload", "feed", "run" } }

local standing = {} ---@type table<string, ctouch.Trouble>
local has_run = {} ---@type table<string, true> by key
local revision = 0

local function note(key, message, kind, name)
    local before = standing[key]
    if message ~= (before and before.message) then
        local time = before and before.time or os.date("!%Y-%m-%dT%H:%M:%SZ", math.floor(loop.wall()))
        standing[key] = message and { kind = kind, name = name, message = message, time = time }
        revision = revision + 1
    end
end

--- Through the event, so that its other listeners hear of every change.
local function tell_of_run(name, message)
    local key = "run-" .. name
    has_run[key] = true
    if message ~= (standing[key] and standing[key].message) then
        events.emit("trouble", key, message, name)
    end
end

--- A schedule that the script no longer has will never run cleanly.
local function forget_removed(site)
    local declared = {}
    for _, schedule in ipairs(site.schedules) do
        declared[schedule.name] = true
    end
    for _, trouble in pairs(standing) do
        if trouble.kind == "run" and not declared[trouble.name] then
            tell_of_run(trouble.name, nil)
        end
    end
end

--- Such a schedule tells of a clean firing only by its report.
local function plays_a_scene(name)
    for _, schedule in ipairs(Site.active.schedules) do
        if schedule.name == name then
            return not schedule.run
        end
    end
end

--- Call it once, before the script runs.
function troubles.watch()
    events.on("trouble", function(key, message, name)
        note(key, message, key:match("^%l+"), name or key)
    end)
    events.on("ran", function(schedule, problem)
        tell_of_run(schedule.name, problem)
        if schedule.site ~= Site.active then
            forget_removed(Site.active)
        end
    end)
    events.on("report", function(report)
        local key = report.schedule and "run-" .. report.schedule
        if key and (standing[key] or not has_run[key]) and plays_a_scene(report.schedule) then
            tell_of_run(report.schedule, nil)
        end
    end)
    events.on("serving", forget_removed)
end

--- Oldest first.
---@return ctouch.Trouble[]
function troubles.list()
    local list = {}
    for _, trouble in pairs(standing) do
        list[#list + 1] = trouble
    end
    table.sort(list, function(a, b)
        return a.time .. a.kind .. a.name < b.time .. b.kind .. b.name
    end)
    return list
end

--- By the key of the event "trouble". Do not change it.
---@return table<string, ctouch.Trouble>
function troubles.by_key()
    return standing
end

--- Whether a schedule that may have raised before this host started has yet to show how it fares.
---@param name string
---@return boolean
function troubles.is_untried(name)
    return not has_run["run-" .. name] and plays_a_scene(name) ~= nil
end

--- A number that changes whenever the list does.
---@return integer
function troubles.revision()
    return revision
end

return troubles
