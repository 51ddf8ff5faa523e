-- Internal. Carries out one firing as a task, and logs it.
local Report = require "ctouch.keeper.report"
local civil = require "ctouch.time.civil"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local playback = require "ctouch.scene.playback"
local task = require "ctouch.runtime.task"

local firing = {
    listeners = {}, ---@type fun(schedule: ctouch.Schedule, problem: string?)[] for run functions and errors
}

local NOTABLY_LATE = 10

local function log_firing(schedule, time, late, text, counts)
    local due = civil.format(time, schedule.zone)
    log.info(("%s: %s%s"):format(schedule.name, text, late and " (caught up; it was due at " .. due .. ")" or ""), {
        event = "firing",
        schedule = schedule.name,
        due = due,
        counts = counts,
    })
end

local function perform(schedule, time)
    local late = loop.wall() - time > NOTABLY_LATE
    if schedule.run then
        log_firing(schedule, time, late, "run")
        schedule.run { schedule = schedule.name, time = time }
    else
        local scene, targets = schedule:cast()
        local report = playback.play(mistake.unless(scene, targets), targets)
        log_firing(schedule, time, late, schedule:action() .. ": " .. Report.summary(report), Report.counts(report))
    end
end

---@param schedule ctouch.Schedule
---@param time integer when it was due
---@param on_end fun()
function firing.start(schedule, time, on_end)
    local context = { site = schedule.site, schedule = schedule.name, budget = task.BUDGET }
    task.start(
        function()
            perform(schedule, time)
        end,
        context,
        function(problem, trace)
            if problem then
                log.error(
                    ("%s: raised: %s"):format(schedule.name, problem),
                    { event = "raised", schedule = schedule.name, traceback = trace }
                )
                task.unheeded_errors = task.unheeded_errors + 1
            end
            for _, listener in ipairs((problem or schedule.run) and firing.listeners or {}) do
                listener(schedule, problem)
            end
            on_end()
        end
    )
end

return firing
