-- Internal. Turns what a user asks of a model into operations for a keeper.
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local protocol = require "ctouch.model.protocol"
local vocabulary = require "ctouch.model.vocabulary"

--- The core reads all but the last three fields; src/keeper/order.h tells what they mean.
---@class ctouch.Operation
---@field verb "set"|"get"|"press"|"raw"|"lacking"
---@field name string? the setting's
---@field command integer?
---@field data integer?
---@field also_command integer?
---@field also_data integer?
---@field timeout number?
---@field busy number?
---@field baud integer?
---@field once boolean? never sent again if it may have arrived
---@field ask_first boolean?
---@field doubtful boolean?
---@field broadcast boolean?
---@field changes integer? for a key or raw bytes: the command of the setting that they change
---@field kept boolean?
---@field met boolean? it is not owed
---@field setting ctouch.Setting?
---@field value any
---@field reason string? why it is lacking

--- Sets for several settings, in the order to do them.
---@class ctouch.Plan
---@field [integer] ctouch.Operation
---@field power boolean? what it sets the power to
---@field is_met boolean? nothing in it is owed

local operations = {}

local ASK = protocol.ASK

--- The other settings come between power-on and input, in the order of their commands.
local STAGES = { input = 300, freeze = 301, baud = 302 }
local POWER_ON, POWER_OFF = -1, 303

---@param reason string
---@return ctouch.Operation
function operations.lacking(reason)
    return { verb = "lacking", reason = reason }
end

local function refuse_keys(name)
    if type(name) == "string" and names.fold(name) == "key" then
        mistake.raise("a key is not a setting: use press")
    end
end

local function writing(model, setting, code)
    local spec, value, pressed = setting.spec, setting:decode(code), setting == model.keys
    return {
        verb = pressed and "press" or "set",
        name = setting.name,
        command = setting.command,
        data = code,
        also_command = setting.also_command,
        also_data = spec.also_reads and spec.also_reads[value],
        timeout = spec.set_timeout,
        busy = spec.busy,
        baud = setting.name == "baud" and math.tointeger(value) or nil,
        once = pressed,
        changes = pressed and model.changed_by_key[code] or nil,
        ask_first = spec.ask_first,
        doubtful = setting.doubtful[code],
        setting = setting,
        value = value,
    }
end

--- Like operations.set, and takes "key" too.
---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@param value any
---@return ctouch.Operation
function operations.write(model, custom, name, value)
    local setting = model:setting(name)
    local code = setting and setting:encode(value)
    if setting and code then
        return writing(model, setting, code)
    end
    name = vocabulary.setting(name, custom, model)
    value = vocabulary.value(name, value, custom, model)
    return operations.lacking(
        setting and ("a %s has no %s %s (it has %s)"):format(model.name, name, value, setting:describe())
            or ("a %s has no %s"):format(model.name, name)
    )
end

--- Raises for what no model has. What only this model lacks gives an operation that fails.
---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@param value any
---@return ctouch.Operation
function operations.set(model, custom, name, value)
    refuse_keys(name)
    return operations.write(model, custom, name, value)
end

---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param key any
---@return ctouch.Operation
function operations.press(model, custom, key)
    return operations.write(model, custom, "key", key)
end

---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@return ctouch.Operation
function operations.get(model, custom, name)
    refuse_keys(name)
    local setting = model:setting(name)
    if not setting then
        return operations.lacking(("a %s has no %s"):format(model.name, vocabulary.setting(name, custom, model)))
    end
    return {
        verb = "get",
        command = setting.command,
        data = ASK,
        also_command = setting.also_command,
        setting = setting,
    }
end

--- Any two bytes. They are sent again only where that is known to be harmless.
---@param model ctouch.Model
---@param command integer
---@param data integer
---@return ctouch.Operation
function operations.raw(model, command, data)
    local setting = model:setting_at(command)
    local spec, changes = {}, nil
    if setting == model.keys then
        changes = model.changed_by_key[data]
    elseif setting and data ~= ASK then
        spec, changes = setting.spec, command
    end
    return {
        verb = "raw",
        command = command,
        data = data,
        also_command = setting and setting.also_command,
        timeout = spec.set_timeout,
        busy = spec.busy,
        changes = changes,
        once = setting == model.keys or not setting and data ~= ASK,
    }
end

--- Questions for those of the settings that the model has.
---@param model ctouch.Model
---@param settings string[]
---@return ctouch.Operation[]
function operations.questions(model, settings)
    local plan = {}
    for _, name in ipairs(settings) do
        plan[#plan + 1] = model:setting(name) and operations.get(model, {}, name)
    end
    return plan
end

--- Sets for several settings, in the order to do them.
---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param settings table<string, any>
---@param optional table<string, true>|true left out where the model lacks them; true for all
---@return ctouch.Plan
function operations.plan(model, custom, settings, optional)
    local plan, stages = {}, {}
    for index, name in ipairs(names.keys(settings)) do
        local value = settings[name]
        local operation = operations.set(model, custom, name, value)
        if operation.command or optional ~= true and not optional[name] then
            local stage = operation.name == "power" and (operation.value and POWER_ON or POWER_OFF)
                or STAGES[operation.name]
            stages[operation] = operation.command and (stage or operation.command) or index - 1000
            plan[#plan + 1] = operation
            if operation.name == "power" then
                plan.power = operation.value
            end
        end
    end
    table.sort(plan, function(a, b)
        return stages[a] < stages[b]
    end)
    return plan
end

--- A copy of a plan that keeps these settings, and owes only those.
---@param plan ctouch.Plan
---@param kept table<string, true>? nil leaves that as it is
---@param owed table<string, true>? nil for all
---@return ctouch.Plan
function operations.mark(plan, kept, owed)
    local marked = { power = plan.power, is_met = owed ~= nil }
    for _, operation in ipairs(plan) do
        if operation.name then
            local marks = { kept = kept and kept[operation.name], met = owed and not owed[operation.name] }
            table.insert(marked, setmetatable(marks, { __index = operation }))
            marked.is_met = marked.is_met and marks.met
        elseif not owed then
            table.insert(marked, operation)
        end
    end
    return marked
end

return operations
