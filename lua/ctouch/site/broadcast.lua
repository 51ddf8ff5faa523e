-- Internal. Frames with ID 0, which the keepers of all displays on the line are told of: before, so
-- that nothing older is sent after them, and afterwards, as what they knew may no longer hold.
local Dispatch = require "ctouch.keeper.dispatch"
local batch = require "ctouch.keeper.batch"
local dates = require "ctouch.keeper.dates"
local events = require "ctouch.runtime.events"
local fit = require "ctouch.keeper.fit"
local operations = require "ctouch.keeper.operations"

local function tell_line(display, plan, date, overheard)
    local dispatch = Dispatch.new { kind = "claim", date = date or 0, overheard = overheard }
    for _, other in ipairs(display._site:on_line(display._line)) do
        if other ~= display or display.id ~= 0 then
            dispatch:give(other, plan)
        end
    end
end

events.on("broadcasting", tell_line)

events.on("sent", function(display, operation, date)
    if display.id == 0 and not operation.broadcast then
        tell_line(display, { operation }, date, true)
    end
end)

--- display:broadcast
---@param display ctouch.Display
---@param name any a setting, or "key"
---@param value any
---@return ctouch.Outcome?
return function(display, name, value)
    local heard = operations.write(display._model, display._site.models, name, value)
    local sent = heard
    if heard.command then
        sent = setmetatable({ verb = "press", broadcast = true }, { __index = heard })
    end
    local plan, date = fit({ sent }, display), dates.of_call()
    if plan[1].command then
        tell_line(display, { heard }, date)
    end
    local outcome = batch({ display }, function()
        return plan
    end, { kind = "errand", date = date })[display]
    if not outcome then
        tell_line(display, { heard }, date, true)
    end
    return outcome
end
