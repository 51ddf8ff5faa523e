-- Internal. One frame with ID 0, which the keepers of all displays on the line are told of.
local Dispatch = require "ctouch.keeper.dispatch"
local batch = require "ctouch.keeper.batch"
local dates = require "ctouch.keeper.dates"
local fit = require "ctouch.keeper.fit"
local operations = require "ctouch.keeper.operations"

local function tell_line(display, operation, terms)
    local dispatch = Dispatch.new(terms)
    for _, other in ipairs(display._site:on_line(display._line)) do
        dispatch:give(other, { operation })
    end
end

---@param display ctouch.Display
---@param name any a setting, or "key"
---@param value any
---@return ctouch.Outcome?
return function(display, name, value)
    local heard = operations.write(display._model, display._site.models, name, value)
    local sent = heard.command and setmetatable({ verb = "press", broadcast = true }, { __index = heard }) or heard
    local plan, date = fit({ sent }, display), dates.of_call()
    if plan[1].command then
        tell_line(display, heard, { kind = "claim", date = date })
    end
    local outcome = batch({ display }, function()
        return plan
    end, { kind = "errand" })[display]
    if not outcome then
        tell_line(display, heard, { kind = "claim", date = date, overheard = true })
    end
    return outcome
end
