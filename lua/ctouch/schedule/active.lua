-- Internal. A firing whose scene is under way, owed or kept. It sets the terms of the scene's orders,
-- heeds the holds, and reports: once when the scene has been played, and again for late successes.
local Report = require "ctouch.keeper.report"
local Site = require "ctouch.site.site"
local announce = require "ctouch.scene.announce"
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local explain = require "ctouch.keeper.explain"
local firing = require "ctouch.schedule.firing"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local passed = require "ctouch.schedule.passed"
local trust = require "ctouch.schedule.trust"

---@class ctouch.ActiveFiring: ctouch.Owner
---@field schedule ctouch.Schedule
---@field due integer
---@field date integer
---@field playback ctouch.Playback
---@field since number a hold from then on takes displays out
---@field playing boolean? its report is still to come
---@field wait ctouch.Wait? of the task that is to report it
---@field blocks_from number a firing of its schedule that is due from then on is skipped while it plays
---@field first_due integer? for the log: when it was due at first, if that was before `due`
---@field remark string? for the log: why it is not played when it was due
---@field after_downtime boolean? steps may have come due that nobody released
---@field awaits_clock boolean? it was stored, and the clock is not yet believed
---@field has_edits boolean? its steps hold values that the script no longer asks for
---@field was_begun boolean? by an earlier process, which stored nothing of how far it came
---@field private cut_short boolean? that has been logged
---@field private made_good table<ctouch.Display, ctouch.Cursor>
---@field private timer ctouch.Timer?
local ActiveFiring = { blocks_from = -math.huge }
ActiveFiring.__index = ActiveFiring

--- Seconds. Displays that come back together are reported together.
local GATHER = 0.5
--- Seconds. A restart that takes no longer costs no step, whatever catch_up says.
local SHORT_DOWNTIME = 120
--- Seconds. A failure that would wait longer for its report is logged at once.
local LONG_WAIT = 60

local MISSED =
    "a step was not sent: it came due while the host was not running, and its catch_up had passed by the start"

---@param schedule ctouch.Schedule
---@param due integer
---@param date integer
---@param playback ctouch.Playback
---@return ctouch.ActiveFiring
function ActiveFiring.new(schedule, due, date, playback)
    local self = { schedule = schedule, due = due, date = date, playback = playback, since = loop.wall() }
    self.made_good = {}
    playback.owner = setmetatable(self, ActiveFiring)
    return self
end

--- Seconds that are left of a span. A clock that was set back adds none, once it is believed.
local function left_of(self, start, span)
    local left = start + span - loop.wall()
    if self.awaits_clock then
        return left
    end
    return math.min(left, span)
end

local function catch_up_left(self, step)
    if self.schedule.ticks then
        return 0
    end
    return left_of(self, step.released or self.due, self.schedule.catch_up)
end

---@param terms ctouch.Terms
---@param step ctouch.Step
function ActiveFiring:add_deadlines(terms, step)
    local schedule = self.schedule
    terms.owed_until = core.now() + catch_up_left(self, step)
    terms.calm = loop.is_virtual()
    if schedule.keep_for then
        terms.kept_until = core.now() + left_of(self, self.due, schedule.keep_for)
    elseif schedule.keep then
        terms.kept_until = math.huge
    end
end

---@param step ctouch.Step
---@return boolean
function ActiveFiring:is_past_catch_up(step)
    return catch_up_left(self, step) <= 0
end

--- The waits ran on while the host was down.
---@param step ctouch.Step
---@param coming ctouch.Step?
function ActiveFiring:on_release(step, coming)
    local is_overdue = self.after_downtime and loop.wall() - step.released > SHORT_DOWNTIME
    if is_overdue and coming and not coming.released then
        coming.released = step.released + coming.offset - step.offset
    end
    step.missed = is_overdue and self:is_past_catch_up(step)
end

---@param cursor ctouch.Cursor
function ActiveFiring:on_missed(cursor)
    if not self.cut_short then
        self.cut_short = true
        passed.log(self.schedule, { why = "cut_short", time = self.first_due or self.due })
    end
    cursor.outcome = cursor.outcome or {}
    if self.was_begun then -- it may well have had the step
        cursor.outcome.unconfirmed = true
    elseif not cursor.outcome.code then
        cursor.outcome.code = "unreachable"
        cursor.outcome.reason = MISSED
    end
end

local function log_early_failure(self, cursor)
    local steps, result = self.playback.steps, cursor.outcome or {}
    local until_report = steps[#steps].offset - steps[cursor.step].offset
    if not result.code or cursor.was_logged or until_report <= LONG_WAIT then
        return
    end
    cursor.was_logged = true
    local name, display = self.schedule.name, cursor.display
    local why = explain.message(display, result.reason)
    local fields = { event = "step", schedule = name, display = display.name, code = result.code }
    log.warn(("%s: %s [%s]. The scene goes on"):format(name, why, result.code), fields)
end

local function log_correction(self, display, plan, details)
    local at, was = next(details)
    local name, setting = self.schedule.name, plan[at].setting
    local change = ("%s was %s, and is %s again"):format(setting.name, setting:decode(was), plan[at].value)
    local fields = { event = "corrected", schedule = name, display = display.name, setting = setting.name }
    log.info(("%s: %s: %s"):format(name, explain.subject(display), change), fields)
end

---@param dispatch ctouch.Dispatch
---@param index integer
---@param note ctouch.Note
---@param details ctouch.Details?
function ActiveFiring:on_note(dispatch, index, note, details)
    if note == "corrected" then
        log_correction(self, dispatch.displays[index], dispatch.plans[index], details)
        return
    elseif note == "report" and details then
        log_early_failure(self, self.playback.cursors[dispatch.displays[index]])
    end
    self:on_change(note ~= "report")
end

local function label(self, report)
    report.scene = (self.schedule:cast() or {}).name
    report.schedule = self.schedule.name
    return report
end

local function announce_late(self, displays, outcomes)
    local schedule, report = self.schedule, label(self, Report.new(displays, outcomes))
    report.late = true
    local result = ("%s (%s)"):format(Report.summary(report), Report.names(report))
    local due = civil.format(self.due, schedule.zone)
    local fields = { event = "late", schedule = schedule.name, due = due, counts = Report.counts(report) }
    log.info(("%s: %s, late: %s"):format(schedule.name, schedule:action(), result), fields)
    announce.report(schedule.site, report)
end

local function report_late(self)
    local outcomes = {}
    loop.cancel(self.timer)
    self.timer = nil
    for display, cursor in pairs(self.made_good) do
        cursor.late = nil
        if not cursor.spoiled then
            outcomes[display] = { superseded = cursor.superseded }
        end
    end
    self.made_good = {}
    if next(outcomes) then
        announce_late(self, Site.in_order(outcomes), outcomes)
    end
    self:on_change(true)
end

local function report_late_soon(self)
    if next(self.made_good) and not self.playing then
        self.timer = self.timer or loop.after(GATHER, report_late, self)
    end
end

---@param cursor ctouch.Cursor
function ActiveFiring:on_made_good(cursor)
    self.made_good[cursor.display] = cursor
    report_late_soon(self)
end

--- Reports the late successes that it has been gathering.
function ActiveFiring:stop_gathering()
    if self.timer then
        report_late(self)
    end
end

--- Call it from the firing's task, once the scene has been played.
function ActiveFiring:report()
    local schedule, report = self.schedule, label(self, self.playback:report())
    self.playing = nil
    report_late_soon(self)
    schedule.site:does("announce", announce.report)(schedule.site, report)
    local text = schedule:action() .. ": " .. Report.summary(report)
    firing.log(schedule, self.first_due or self.due, self.remark, text, Report.counts(report))
end

--- The cursors that a hold has yet to take out, and the holds that delay their power-offs.
---@param time number a hold at this time counts
---@param since number? and any from then until now
---@return table<ctouch.Cursor, true>, table<ctouch.Display, ctouch.Hold>
function ActiveFiring:newly_held(time, since)
    local cursors = {}
    local effect = held.effect(self.schedule.name, self.playback.players, time, since)
    for _, display in ipairs(effect.displays) do
        local cursor = self.playback.cursors[display]
        if not cursor.held then
            cursors[cursor] = true
        end
    end
    return cursors, effect.delaying
end

--- Pauses what the holds or a doubtful clock call for, and lets the rest go on.
function ActiveFiring:review_pauses()
    local pause = nil
    if self.awaits_clock then
        pause = "all"
    elseif not trust.allows_keeps() then
        pause = "keep"
    end
    self.playback.pause = pause
    local hold_on = held.cover(self.schedule.name, loop.wall())
    self.playback:each_order(function(_, dispatch, order, cursor)
        if pause then
            dispatch:pause(order, pause)
        elseif cursor.held and hold_on(cursor.display) then
            dispatch:pause(order, "keep")
        else
            dispatch:pause(order, "nothing")
        end
    end)
end

--- Takes its orders back. Its task ends without a report.
function ActiveFiring:withdraw()
    self.playback:withdraw()
    if self.wait then
        self.wait:finish()
    end
end

--- Whether anything is still to be sent, kept or reported late.
---@return boolean
function ActiveFiring:is_alive()
    return self.timer ~= nil or self.playback:is_under_way() or self.playback:has_orders()
end

return ActiveFiring
