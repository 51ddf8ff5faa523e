-- Automates CTOUCH interactive displays. This table and ctouch.core are the public API;
-- every other module is internal.
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local display = require "ctouch.site.display"
local duration = require "ctouch.time.duration"
local log = require "ctouch.runtime.log"
local mistake = require "ctouch.runtime.mistake"
local selector = require "ctouch.site.selector"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

local ctouch = { core = core, version = core.version }

local SITE_NAME_MAX = 100

local function review_mac(declared)
    if declared._wake then
        require("ctouch.schedule.faults").review_mac(declared)
    end
end

--- Declares a display. Does no I/O.
---@param options ctouch.DisplayOptions
---@return ctouch.Display
function ctouch.display(options)
    local declared = display.declare(Site.current(), options)
    review_mac(declared)
    return declared
end

--- Declares a display for each row of a CSV or TSV file, or none if the file has a fault.
---@param path string
---@param defaults ctouch.InventoryOptions? display options for what a row leaves out
---@return ctouch.Group
function ctouch.inventory(path, defaults)
    local group = require("ctouch.inventory")(Site.current(), path, defaults)
    for _, declared in ipairs(group) do
        review_mac(declared)
    end
    return group
end

--- Names the site, for its alerts and its page.
---@param options { name: string }
function ctouch.site(options)
    mistake.options("site", { "name" })(options)
    mistake.check_type("the site's name", options.name, "string")
    if not options.name:find("%S") or options.name:find("%c") or #options.name > SITE_NAME_MAX then
        mistake.raise("the site's name must be one line of 1 to %d bytes", SITE_NAME_MAX)
    end
    Site.current().name = options.name
end

--- Adds a model.
---@param spec ctouch.ModelOptions
function ctouch.model(spec)
    require("ctouch.model.model").define(spec, Site.current().models)
end

--- The displays with a name or tag, "all", or those of a list of these.
---@param chosen any
---@return ctouch.Group
function ctouch.select(chosen)
    if chosen == nil then
        mistake.raise('ctouch.select needs a name, a tag, "all" or a list of these')
    end
    return require("ctouch.site.group").new(mistake.unless(selector.resolve(Site.current(), chosen)))
end

--- Declares a scene: a table of settings, or a list of steps.
---@param name string
---@param spec ctouch.SceneSpec
function ctouch.scene(name, spec)
    Scene.declare(Site.current(), name, spec)
end

--- Plays a scene, and returns when every display has finished or failed.
---@param scene string|ctouch.SceneSpec
---@param on any a selector, display or group; default: all
---@return ctouch.Report
function ctouch.play(scene, on)
    local site = Site.current()
    local found = type(scene) == "string" and mistake.unless(Scene.find(site, scene)) or Scene.new(site, scene)
    return require("ctouch.scene.play")(found, mistake.unless(selector.resolve(site, on)))
end

--- Calls `hook`, as a task, with the report of every scene played.
---@param hook fun(report: ctouch.Report)
function ctouch.on_report(hook)
    mistake.check_type("the hook", hook, "function")
    table.insert(Site.current().hooks, hook)
end

--- Starts a task, which runs until it first waits.
---@param body function
---@param ... any its arguments
---@return ctouch.Task
function ctouch.spawn(body, ...)
    mistake.check_type("a task", body, "function")
    local arguments, outer = table.pack(...), task.context()
    return task.start(function()
        return body(table.unpack(arguments, 1, arguments.n))
    end, {
        site = Site.current(),
        budget = not outer.loading and outer.budget or nil,
        schedule = outer.schedule,
        firing = outer.firing,
        in_hook = outer.in_hook,
    })
end

--- Pauses the caller; tasks go on.
---@param time number|string
function ctouch.sleep(time)
    local seconds = mistake.unless(duration.parse("a sleep", time))
    task.sleep(Site.current():pause(seconds))
end

--- Runs a program without a shell, and waits for it; tasks go on.
---@param call ctouch.ExecuteOptions
---@return integer? status nil if it could not start or ran out of time
---@return string stdout or the message
---@return string stderr or the code
function ctouch.execute(call)
    return require("ctouch.outside.execute")(Site.current(), call)
end

local function prepare_to_serve()
    if not task.context().loading then -- a command that only reads the script may wait for its reader
        log.buffer()
    end
    log.never_wait()
    service.prepare()
end

--- Declares a schedule, which fires while ctouch.run serves.
---@param options ctouch.ScheduleOptions
function ctouch.schedule(options)
    local site = Site.current()
    prepare_to_serve()
    service.notice(site, { require("ctouch.schedule").declare(site, options) }, {})
end

--- Reads an iCalendar file, and again whenever it changes.
---@param path string
---@param options ctouch.CalendarOptions? for floating and all-day events; default: the machine's
---@return ctouch.Calendar
function ctouch.calendar(path, options)
    return require("ctouch.calendar").open(Site.current(), path, options)
end

--- Declares a watch, which polls while ctouch.run serves.
---@param options ctouch.WatchOptions
function ctouch.watch(options)
    local site = Site.current()
    prepare_to_serve()
    service.notice(site, {}, { require("ctouch.site.watch").declare(site, options) })
end

local function declare_outside(name, options)
    local site = Site.current()
    prepare_to_serve()
    require("ctouch.outside." .. name).declare(site, options)
    site:does("tell", service.notice_outside)(site, name)
end

--- Declares where ctouch-run tells of failures and recoveries.
---@param options ctouch.AlertOptions
function ctouch.alert(options)
    declare_outside("alert", options)
end

--- Declares an address that ctouch-run requests regularly, so that its silence can be noticed.
---@param options ctouch.HeartbeatOptions
function ctouch.heartbeat(options)
    declare_outside("heartbeat", options)
end

--- Declares the MQTT broker through which ctouch-run is seen and steered.
---@param options ctouch.MqttOptions
function ctouch.mqtt(options)
    declare_outside("mqtt", options)
end

--- Sets the state or the fault of simulated displays. Real ones are left alone.
---@param chosen any a selector, display or group
---@param options ctouch.SimulateOptions
---@return boolean simulated
function ctouch.simulate(chosen, options)
    local displays = mistake.unless(selector.resolve(Site.current(), chosen))
    require("ctouch.simulator.options").apply_to_displays(displays, options)
    return require("ctouch.site.line").is_simulated()
end

--- Serves tasks, schedules and watches until none is left, or until ctouch.stop.
function ctouch.run()
    service.run()
end

--- Makes ctouch.run return.
function ctouch.stop()
    service.stop()
end

return ctouch
