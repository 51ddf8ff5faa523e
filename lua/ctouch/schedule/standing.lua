-- Internal. What a firing leaves with the keepers: settings that are owed, and settings that are kept.
-- It reports late successes and logs corrections.
local Dispatch = require "ctouch.keeper.dispatch"
local Parked = require "ctouch.schedule.parked"
local Report = require "ctouch.keeper.report"
local announce = require "ctouch.scene.announce"
local civil = require "ctouch.time.civil"
local explain = require "ctouch.keeper.explain"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local operations = require "ctouch.keeper.operations"

---@class ctouch.Standing: ctouch.Heir
---@field schedule ctouch.Schedule
---@field due integer
---@field dispatches (ctouch.Dispatch|ctouch.Parked)[]
---@field first_due integer? before `due`, if its booking came late
---@field since number a hold from then on takes displays out of its scene
---@field spoiled table<ctouch.Display, true>
---@field playing { date: integer, targets: ctouch.Display[], heed_holds: fun()? }? until its first report is out
---@field private on_change fun(standing: ctouch.Standing)
---@field private late table<ctouch.Display, { date: integer, outcome: ctouch.Outcome }>
---@field private timer ctouch.Timer?
local Standing = {}
Standing.__index = Standing

--- Displays that come back together are reported together.
local GATHER = 0.5

---@param schedule ctouch.Schedule
---@param due integer
---@param on_change fun(standing: ctouch.Standing) it holds less than before
---@return ctouch.Standing
function Standing.new(schedule, due, on_change)
    return setmetatable({
        schedule = schedule,
        due = due,
        since = loop.wall(),
        on_change = on_change,
        dispatches = {},
        spoiled = {},
        late = {},
    }, Standing)
end

---@param display ctouch.Display
function Standing:spoil(display)
    self.spoiled[display] = true
end

--- Takes out of `late` the displays that are owed nothing more, in declared order.
local function take_late(self)
    local waiting, displays, outcomes = {}, {}, {}
    for _, dispatch in ipairs(self.dispatches[2] and self.dispatches or {}) do
        for index, display in ipairs(dispatch.displays) do
            waiting[display] = waiting[display] or self.late[display] and (dispatch:remaining(index) or ""):find("[ob]")
        end
    end
    for display, late in pairs(self.late) do
        if not waiting[display] then
            displays[#displays + 1] = not self.spoiled[display] and display or nil
            outcomes[display], self.late[display] = late.outcome, nil
        end
    end
    table.sort(displays, function(a, b)
        return a._order < b._order
    end)
    return displays, outcomes
end

local function report_late(self)
    local displays, outcomes = take_late(self)
    self.timer = nil
    if displays[1] then
        local schedule, report = self.schedule, Report.new(displays, outcomes)
        local due = civil.format(self.due, schedule.zone)
        report.scene, report.schedule, report.late = (schedule:cast() or {}).name, schedule.name, true
        log.info(
            ("%s: %s, late: %s (%s)"):format(
                schedule.name,
                schedule:action(),
                Report.summary(report),
                Report.names(report)
            ),
            { event = "late", schedule = schedule.name, due = due, counts = Report.counts(report) }
        )
        announce.report(schedule.site, report)
    end
    self.on_change(self)
end

--- Reports late successes soon, if there are any and the first report is out.
function Standing:report_soon()
    if next(self.late) and not self.playing then
        self.timer = self.timer or loop.after(GATHER, report_late, self)
    end
end

local function log_correction(self, display, plan, details)
    local at, was = next(details)
    local setting = plan[at].setting
    log.info(
        ("%s: %s: %s was %s, and is %s again"):format(
            self.schedule.name,
            explain.subject(display),
            setting.name,
            setting:decode(was),
            plan[at].value
        ),
        { event = "corrected", schedule = self.schedule.name, display = display.name, setting = setting.name }
    )
end

local function on_note(self, dispatch, index, note, verdict, details)
    local display, date = dispatch.displays[index], dispatch.terms.date
    if note == "corrected" then
        return log_correction(self, display, dispatch.plans[index], details)
    elseif note == "forfeited" then
        self:spoil(display)
    elseif note == "late" and date >= (self.late[display] or dispatch.terms).date then
        self.late[display] = { date = date, outcome = { superseded = verdict == "superseded" } }
    end
    self:report_soon()
    self.on_change(self)
end

--- Seconds until a time that is counted from the firing. A clock that was set back adds none.
local function left_of(self, seconds)
    return math.min(self.due + seconds - loop.wall(), seconds)
end

--- A dispatch whose orders stay owed and kept as the schedule says.
---@param terms ctouch.Terms
---@param on_report ctouch.OnNote?
---@return ctouch.Dispatch
function Standing:dispatch(terms, on_report)
    local schedule = self.schedule
    terms.owed_for = not schedule.ticks and left_of(self, schedule.catch_up) or nil
    terms.keep, terms.calm = terms.keep or schedule.keep, loop.is_virtual()
    terms.keep_for = terms.keep and (schedule.keep_for and left_of(self, schedule.keep_for) or math.huge)
    local dispatch = Dispatch.new(terms, function(dispatch, index, note, ...)
        if note ~= "report" then
            on_note(self, dispatch, index, note, ...)
        elseif on_report then
            on_report(dispatch, index, note, ...)
        end
    end)
    self.dispatches[#self.dispatches + 1] = dispatch
    return dispatch
end

---@return ctouch.Hold[]
function Standing:holds()
    return held.against(self.schedule.name, self.first_due or self.due, self.since)
end

---@param heed_holds fun()
function Standing:follow(heed_holds)
    self.playing.heed_holds = heed_holds
end

--- A place for kept settings to wait in, while their displays are held.
---@param terms ctouch.Terms
---@return ctouch.Parked
function Standing:park(terms)
    self.dispatches[#self.dispatches + 1] = Parked.new(terms)
    return self.dispatches[#self.dispatches] --[[@as ctouch.Parked]]
end

local function kept_part(model, plan, letters)
    local settings = {}
    for at, operation in ipairs(plan) do
        if letters:sub(at, at):find("[kb]") then
            settings[operation.name] = operation.value
        end
    end
    return operations.plan(model, {}, settings, true)
end

--- Parks what a dispatch keeps for displays that are held, or gives back what is parked for the others.
local function move_kept(self, from, holds)
    local to, parts = nil, {}
    for index, display in ipairs(from.displays) do
        local letters = (held.among(holds, display) == nil) == (from.is_parked == true) and from:remaining(index)
        if letters then
            from:withdraw(index)
            self.spoiled[display] = self.spoiled[display] or letters:find("[ob]") and true
        end
        if letters and letters:find("[kb]") then
            local plan = from.plans[index]
            parts[plan] = parts[plan] or {}
            parts[plan][letters] = parts[plan][letters] or kept_part(display._model, plan, letters)
            to = to or from.is_parked and self:dispatch(Parked.new(from.terms).terms) or self:park(from.terms)
            local give = from.is_parked and to.give_again or to.give
            give(to, display, parts[plan][letters])
        end
    end
end

--- A display that is held now is owed nothing more, and what is kept there waits for the hold's end.
function Standing:heed_holds()
    if self.playing and self.playing.heed_holds then
        self.playing.heed_holds()
    end
    local holds, before = held.against(self.schedule.name, loop.wall()), self.dispatches
    self.dispatches = {}
    for _, dispatch in ipairs(before) do
        move_kept(self, dispatch, holds)
        self.dispatches[#self.dispatches + 1] = dispatch.open > 0 and dispatch or nil
    end
    self.on_change(self)
end

--- Whether some of what it keeps waits for a hold's end.
---@return boolean
function Standing:is_parked()
    for _, dispatch in ipairs(self.dispatches) do
        if dispatch.is_parked and dispatch.open > 0 then
            return true
        end
    end
    return false
end

--- Whether anything is still to be played, owed, kept or reported.
---@return boolean
function Standing:is_alive()
    for _, dispatch in ipairs(self.dispatches) do
        if dispatch.open > 0 then
            return true
        end
    end
    return (self.playing or self.timer) ~= nil
end

--- Takes its orders back from the keepers.
function Standing:withdraw()
    for _, dispatch in ipairs(self.dispatches) do
        dispatch:withdraw()
    end
end

return Standing
