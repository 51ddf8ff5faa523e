-- Internal. Carries out a firing as a task, and knows which schedules have one under way.
local civil = require "ctouch.time.civil"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

local firing = {}

local NOTABLY_LATE = 10
--- Seconds after which a newer firing may be due.
local NEXT_FIRING = 1

-- By the schedule's name, so that they outlast a reload.
local running = {} ---@type table<string, integer>
local ended = {} ---@type table<string, number>

---@param schedule ctouch.Schedule
---@return boolean
function firing.is_running(schedule)
    return (running[schedule.name] or 0) > 0
end

--- When the schedule's last job ended, if one has.
---@param schedule ctouch.Schedule
---@return number?
function firing.ended(schedule)
    return ended[schedule.name]
end

--- The remark for a firing that starts now, if it needs one.
---@param due number
---@return string?
function firing.lateness(due)
    return loop.wall() - due > NOTABLY_LATE and "caught up" or nil
end

---@param schedule ctouch.Schedule
---@param due integer
---@param remark string? why it is not played when it was due
---@param text string
---@param counts table<string, integer>?
function firing.log(schedule, due, remark, text, counts)
    local shown = civil.format(due, schedule.zone)
    local message = schedule.name .. ": " .. text
    if remark then
        message = ("%s (%s; it was due at %s)"):format(message, remark, shown)
    end
    log.info(message, { event = "firing", schedule = schedule.name, due = shown, counts = counts })
end

local function conclude(schedule, problem, trace)
    if problem then
        local fields = { event = "raised", schedule = schedule.name, traceback = trace }
        log.error(("%s: raised: %s"):format(schedule.name, problem), fields)
        task.count_unheeded_error()
    end
    if problem or schedule.run then
        events.emit("ran", schedule, problem)
    end
    running[schedule.name] = running[schedule.name] - 1
    ended[schedule.name] = loop.wall()
end

---@param schedule ctouch.Schedule
---@param time number from when it dates
---@param date integer
---@param body fun()
---@param on_end fun()?
function firing.start(schedule, time, date, body, on_end)
    local lag = loop.wall() - time
    local dating = { date = date, starting = true }
    local context = { site = schedule.site, schedule = schedule.name, budget = task.BUDGET, firing = dating }
    context.is_ours = not schedule.run
    running[schedule.name] = (running[schedule.name] or 0) + 1
    task.start(body, context, function(problem, trace)
        conclude(schedule, problem, trace)
        if on_end then
            on_end()
        end
    end)
    -- After its first wait a run function's calls have their own dates, as if it had been on time.
    dating.starting = nil
    dating.lag = lag >= NEXT_FIRING and lag or nil
end

--- Forgets every job. Cancel their tasks first.
function firing.reset()
    running, ended = {}, {}
end

return firing
