-- Internal. One frame with ID 0, for every display on a line.
local Job = require "ctouch.site.job"
local operations = require "ctouch.site.job.operations"

local function run(job, operation)
    job:send(operation.frame, function(_, outcome, value, detail)
        if outcome ~= "sent" then
            return job:reject(outcome, value, detail)
        end
        local powers_on = operation.setting.name == "power" and operation.value
        for _, display in ipairs(operation.frame.busy and job.display._site:on_line(job.display._line) or {}) do
            Job.set_busy(display, powers_on and display._wake_timeout or operation.frame.busy)
        end
        job:advance()
    end)
end

---@param display ctouch.Display
---@param name any a setting, or "key"
---@param value any
---@return ctouch.Operation
return function(display, name, value)
    local operation = operations.write(display._model, display._site.models, name, value)
    if not operation.frame then
        return operation
    elseif operation.setting.name == "baud" then
        return operations.unsupported("a baud change needs the display's answer, and a broadcast gets none")
    end
    operation.broadcast, operation.run = true, run
    return operation
end
