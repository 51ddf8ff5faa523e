-- Internal. ctouch.simulate: a script's wishes for its simulated displays.
local changes = require "ctouch.simulator.changes"
local duration = require "ctouch.time.duration"
local faults = require "ctouch.simulator.faults"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local options = {}

local check = mistake.options(
    "simulate",
    { "fault", "times", "state", "boot", "starting", "stop", "stopping", "boot_input", "boot_input_after", "switch" }
)

local DURATIONS = { "boot", "stop", "boot_input_after", "switch" }
local MANNERS = { starting = { "deaf", "standby", "naks", "on" }, stopping = { "on", "deaf" } }

local function fault_names()
    local all = names.keys(faults)
    all[#all + 1] = "offline"
    return all
end

local function read_state(model, state)
    local codes = {}
    mistake.check_type("state", state, "table")
    for name, value in pairs(state) do
        local setting = model:setting(name)
        local code = setting and setting:encode(value)
        if not code then
            mistake.raise("a %s cannot have %s = %s", model.name, names.show(name), names.show(value))
        end
        codes[setting] = code
    end
    return codes
end

local function read_manner(name, wish)
    for _, manner in ipairs(MANNERS[name]) do
        if wish == manner then
            return manner
        end
    end
    mistake.raise("%s", names.unknown("way of " .. name, wish, MANNERS[name]))
end

--- The unit's fields that the wishes set.
local function read_habits(wishes, model)
    local habits = {}
    for _, name in ipairs(DURATIONS) do
        habits[name] = wishes[name] and mistake.unless(duration.parse(name, wishes[name])) or nil
    end
    for name in pairs(MANNERS) do
        habits[name] = wishes[name] ~= nil and read_manner(name, wishes[name]) or nil
    end
    habits.boot_input = wishes.boot_input and select(2, next(read_state(model, { input = wishes.boot_input })))
    return habits
end

--- Checks the wishes, and applies them if there is a unit.
---@param wishes table
---@param model ctouch.Model
---@param unit ctouch.Unit?
function options.apply(wishes, model, unit)
    check(wishes)
    local fault = wishes.fault
    if fault and fault ~= "offline" and not faults[fault] then
        mistake.raise("%s", names.unknown("fault", fault, fault_names()))
    elseif wishes.times and not faults[fault] then
        mistake.raise('times needs a fault other than "offline"')
    end
    local times = wishes.times and mistake.unless(mistake.integer("times", wishes.times, 1, 1000000000))
    local habits = read_habits(wishes, model)
    local state = read_state(model, wishes.state or {})
    if not unit then
        return
    end
    for name, value in pairs(habits) do
        unit[name] = value
    end
    if fault ~= nil then
        unit.fault, unit.times = fault or nil, faults[fault] and (times or math.huge) or 0
    end
    for setting, code in pairs(state) do
        unit.state[setting.command] = code
        if setting.name == "power" then
            unit:force_power(setting:decode(code) == true)
        elseif setting.name == "baud" and unit.baud then
            unit.baud = setting:decode(code) --[[@as integer]]
        end
    end
end

---@param displays ctouch.Display[]
---@param wishes table
function options.apply_to_displays(displays, wishes)
    for _, display in ipairs(displays) do
        local wire = display._line.wire
        local unit = wire and wire.units[display.id]
        options.apply(wishes, display._model, unit)
        if wire and unit then
            local touched, offline = { unit }, wishes.fault == "offline" or nil
            if wishes.fault ~= nil then
                touched, wire.offline = offline ~= wire.offline and wire.units or touched, offline
                display._line.core:plug(not offline)
            end
            for _, each in pairs(touched) do
                changes.tell(each)
            end
        end
    end
end

return options
