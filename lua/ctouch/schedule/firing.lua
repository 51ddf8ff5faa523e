-- Internal. Carries out one firing as a task, and logs it.
local Report = require "ctouch.keeper.report"
local civil = require "ctouch.time.civil"
local dates = require "ctouch.keeper.dates"
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local playback = require "ctouch.scene.playback"
local task = require "ctouch.runtime.task"
local wanted = require "ctouch.schedule.wanted"

local firing = {}

local NOTABLY_LATE = 10
--- Seconds after which a newer firing may be due.
local NEXT_FIRING = 1

local function log_firing(schedule, time, late, text, counts)
    local due = civil.format(time, schedule.zone)
    log.info(("%s: %s%s"):format(schedule.name, text, late and " (caught up; it was due at " .. due .. ")" or ""), {
        event = "firing",
        schedule = schedule.name,
        due = due,
        counts = counts,
    })
end

--- A firing that a hold skips still ends what older firings owe and keep there. It is dated just after
--- those rather than when it was due, so that it takes nothing from a scene that is played by hand.
local function skip(scene, displays, date)
    local outranking, groups = wanted.dates_to_outrank(displays, date), {}
    for _, display in ipairs(displays) do
        local after = outranking[display]
        if after then
            groups[after] = groups[after] or {}
            table.insert(groups[after], display)
        end
    end
    for after, group in pairs(groups) do
        playback.pass_over(scene, group, after, nil, true)
    end
end

local function play(schedule, time, date, due, is_replay)
    local scene, targets = schedule:cast()
    scene = mistake.unless(scene, targets)
    local standing = wanted.new_standing(schedule, time)
    standing.playing = { date = date, targets = targets }
    standing.since, standing.first_due = is_replay and time or standing.since, due
    local _ <close> = setmetatable({}, {
        __close = function()
            wanted.settle(standing)
        end,
    })
    return playback.play(scene, targets, {
        date = date,
        heir = standing,
        on_held = function(displays)
            skip(scene, displays, date)
        end,
    })
end

local function perform(schedule, time, date, due, is_replay)
    local late = loop.wall() - due > NOTABLY_LATE
    if schedule.run then
        log_firing(schedule, due, late, "run")
        schedule.run { schedule = schedule.name, time = due }
    else
        local report = play(schedule, time, date, due, is_replay)
        log_firing(schedule, due, late, schedule:action() .. ": " .. Report.summary(report), Report.counts(report))
    end
end

---@param schedule ctouch.Schedule
---@param time integer from when it dates
---@param on_end fun()
---@param due integer? when it was due, if that was earlier: its booking came late
---@param is_replay boolean? an earlier process began it
function firing.start(schedule, time, on_end, due, is_replay)
    local lag = loop.wall() - time
    local date = schedule.ticks and dates.of_call() or dates.of_firing(time, schedule.order)
    local dating = { date = date, starting = true }
    local context = { site = schedule.site, schedule = schedule.name, budget = task.BUDGET, firing = dating }
    task.start(
        function()
            perform(schedule, time, date, due or time, is_replay)
        end,
        context,
        function(problem, trace)
            if problem then
                log.error(
                    ("%s: raised: %s"):format(schedule.name, problem),
                    { event = "raised", schedule = schedule.name, traceback = trace }
                )
                task.count_unheeded_error()
            end
            if problem or schedule.run then
                events.emit("ran", schedule, problem)
            end
            on_end()
        end
    )
    -- After its first wait a run function's calls have their own dates, as if it had been on time.
    dating.starting, dating.lag = nil, lag >= NEXT_FIRING and lag or nil
end

--- For a firing that is not played, or not again: it still outranks what is older.
---@param schedule ctouch.Schedule
---@param time integer when it was due
---@param begun boolean? it was played in part, so what it keeps is kept
function firing.pass_over(schedule, time, begun)
    local scene, targets = schedule:cast()
    if scene then
        local standing = begun and schedule.keep and wanted.new_standing(schedule, time) or nil
        local date, holds, kept = dates.of_firing(time, schedule.order), held.against(schedule.name, time, time), {}
        playback.pass_over(scene, targets --[[@as table]], date)
        if standing then
            for _, display in
                ipairs(targets --[[@as table]])
            do
                kept[#kept + 1] = not held.among(holds, display) and display or nil
            end
            playback.pass_over(scene, kept, date, standing)
            wanted.settle(standing)
        end
    end
end

return firing
