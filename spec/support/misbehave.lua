-- Runs inside the product: has a simulated display ignore or refuse one value, and obey in all else.
local ctouch = require "ctouch"
local protocol = require "ctouch.model.protocol"

local INVALID_DATA = 2

local misbehave = {}

local function unit_of(chosen)
    local display = ctouch.select(chosen)[1]
    return display._line.wire.units[display.id], display._model
end

local function answer_with(nak, chosen, name, value)
    local unit, model = unit_of(chosen)
    local handle, setting = unit.handle, model:setting(name)
    function unit.handle(self, command, data, ...)
        if command == setting.command and data == setting:encode(value) then
            return nak and protocol.reply(true, self.id, command, nak), 0
        end
        return handle(self, command, data, ...)
    end
end

function misbehave.ignore(chosen, name, value)
    answer_with(nil, chosen, name, value)
end

function misbehave.refuse(chosen, name, value)
    answer_with(INVALID_DATA, chosen, name, value)
end

function misbehave.obey(chosen)
    unit_of(chosen).handle = nil
end

return misbehave
