-- Internal. One frame with ID 0, for every display on a line.
local Job = require "ctouch.job"
local operations = require "ctouch.job.operations"

local function run(job, operation)
    job:send(operation.frame, function(_, outcome, value, detail)
        if outcome ~= "sent" then
            return job:reject(outcome, value, detail)
        end
        for _, display in ipairs(job.display._site:on_line(job.display._line)) do
            local powers_on = operation.setting.name == "power" and operation.value
            if operation.frame.busy then
                Job.set_busy(display, powers_on and display._wake_timeout or operation.frame.busy)
            end
        end
        job:advance()
    end)
end

--- The operation, which fails unless every model on the line reads its bytes as meant.
---@param display ctouch.Display
---@param name any a setting, or "key"
---@param value any
---@return ctouch.Operation
return function(display, name, value)
    local site = display._site
    local operation = operations.write(display._model, site.models, name, value)
    local frame = operation.frame
    if not frame then
        return operation
    elseif operation.setting.name == "baud" then
        return operations.unsupported("a baud change needs the display's answer, and a broadcast gets none")
    end
    for _, other in ipairs(site:on_line(display._line)) do
        local setting = other._model:setting_at(frame.command)
        if not setting or setting.name ~= operation.setting.name or setting:encode(operation.value) ~= frame.data then
            return operations.unsupported(
                ('"%s" was not broadcast: %s on the same line is a %s, which reads those bytes differently. Use a group'):format(
                    frame.label,
                    other.name,
                    other.model
                )
            )
        end
    end
    frame.id, operation.run = 0, run
    return operation
end
