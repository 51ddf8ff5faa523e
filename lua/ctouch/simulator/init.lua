-- Internal. Puts simulated displays behind every line. Only the transport is replaced.
local Unit = require "ctouch.simulator.unit"
local Wire = require "ctouch.simulator.wire"
local changes = require "ctouch.simulator.changes"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local line = require "ctouch.site.line"

---@class ctouch.Simulator
local simulator = {}

---@param used ctouch.Line with a memory transport
function simulator.connect(used)
    local wire = Wire.behind(used)
    used.wire = wire
    line.listen(used, function(direction, bytes)
        if direction == "sent" then
            wire:receive(bytes)
        end
    end)
end

--- A display that is declared again finds its unit as it left it.
local function add(display)
    local wire = assert(display._line.wire)
    local unit = wire.units[display.id]
    if not unit or unit.model.name ~= display.model then
        unit = Unit.new(display._model, display.id, display._line:baud())
        wire:add(unit)
    end
    unit.gateway = display._gateway
end

--- Call it before any display is declared.
function simulator.enable()
    if line.is_simulated() then
        return
    end
    line.simulate(simulator)
    events.on("declared", add)
    -- So that on a virtual clock a keeper need not look at a display until it has changed.
    changes.listen(function(used, id)
        if used.users > 0 then
            core.internal.stir(used.core, id)
        end
    end)
end

return simulator
