-- Internal. ctouch.run and ctouch.stop: serves a site's tasks, schedules and watches.
local Site = require "ctouch.site.site"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local task = require "ctouch.runtime.task"

local function do_nothing() end

local service = {
    ---@type ctouch.Store the host replaces it with one on disk
    store = { records = {}, save = do_nothing, save_soon = do_nothing },
    on_schedule = do_nothing, ---@type fun() called before a schedule or watch is declared
    held = false, -- keeps running with nothing to do
    was_stopped = false, -- so the host is not to serve again
}

local stop_asked = false
local serving ---@type { site: ctouch.Site, runner: ctouch.Runner? }?

local function check(site, schedules, watches)
    if schedules[1] or watches[1] then
        local problems = require("ctouch.schedule.faults").unknown_names(site, schedules, watches)
        if problems[1] then
            error(table.concat(problems, "\n"), 0)
        end
    end
end

local function take_on(schedules, watches)
    for _, watch in ipairs(watches) do
        watch:start()
    end
    if schedules[1] then
        assert(serving).runner = serving.runner or require("ctouch.schedule.runner").new(service.store)
        serving.runner:add(schedules)
    end
end

--- Raises for an unknown scene or selector.
---@param site ctouch.Site
function service.check(site)
    check(site, site.schedules, site.watches)
end

--- No schedule fires and no watch polls after this.
function service.pause()
    if serving then
        if serving.runner then
            serving.runner:stop()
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
    service.pause()
    serving = { site = site }
    if site.schedules[1] or site.watches[1] then
        for _, problem in ipairs(require("ctouch.schedule.faults").unsupported(site)) do
            log.warn(problem)
        end
    end
    -- Copies, as a job that starts at once may declare more.
    take_on(table.move(site.schedules, 1, #site.schedules, 1, {}), table.move(site.watches, 1, #site.watches, 1, {}))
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

---@return boolean
function service.is_serving()
    return serving ~= nil
end

local function has_work()
    local runner = serving and serving.runner
    return task.alive > 0 or service.held or runner and runner:has_work() or serving and serving.site.watches[1]
end

--- Returns when nothing is left to do, or after `stop`.
function service.run()
    local site = Site.current()
    if site.dry or task.context().loading then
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
    service.was_stopped, stop_asked = stop_asked or not serving, false
end

function service.stop()
    if not Site.current().dry then
        stop_asked = true
        loop.after(0, do_nothing) -- so that the turn under way does not wait
    end
end

return service
