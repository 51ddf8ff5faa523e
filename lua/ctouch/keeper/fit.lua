-- Internal. What a model can do, but this display cannot: for want of answers, or for its line's sake.
local operations = require "ctouch.keeper.operations"
local protocol = require "ctouch.model.protocol"

--- A display on the line whose model would not read the operation's bytes as they are meant.
local function misreader(display, operation)
    for _, other in ipairs(display._site:on_line(display._line)) do
        local setting = other._model:setting_at(operation.command)
        if not setting or setting.name ~= operation.name or setting:encode(operation.value) ~= operation.data then
            return other
        end
    end
end

local function objection_to_baud(display, operation)
    if operation.broadcast then
        return "a baud change needs the display's answer, and a broadcast gets none"
    elseif not display._confirm then
        return "a baud change needs the display's answer, and confirm is false"
    elseif display._site.sharing[display._line.address] > 1 and operation.baud ~= display._line:baud() then
        return "a baud change would cut off the other displays on its line. Change each with `ctouch-run set baud`, then the script"
    end
end

local function objection(display, operation)
    local other = operation.name and (operation.broadcast or display.id == 0) and misreader(display, operation)
    if other then
        return ('"%s" was not broadcast: %s on the same line is a %s, which reads those bytes differently. Use a group'):format(
            operation.setting:label(operation.data),
            other.name,
            other.model
        )
    elseif operation.baud then
        return objection_to_baud(display, operation)
    elseif operation.data == protocol.ASK and not operation.name and not display._confirm then
        return "nothing can be read with confirm = false"
    end
end

--- The plan itself, or a copy in which such operations fail.
---@param plan ctouch.Operation[]
---@param display ctouch.Display
---@return ctouch.Operation[]
return function(plan, display)
    local fitted, unconfirmed = plan, not display._confirm
    for index = 1, #plan do
        local operation = plan[index]
        local reason = (operation.baud or operation.broadcast or unconfirmed) and objection(display, operation)
        if reason then
            fitted = fitted ~= plan and fitted or table.move(plan, 1, #plan, 1, {})
            fitted[index] = operations.lacking(reason)
        end
    end
    return fitted
end
