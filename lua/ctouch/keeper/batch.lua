-- Internal. Gives each of several displays one order, and waits for them all.
local Dispatch = require "ctouch.keeper.dispatch"
local dates = require "ctouch.keeper.dates"
local outcome = require "ctouch.keeper.outcome"
local task = require "ctouch.runtime.task"

--- Every plan is made before anything is sent, so that a mistake sends nothing.
---@param displays ctouch.Display[]
---@param plan_for fun(model: ctouch.Model, display: ctouch.Display): ctouch.Operation[] asked once a model
---@param terms ctouch.Terms a wish gets its date here
---@return table<ctouch.Display, ctouch.Outcome>
return function(displays, plan_for, terms)
    local plans, outcomes, pending = {}, {}, #displays
    for _, display in ipairs(displays) do
        plans[display._model] = plans[display._model] or plan_for(display._model, display)
    end
    if terms.kind == "wish" then
        terms.date = dates.of_call()
    end
    local wait <close> = task.wait()
    local dispatch = Dispatch.new(terms, function(self, index, note, verdict, details)
        if note == "report" then
            local display = self.displays[index]
            outcomes[display], pending =
                outcome.add(nil, display, self.plans[index], assert(verdict), details), pending - 1
            if pending == 0 then
                wait:finish()
            end
        end
    end)
    function wait.abort()
        dispatch:withdraw()
    end
    for _, display in ipairs(displays) do
        dispatch:give(display, plans[display._model])
    end
    if pending == 0 then
        wait:finish()
    end
    wait:block()
    return outcomes
end
