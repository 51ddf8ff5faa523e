-- For your own specs: simulated displays and a virtual clock. docs/testing.md describes it.
-- Once this has been required, the process cannot reach a real display.
local Site = require "ctouch.site.site"
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local dates = require "ctouch.keeper.dates"
local duration = require "ctouch.time.duration"
local events = require "ctouch.runtime.events"
local firing = require "ctouch.schedule.firing"
local held = require "ctouch.site.held"
local line = require "ctouch.site.line"
local live = require "ctouch.schedule.live"
local loop = require "ctouch.runtime.loop"
local lua_file = require "ctouch.text.lua_file"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local os_clock = require "ctouch.runtime.os_clock"
local selector = require "ctouch.site.selector"
local service = require "ctouch.schedule.service"
local simulator = require "ctouch.simulator"
local task = require "ctouch.runtime.task"

local testing = {}

--- A task that is cancelled may start another as it ends.
local CANCEL_ROUNDS_MAX = 100

local check_options = mistake.options("testing.simulate", { "from" })
local first_folder = Site.active.folder
local stopped = false
local first_problem ---@type string? of a scheduled job, since the last advance

local function do_nothing() end

--- ctouch.run must return, or a script that ends with it could not be tested.
local STAND_INS = {
    run = service.check,
    stop = function()
        stopped = true
        loop.after(0, service.pause)
    end,
}

--- In memory, so that under ctouch-run no virtual time gets into the state folder.
local function use_empty_store()
    local store =
        { records = {}, wanted = {}, save = do_nothing, save_soon = do_nothing, save_wanted_soon = do_nothing }
    service.host {
        open_store = function()
            return store
        end,
    }
    service.prepare()
end

local function check_outside_tasks(name)
    if task.inside() then
        mistake.raise("testing.%s belongs in the spec, not in a task or job", name)
    end
end

local function moment(value)
    local time = type(value) == "string" and civil.parse_moment(value, civil.machine_zone())
        or type(value) == "number" and math.tointeger(value)
    return time or mistake.raise('a time must be like "2027-03-01T07:45", not %s', names.show(value))
end

local function present()
    return math.floor(core.internal.wall())
end

--- Starts the virtual clock, on which no wait takes real time. os.time and os.date follow it.
---@param options { from: string|integer|nil }? such as "2027-03-01T07:00", or seconds since 1970; default: now
function testing.simulate(options)
    check_outside_tasks("simulate")
    options = options or {}
    check_options(options)
    if options.from ~= nil or not loop.is_virtual() then
        local from = options.from == nil and present() or moment(options.from)
        service.pause()
        os_clock.use_virtual(from)
    end
end

local function compile(path)
    local source, problem = lua_file.read(path)
    if not source then
        return nil, problem
    end
    return load(source, "@" .. path, "t")
end

--- Lets `require` find the modules in a folder, until the function that it returns is called.
local function add_neighbours(folder)
    local found = {}
    local function search(name)
        local path, absent = lua_file.find(folder, name)
        if not path then
            return absent
        end
        found[name] = true
        return mistake.unless(compile(path)), path
    end
    table.insert(package.searchers, 3, search) -- after our pinned modules and package.preload
    return function()
        for index, searcher in ipairs(package.searchers) do
            if searcher == search then
                table.remove(package.searchers, index)
            end
        end
        for name in pairs(found) do -- they may declare things, which the next load needs again
            package.loaded[name] = nil
        end
    end
end

--- Runs a script's top level, with paths and `require` starting at its folder. Returns its results.
---@param path string
---@param ... string its arguments
---@return any ...
function testing.load(path, ...)
    mistake.check_type("the script's path", path, "string")
    local chunk = mistake.unless(compile(path))
    local folder, outer_path, outer_arg = path:match("^(.*)/") or ".", package.path, arg
    local neighbours = ("%s/?.lua;%s/?/init.lua"):format(folder, folder)
    local remove_neighbours = add_neighbours(folder)
    local _ <close> = setmetatable({}, {
        __close = function()
            package.path, _G.arg = outer_path, outer_arg
            remove_neighbours()
        end,
    })
    Site.active.folder, package.path, _G.arg = folder, neighbours .. ";" .. outer_path, { [0] = path, ... }
    return chunk(...)
end

local function seconds_until(time)
    if type(time) ~= "string" or not time:find("^%d%d%d%d%-") then
        return mistake.unless(duration.parse("the time to advance", time))
    end
    local seconds = moment(time) - loop.wall()
    if seconds <= -1 then
        mistake.raise("cannot advance to %s: it is %s already", time, os.date("%Y-%m-%dT%H:%M:%S"))
    end
    return math.max(seconds, 0)
end

--- Lets time pass, with schedules, retries, keeps and watches at work. Raises if a job or task did.
---@param time number|string a duration such as "2h", or a time such as "2027-03-01T07:50"
function testing.advance(time)
    check_outside_tasks("advance")
    testing.simulate()
    local seconds, errors = seconds_until(time), task.unheeded_errors
    if not (stopped or service.is_serving()) then
        service.check(Site.active)
        service.switch_to(Site.active)
    end
    task.sleep(seconds)
    local problem = first_problem or task.unheeded_errors > errors and "a task raised an error, which the log shows"
    first_problem = nil
    if problem then
        task.forget_errors() -- the spec has them now
        mistake.raise("%s", problem)
    end
end

--- Every setting as the simulated display really has it, even in standby or with a fault. Sends nothing.
---@param chosen string|ctouch.Display one display, or its name
---@return table<string, boolean|integer|string>
function testing.state(chosen)
    local displays = mistake.unless(selector.resolve(Site.current(), chosen))
    if #displays ~= 1 then
        mistake.raise("testing.state needs one display, not %d", #displays)
    end
    local model, state = displays[1]._model, {}
    local unit = assert(displays[1]._line.wire).units[displays[1].id]
    for command = 0, 255 do
        local setting = model:setting_at(command)
        if setting and setting ~= model.keys then
            state[setting.name] = setting:decode(unit:read(setting))
        end
    end
    return state
end

local function any()
    return true
end

local function end_all_work()
    service.pause()
    Site.active:close()
    for _ = 1, CANCEL_ROUNDS_MAX do
        task.cancel_where(any)
        loop.cancel_all()
        core.step(0) -- the last notes of the closed displays
        if task.alive == 0 then
            break
        end
    end
    line.close_all()
    loop.cancel_all()
end

--- Forgets all that was declared, started, owed or simulated. A virtual clock goes back to the present.
function testing.reset()
    check_outside_tasks("reset")
    end_all_work()
    if loop.is_virtual() then
        os_clock.use_virtual(present())
    end
    live.reset()
    held.set {}
    firing.reset()
    dates.reset()
    task.forget_errors()
    use_empty_store()
    stopped, first_problem = false, nil
    Site.new(first_folder):activate()
    Site.active:pretend(STAND_INS)
end

local pinned = require("ctouch.testing.pin")()
local were_real = line.real_in_use()
if were_real[1] then
    service.pause()
    for _, display in ipairs(Site.active:all()) do
        display:close()
    end
end
line.forbid_real()
simulator.enable()
use_empty_store()
Site.active:pretend(STAND_INS)
-- What fails in a spec is not for ctouch-run's history or exit status.
events.forget("report")
events.forget("ran")
events.on("ran", function(schedule, problem)
    first_problem = first_problem or problem and ("%s raised: %s"):format(schedule.name, problem)
end)
pinned["ctouch.testing"] = testing

if were_real[1] then
    testing.reset()
    mistake.raise(
        'require "ctouch.testing" before declaring displays: real ones were in use at %s, and are now closed',
        names.list(were_real)
    )
end

return testing
