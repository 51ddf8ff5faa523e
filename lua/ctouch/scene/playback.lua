-- Internal. A scene as a plan in time. Its steps are released one after another, and each display's
-- cursor takes them in order: with the others if it is ready, and otherwise as soon as it can.
local Cursor = require "ctouch.scene.cursor"
local Dispatch = require "ctouch.keeper.dispatch"
local Report = require "ctouch.keeper.report"
local Turns = require "ctouch.keeper.turns"
local dates = require "ctouch.keeper.dates"
local explain = require "ctouch.keeper.explain"
local failures = require "ctouch.keeper.failures"
local loop = require "ctouch.runtime.loop"
local operations = require "ctouch.keeper.operations"
local outcome = require "ctouch.keeper.outcome"
local steps = require "ctouch.scene.steps"

---@alias ctouch.Progress fun(finished: integer, total: integer, result: ctouch.Result)

--- What a firing adds to its scene. A scene without an owner gives up a display that stops answering.
---@class ctouch.Owner
---@field add_deadlines fun(self: ctouch.Owner, terms: ctouch.Terms, step: ctouch.Step)
---@field is_past_catch_up fun(self: ctouch.Owner, step: ctouch.Step): boolean
---@field on_release fun(self: ctouch.Owner, step: ctouch.Step, coming: ctouch.Step?)
---@field on_change fun(self: ctouch.Owner, is_urgent: boolean) what is stored of it is out of date
---@field on_note fun(self: ctouch.Owner, dispatch: ctouch.Dispatch, index: integer, note: ctouch.Note, details: ctouch.Details?)
---@field on_missed fun(self: ctouch.Owner, cursor: ctouch.Cursor) its first try of a step will never be made
---@field on_made_good fun(self: ctouch.Owner, cursor: ctouch.Cursor)

---@class ctouch.Playback
---@field steps ctouch.Step[]
---@field players ctouch.Display[]
---@field cursors table<ctouch.Display, ctouch.Cursor>
---@field dispatches table<integer, ctouch.Dispatch>[] by step, and by the way it was given
---@field at integer the last step that was released
---@field owner ctouch.Owner?
---@field progress ctouch.Progress? told of each display that the report no longer waits for
---@field on_played fun()? called once the report is ready; nil after that, or if none is wanted
---@field pause ctouch.Pause? of the orders that are given from now on
---@field turns ctouch.Turns?
---@field private site ctouch.Site
---@field private started boolean?
---@field private counts { trying: integer, owed: integer, resting: integer } of the cursors' states
---@field private dismissed integer
---@field private has_lost_one boolean? to something newer, or to a hold
---@field private met_plans table<ctouch.Plan, ctouch.Plan>
---@field private foreseen ctouch.Dispatch?
---@field private timer ctouch.Timer?
local Playback = {}
Playback.__index = Playback

local advance, proceed

---@param site ctouch.Site
---@param list ctouch.Step[]
---@param players ctouch.Display[]
---@return ctouch.Playback
function Playback.new(site, list, players)
    local cursors = {}
    for _, display in ipairs(players) do
        cursors[display] = Cursor.new(display)
    end
    local dispatches = {}
    for index, step in ipairs(list) do
        dispatches[index] = {}
        for _, display in ipairs(step.displays) do
            cursors[display].last = index
            if index > 1 and step.plan_for(display).power == false then
                cursors[display].off_step = index
            end
        end
    end
    return setmetatable({
        site = site,
        steps = list,
        players = players,
        cursors = cursors,
        dispatches = dispatches,
        met_plans = {},
        at = 0,
        dismissed = 0,
        counts = { trying = 0, owed = 0, resting = 0 },
    }, Playback)
end

local function set_state(self, cursor, state)
    if cursor.state then
        self.counts[cursor.state] = self.counts[cursor.state] - 1
    end
    if state then
        self.counts[state] = self.counts[state] + 1
    end
    cursor.state = state
end

local RETRIES_END = { late = true, taken = true, forfeited = true }

--- A setting that no scene asks for any more must not stay failed. A keeper sees only single steps,
--- and cannot tell that a whole scene has succeeded.
local function end_old_failures(self, cursor, verdict)
    local _, _, failure = failures.summary(cursor.display)
    if failure and verdict == "ok" and cursor:has_taken_all() and cursor:was_powered_on(self.steps) then
        failures.took_scene(cursor.display, self.steps[1].released)
    end
end

local function on_note(self, step_index, dispatch, index, note, verdict, details, owes)
    local cursor = self.cursors[dispatch.displays[index]]
    -- An order also ends, with no word of what it was owed, when its display is closed.
    local is_over = note == "report" or RETRIES_END[note] or cursor.state == "owed" and not dispatch.tickets[index]
    if is_over and cursor.step == step_index then
        if note == "report" then
            cursor:end_first_try(self, dispatch.plans[index], verdict, details, owes)
            set_state(self, cursor, verdict == "failed" and owes and "owed" or nil)
        else
            cursor:end_retries(self, dispatch.plans[index], note, details)
            set_state(self, cursor, cursor.state == "resting" and "resting" or nil)
        end
        if note == "report" or note == "late" then
            end_old_failures(self, cursor, verdict)
        end
        advance(self, cursor)
        proceed(self)
    end
    if self.owner then
        self.owner:on_note(dispatch, index, note, details)
    end
end

-- Giving a step to a display

local function new_dispatch(self, index, is_first_try, may_presume_off)
    local step = self.steps[index]
    local terms = { kind = "wish", scene = true, date = step.date, stagger = step.stagger }
    terms.resumed = not is_first_try
    terms.may_presume_off = may_presume_off
    if step.stagger then
        self.turns = self.turns or Turns.new(0)
        terms.turns = self.turns
    end
    if self.owner then
        self.owner:add_deadlines(terms, step)
    end
    return Dispatch.new(terms, function(dispatch, order, note, verdict, details, owes)
        on_note(self, index, dispatch, order, note, verdict, details, owes)
    end)
end

--- The orders of one step differ only in these two terms.
local function dispatch_for(self, index, is_first_try, may_presume_off)
    local ways, way = self.dispatches[index], (is_first_try and 1 or 3) + (may_presume_off and 1 or 0)
    if not ways[way] then
        ways[way] = new_dispatch(self, index, is_first_try, may_presume_off)
    end
    return ways[way]
end

--- A step that is too old to send still outranks what is older, and starts its keep.
local function pass_over(self, cursor, plan, is_first_try)
    cursor.spoiled = true
    if is_first_try then
        self.owner:on_missed(cursor)
    end
    self.met_plans[plan] = self.met_plans[plan] or operations.mark(plan, nil, {})
    return self.met_plans[plan]
end

--- Nobody waits for an order that is no first try: it goes behind other work, and only until catch_up ends.
---@param cursor ctouch.Cursor
---@param index integer
---@param is_first_try boolean
function Playback:give(cursor, index, is_first_try)
    local step, display = self.steps[index], cursor.display
    local plan = step.plan_for(display) --[[@as ctouch.Plan]]
    local is_too_old = step.missed or (not is_first_try and self.owner:is_past_catch_up(step))
    if is_too_old and not plan.is_met then
        plan = pass_over(self, cursor, plan, is_first_try)
    end
    is_first_try = is_first_try and not plan.is_met
    local dispatch = dispatch_for(self, index, is_first_try, cursor:may_presume_off(plan, index))
    local order
    if is_first_try then
        order = dispatch:give(display, plan)
    else
        order = dispatch:give_again(display, plan)
    end
    if self.pause then
        dispatch:pause(order, self.pause)
    end
    cursor.step = index
    -- Only where it is tried again: a scene that gives it up would not send its power-off.
    if self.owner and plan.power ~= nil and cursor:has_steps_to_come() then
        cursor.powered_on = plan.power or nil
    end
    if plan.is_met then
        set_state(self, cursor, nil)
    elseif is_first_try then
        set_state(self, cursor, "trying")
    else
        set_state(self, cursor, "owed")
    end
end

local function rest(self, cursor, seconds)
    set_state(self, cursor, "resting")
    cursor.timer = loop.after(seconds, function()
        cursor.rest_from = nil
        set_state(self, cursor, nil)
        advance(self, cursor)
        proceed(self)
        self.owner:on_change(true)
    end)
end

local function dismiss(self, cursor)
    local result = cursor.outcome
    cursor.dismissed = true
    self.dismissed = self.dismissed + 1
    self.has_lost_one = self.has_lost_one or result and (result.superseded or result.held)
    if self.progress then
        self.progress(self.dismissed, #self.players, Report.result(cursor.display, result))
    end
end

--- Returns whether the step after that may be due too.
local function take_next_step(self, cursor, is_on_time)
    local index = cursor:next_step(self.steps)
    if index > self.at then
        return false
    end
    local seconds = cursor.rest_from and cursor:rest_before(self.steps[index]) or 0
    if cursor.display._closed then
        cursor.outcome = outcome.fail(cursor.outcome, "unreachable", explain.CLOSED)
        cursor.spoiled = true
        cursor:end_at(self.steps, cursor.step)
    elseif seconds > 0 then
        rest(self, cursor, seconds)
    else
        -- The report waits for every display that it could call a success.
        local is_awaited = is_on_time or not cursor:has_fallen_behind()
        self:give(cursor, index, self.on_played ~= nil and is_awaited)
    end
    return true
end

--- Gives a display what it is ready for, of the steps that have been released.
---@param is_on_time boolean? its next step is being released at this moment
function advance(self, cursor, is_on_time)
    while cursor.state == "owed" and cursor:needs_later_power_on(self.steps, self.at) do
        cursor.spoiled = true -- its steps are out of order now
        self:give(cursor, cursor:next_step(self.steps), false)
    end
    while not cursor.state and cursor.step < cursor.last do
        if not take_next_step(self, cursor, is_on_time) then
            break
        end
    end
    if cursor.state == "trying" then
        return
    end
    local is_finished = not cursor.state and cursor.step >= cursor.last
    if not cursor.dismissed and (is_finished or cursor:has_fallen_behind()) then
        dismiss(self, cursor)
    end
    if is_finished and cursor.late and self.owner then
        self.owner:on_made_good(cursor)
    end
end

-- Releasing the steps

local function stop_waiting(self)
    loop.cancel(self.timer)
    self.timer = nil
    if self.foreseen then
        self.foreseen:withdraw()
        self.foreseen = nil
    end
end

local function release(self)
    stop_waiting(self)
    self.at = self.at + 1
    local step, claims = self.steps[self.at], nil
    step.released = math.min(step.released, loop.wall())
    step.is_out = true
    if self.owner then
        self.owner:on_release(step, self.steps[self.at + 1])
    end
    for _, display in ipairs(step.displays) do
        local cursor = self.cursors[display]
        advance(self, cursor, true)
        -- It will get the step later. What that takes over from its earlier ones is not sent.
        if cursor.step < self.at and self.at <= cursor.last and not display._closed then
            claims = claims or steps.claims_at(step.date)
            steps.claim(self.steps, self.at, self.at, display, claims)
        end
    end
    if self.owner then
        self.owner:on_change(false)
    end
    return proceed(self)
end

local function on_foreseen(self, cursor, verdict)
    if verdict == "superseded" then
        cursor.outcome = outcome.add(cursor.outcome, cursor.display, {}, "superseded")
        cursor.superseded = true
        cursor:end_at(self.steps, self.at)
        advance(self, cursor)
        proceed(self)
    end
end

--- During a wait, keepers tell of displays that have lost all that is still to come.
local function foresee(self)
    local date = dates.just_after(dates.of_scene(self.steps[1].date)) - 1
    self.foreseen = Dispatch.new({ kind = "foreseen", scene = true, date = date }, function(dispatch, index, _, verdict)
        on_foreseen(self, self.cursors[dispatch.displays[index]], verdict)
    end)
    for _, display in ipairs(self.players) do
        local to_come = {}
        for index = self.at + 1, self.cursors[display].last do
            local plan = self.steps[index].plan_for(display) or {}
            table.move(plan, 1, #plan, #to_come + 1, to_come)
        end
        if to_come[1] and not display._closed then
            self.foreseen:give(display, to_come)
        end
    end
end

--- Whether the waits that are left would be for nobody.
local function is_overtaken(self)
    if not self.has_lost_one or self.dismissed < #self.players then
        return false
    end
    for _, cursor in pairs(self.cursors) do
        if cursor.last > self.at then
            return false
        end
    end
    return true
end

local function await(self, coming)
    local wait = coming.offset - (self.at > 0 and self.steps[self.at].offset or 0)
    coming.released = coming.released or loop.wall() + wait
    -- A clock that was set back adds nothing to the wait.
    local seconds = math.min(coming.released - loop.wall(), wait)
    if seconds <= 0 or coming.is_out then
        return release(self)
    end
    self.timer = loop.after(self.site:pause(seconds), release, self)
    if self.on_played then
        foresee(self)
    end
    if self.owner then
        self.owner:on_change(true)
    end
end

--- A step's wait begins when the first tries of the one before have ended.
function proceed(self)
    if not self.started then
        return
    elseif self.at < #self.steps and is_overtaken(self) then
        stop_waiting(self)
        self.at = #self.steps
    end
    local coming = self.steps[self.at + 1]
    if coming then
        if not self.timer and (coming.released or self.counts.trying == 0) then
            return await(self, coming)
        end
    elseif self.on_played and self.counts.trying == 0 and self.dismissed == #self.players then
        local on_played = self.on_played
        self.on_played = nil
        on_played()
    end
end

--- For cursors that were filled in from elsewhere: some may have nothing left to wait for.
function Playback:review_cursors()
    for _, display in ipairs(self.players) do
        advance(self, self.cursors[display])
    end
end

function Playback:start()
    self.started = true
    proceed(self)
end

-- For its owner

--- Visits its open orders.
---@param visit fun(step: integer, dispatch: ctouch.Dispatch, order: integer, cursor: ctouch.Cursor)
function Playback:each_order(visit)
    for index, by_way in ipairs(self.dispatches) do
        for _, dispatch in pairs(by_way) do
            for order, ticket in ipairs(dispatch.tickets) do
                if ticket then
                    visit(index, dispatch, order, self.cursors[dispatch.displays[order]])
                end
            end
        end
    end
end

--- Ends these displays' steps and retries for good. What they have reached stays kept.
---@param taken table<ctouch.Cursor, true>
---@return boolean had_any
function Playback:take_out(taken)
    local had_any = false
    self:each_order(function(index, dispatch, order, cursor)
        if taken[cursor] and cursor.state == "trying" and cursor.step == index then
            dispatch:withdraw(order)
        elseif taken[cursor] then
            dispatch:end_retries(order)
        end
    end)
    for cursor in pairs(taken) do
        cursor.held = true
        if cursor.state or cursor:has_steps_to_come() then
            had_any = true
            self.has_lost_one = true
            cursor.spoiled = true
            if not (cursor.outcome and cursor.outcome.code) then -- a hold hides no failure
                cursor.outcome = { held = true }
            end
        end
        loop.cancel(cursor.timer)
        set_state(self, cursor, nil)
        cursor:end_at(self.steps, cursor.step)
        advance(self, cursor)
    end
    proceed(self)
    return had_any
end

--- When a step that is still to come is due, or would be if the first tries before it took no time.
---@param index integer
---@return number
function Playback:due_time(index)
    local step, before = self.steps[index], self.steps[index - 1]
    if step.released then
        return step.released
    elseif not before then
        return loop.wall() + step.offset
    end
    return self:due_time(index - 1) + step.offset - before.offset
end

--- Whether some display may yet be given a step.
---@return boolean
function Playback:is_under_way()
    local counts = self.counts
    return self.at < #self.steps or counts.trying + counts.owed + counts.resting > 0
end

---@return boolean
function Playback:has_orders()
    for _, by_way in ipairs(self.dispatches) do
        for _, dispatch in pairs(by_way) do
            if dispatch.open > 0 then
                return true
            end
        end
    end
    return false
end

---@return ctouch.Report
function Playback:report()
    local outcomes = {}
    for display, cursor in pairs(self.cursors) do
        outcomes[display] = cursor.outcome
    end
    return Report.new(self.players, outcomes)
end

--- Takes its orders back from the keepers, and gives no more.
function Playback:withdraw()
    self.started = false
    stop_waiting(self)
    for _, cursor in pairs(self.cursors) do
        loop.cancel(cursor.timer)
    end
    self:each_order(function(_, dispatch, order)
        dispatch:withdraw(order)
    end)
end

return Playback
