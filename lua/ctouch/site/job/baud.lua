-- Internal. Changing a display's baud rate, and the port's with it.
local line = require "ctouch.site.line"

local baud = {}

local function follow(job)
    local operation, used = job.plan[job.at], job.display._line
    job:confirmed(operation.setting, operation.value)
    if used.serial then
        local moved, problem = line.set_baud(used, operation.value)
        if not moved then
            return job:give_up(
                "unreachable",
                ("it runs at %d baud now, which the port cannot (%s)"):format(operation.value, problem)
            )
        end
    end
    job:advance()
end

local function on_asked_at_new_speed(job, outcome, value, detail)
    local operation = job.plan[job.at]
    if outcome == "ok" and value == operation.frame.data then
        return follow(job)
    end
    line.set_baud(job.display._line, job.old_baud)
    if outcome == "ok" then
        job.frame, outcome = operation.frame, "mismatch"
    end
    job:reject(outcome, value, detail)
end

local function on_asked_at_old_speed(job, outcome, value, detail)
    local operation, used = job.plan[job.at], job.display._line
    if outcome == "ok" and value == operation.frame.data then
        follow(job)
    elseif outcome == "ok" then -- unchanged, so the echo was a nak's reason
        job.frame = operation.frame
        job:reject("rejected", operation.frame.data)
    elseif outcome == "timeout" and used.serial then
        job.old_baud = used.baud
        line.set_baud(used, operation.value)
        job:send(operation.setting.ask, on_asked_at_new_speed, nil, true)
    else
        job:reject(outcome, value, detail)
    end
end

local function on_set(job, outcome, value, detail)
    local operation = job.plan[job.at]
    if outcome == "timeout" then
        job:give_up(
            outcome,
            ('no answer to "%s", so the port keeps its speed. If only the answer was lost, `ctouch-run scan` finds the display'):format(
                operation.frame.label
            )
        )
    elseif outcome ~= "ok" then
        job:reject(outcome, value, detail)
    elseif operation.setting.doubtful[value] then
        job:send(operation.setting.ask, on_asked_at_old_speed, 0)
    else
        follow(job)
    end
end

---@param job ctouch.Job
---@param operation ctouch.Operation
function baud.set(job, operation)
    local display = job.display
    local others = display._site.sharing[display._line.address] - 1
    if not display._confirm then
        job:fail("unsupported", "a baud change needs the display's answer, and confirm is false")
    elseif others > 0 and operation.value ~= display._line.baud then
        job:fail(
            "unsupported",
            "a baud change would cut off the other displays on its line. Change each with `ctouch-run set baud`, then the script"
        )
    else
        job:send(operation.frame, on_set)
    end
end

return baud
