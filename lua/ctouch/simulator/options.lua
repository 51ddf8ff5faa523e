-- Internal. ctouch.simulate: a script's wishes for its simulated displays.
local duration = require "ctouch.time.duration"
local faults = require "ctouch.simulator.faults"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local options = {}

local check = mistake.options("simulate", { "fault", "times", "state", "boot", "switch" })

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
    local boot = wishes.boot and mistake.unless(duration.parse("boot", wishes.boot))
    local switch = wishes.switch and mistake.unless(duration.parse("switch", wishes.switch))
    local state = read_state(model, wishes.state or {})
    if not unit then
        return
    end
    unit.boot, unit.switch = boot or unit.boot, switch or unit.switch
    if fault ~= nil then
        unit.fault, unit.times = fault or nil, faults[fault] and (times or math.huge) or 0
    end
    for setting, code in pairs(state) do
        unit.state[setting.command] = code
        if setting.name == "power" then
            unit.on = setting:decode(code) == true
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
        options.apply(wishes, display._model, wire and wire.units[display.id])
        if wire and wishes.fault ~= nil then
            display._line.core:plug(wishes.fault ~= "offline")
        end
    end
end

return options
