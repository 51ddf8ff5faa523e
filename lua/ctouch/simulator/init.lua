-- Internal. Puts simulated displays behind every line. Only the transport is replaced.
local Unit = require "ctouch.simulator.unit"
local Wire = require "ctouch.simulator.wire"
local line = require "ctouch.site.line"

---@class ctouch.Simulator
local simulator = {}

--- Call it before any display is declared.
function simulator.enable()
    line.simulator = simulator
end

---@param used ctouch.Line with a memory transport
function simulator.connect(used)
    local core = used.core
    local wire = Wire.new(function(bytes)
        if used.users > 0 then
            core:feed(bytes)
        end
    end, function()
        core:plug(false)
        core:plug(true)
    end, used)
    used.wire = wire
    line.listen(used, function(direction, bytes)
        if direction == "sent" then
            wire:receive(bytes)
        end
    end)
end

--- A display that is declared again finds its unit as it left it.
---@param display ctouch.Display
function simulator.add(display)
    local wire = assert(display._line.wire)
    local unit = wire.units[display.id]
    if not unit or unit.model.name ~= display.model then
        wire:add(Unit.new(display._model, display.id, display._line.baud))
    end
end

--- Stands in for a magic packet.
---@param display ctouch.Display
---@return true
function simulator.wake(display)
    display._line.wire.units[display.id]:wake()
    return true
end

return simulator
