-- Internal. ctouch.run and ctouch.stop: serves a site's tasks, schedules and watches.
local Site = require "ctouch.site.site"
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local task = require "ctouch.runtime.task"

local function do_nothing() end

--- What a host adds to ctouch.run.
---@class ctouch.Hosting
---@field open_store (fun(): ctouch.Store)? called before a schedule or watch is declared
---@field stays boolean? keeps running with nothing to do
---@field tell_others (fun(site: ctouch.Site): boolean)? serves its alerts, heartbeats and MQTT; true if it has any

local service = {}

local hosting = {} ---@type ctouch.Hosting
---@type ctouch.Store
local store = { records = {}, wanted = {}, save = do_nothing, save_soon = do_nothing, save_wanted_soon = do_nothing }
local checked_store ---@type ctouch.Store? the one against which the clock has been checked
local was_stopped = false
local stop_asked = false
local serving ---@type { site: ctouch.Site, runner: ctouch.Runner?, tells: boolean? }?

local function check(site, schedules, watches)
    if schedules[1] or watches[1] then
        local problems = require("ctouch.schedule.faults").unknown_names(site, schedules, watches)
        if problems[1] then
            error(table.concat(problems, "\n"), 0)
        end
    end
end

local function on_clock_trusted()
    require("ctouch.schedule.wanted").review()
    if serving and serving.runner then
        serving.runner:add {}
    end
end

local function new_runner(site, previous)
    if checked_store ~= store then
        checked_store = store
        require("ctouch.schedule.trust").begin(store, on_clock_trusted)
    end
    require("ctouch.schedule.wanted").serve(site, store)
    return require("ctouch.schedule.runner").new(store, site, previous)
end

local function take_on(schedules, watches)
    for _, watch in ipairs(watches) do
        watch:start()
    end
    if schedules[1] then
        local now_serving = assert(serving)
        now_serving.runner = now_serving.runner or new_runner(now_serving.site)
        now_serving.runner:add(schedules)
    end
end

local function tell_others(site)
    if hosting.tell_others and serving and serving.site == site then
        serving.tells = hosting.tell_others(site)
    end
end

--- Adds to what the host has given before.
---@param given ctouch.Hosting
function service.host(given)
    for name, value in pairs(given) do
        hosting[name] = value
    end
end

--- Call it before a schedule or watch is declared.
function service.prepare()
    store = hosting.open_store and hosting.open_store() or store
end

--- Raises for an unknown scene or selector.
---@param site ctouch.Site
function service.check(site)
    check(site, site.schedules, site.watches)
    for _, alert in ipairs(site.alerts) do
        alert.check()
    end
end

--- No schedule fires, nothing is retried or kept, and no watch polls after this.
function service.pause()
    if serving then
        if serving.runner then
            serving.runner:stop()
            require("ctouch.schedule.wanted").suspend()
        end
        for _, watch in ipairs(serving.site.watches) do
            watch:stop()
        end
    end
    serving = nil
end

--- Serves this site, instead of any other.
---@param site ctouch.Site
function service.switch_to(site)
    local previous = serving and serving.runner
    if previous then
        previous:look() -- it was in force while the new script loaded
    end
    service.pause()
    -- Also for a site without schedules, which ends what the last site or process left behind.
    serving = { site = site, runner = (previous or store.wanted[1]) and new_runner(site, previous) or nil }
    if site.schedules[1] or site.watches[1] or serving.runner then
        local faults = require "ctouch.schedule.faults"
        for _, find in ipairs { faults.unsupported, faults.doubts, faults.orphaned_holds } do
            for _, problem in ipairs(find(site)) do
                site:warn(problem)
            end
        end
    end
    tell_others(site)
    -- Copies, as a job that starts at once may declare more.
    take_on(table.move(site.schedules, 1, #site.schedules, 1, {}), table.move(site.watches, 1, #site.watches, 1, {}))
    events.emit("serving", site)
end

--- Starts what was declared while its site is being served.
---@param site ctouch.Site
---@param schedules ctouch.Schedule[]
---@param watches ctouch.Watch[]
function service.notice(site, schedules, watches)
    if serving and serving.site == site then
        check(site, schedules, watches)
        take_on(schedules, watches)
    end
end

--- As `notice`, for an alert, a heartbeat or MQTT, which only the host can serve.
---@param site ctouch.Site
---@param name string of the function that declared it
function service.notice_outside(site, name)
    if not hosting.tell_others then
        site:warn(("ctouch.%s does nothing here: it needs the script to be run with ctouch-run"):format(name))
    end
    tell_others(site)
end

---@return boolean
function service.is_serving()
    return serving ~= nil
end

local function has_work()
    local runner = serving and serving.runner
    return task.alive > 0
        or hosting.stays
        or runner and runner:has_work()
        or serving and (serving.tells or serving.site.watches[1])
end

local function run(site)
    if task.context().loading then
        return -- the host serves the site once it has read the script
    elseif serving or task.inside() then
        mistake.raise("ctouch.run belongs at the top level of the script, not in a task or job")
    end
    service.check(site)
    local _ <close> = setmetatable({}, { __close = service.pause })
    if not stop_asked then
        service.switch_to(site)
    end
    while not stop_asked and has_work() do
        loop.turn()
    end
    was_stopped, stop_asked = stop_asked or not serving, false
end

--- Returns when nothing is left to do, or after `stop`.
function service.run()
    local site = Site.current()
    site:does("run", run)(site)
end

--- Whether the last `run` was stopped, so that the host is not to serve again.
---@return boolean
function service.was_stopped()
    return was_stopped
end

local function stop()
    stop_asked = true
    loop.after(0, do_nothing) -- so that the turn under way does not wait
end

function service.stop()
    Site.current():does("stop", stop)()
end

return service
