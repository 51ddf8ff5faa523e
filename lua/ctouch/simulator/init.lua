-- Internal. Puts simulated displays behind every line. Only the transport is replaced.
local Unit = require "ctouch.simulator.unit"
local Wire = require "ctouch.simulator.wire"
local changes = require "ctouch.simulator.changes"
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
    wire.units[display.id].gateway = display._gateway
end

--- Stands in for a magic packet.
---@param display ctouch.Display
---@return true
function simulator.wake(display)
    local unit = display._line.wire.units[display.id]
    if not unit:is_cut_off() then
        unit:wake()
    end
    return true
end

--- Calls the listener whenever a display may have changed in a way that the ack of a set does not show:
--- by ctouch.simulate, a key, a broadcast, a fault using up one of its `times`, or by itself.
--- It is never called from inside the engine. It must not wait.
---@param listener fun(line: ctouch.Line, id: integer)
function simulator.on_change(listener)
    changes.listen(listener)
end

return simulator
