-- Internal. Plays a scene: each step goes to its displays' keepers at once, and step follows step.
local Dispatch = require "ctouch.keeper.dispatch"
local Report = require "ctouch.keeper.report"
local announce = require "ctouch.scene.announce"
local dates = require "ctouch.keeper.dates"
local explain = require "ctouch.keeper.explain"
local held = require "ctouch.site.held"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local outcome = require "ctouch.keeper.outcome"
local task = require "ctouch.runtime.task"

---@alias ctouch.Progress fun(finished: integer, total: integer, result: ctouch.Result)

--- Looks after a scene's orders once they have been reported.
---@class ctouch.Heir
---@field dispatch fun(self: ctouch.Heir, terms: ctouch.Terms, on_report: ctouch.OnNote?): ctouch.Dispatch
---@field spoil fun(self: ctouch.Heir, display: ctouch.Display) no retry can make its scene a success
---@field holds fun(self: ctouch.Heir): ctouch.Hold[] those that take displays out of its scene
---@field follow fun(self: ctouch.Heir, heed_holds: fun()) has that called when the holds change

---@class ctouch.PlayOptions
---@field progress ctouch.Progress? told of each display as it finishes
---@field date integer? default: now
---@field heir ctouch.Heir?
---@field on_held fun(displays: ctouch.Display[])? holds have taken these out

local playback = {}

local Run = {}
Run.__index = Run

local NO_OPTIONS = {}

local function setting_names(step)
    local set = {}
    for name in pairs(step.settings) do
        set[name] = true
    end
    return set
end

function Run:next_step_after(seconds)
    loop.cancel(self.timer)
    self.timer = loop.after(seconds, self.next_step, self)
end

--- The scene has nothing more for the display.
function Run:dismiss(display)
    local result = self.outcomes[display]
    self.last_step[display], self.finished = false, self.finished + 1
    self.superseded = self.superseded or result and (result.superseded or result.held)
    if self.progress then
        self.progress(self.finished, self.total, Report.result(display, result))
    end
end

function Run:on_report(display, plan, verdict, details)
    local result = outcome.add(self.outcomes[display], display, plan, verdict, details)
    self.outcomes[display], self.pending, self.awaited[display] = result, self.pending - 1, nil
    if result and self.heir then
        self.owes = self.owes or result.given_up
        if result.refused then
            self.heir:spoil(display)
        end
    end
    if self.last_step[display] == self.at or result and result.given_up then
        self:dismiss(display)
    end
    if self.pending == 0 then
        self:next_step_after(0)
    end
end

--- A display gets the step in one of three ways: "plain", "presuming" or "owed".
function Run:dispatch(way, step)
    local terms = {
        kind = "wish",
        scene = true,
        date = self.date + self.at - 1,
        stagger = step.stagger,
        may_presume_off = way == "presuming" or way == "owed" and step.settings.power == false,
        owed = way == "owed" and setting_names(step) or nil,
    }
    local function on_report(dispatch, index, note, verdict, details)
        if note == "report" then
            self:on_report(dispatch.displays[index], dispatch.plans[index], verdict, details)
        end
    end
    local dispatch = self.heir and self.heir:dispatch(terms, on_report) or Dispatch.new(terms, on_report)
    self.dispatches[#self.dispatches + 1] = dispatch
    return dispatch
end

function Run:way_for(display, step)
    local result = self.outcomes[display]
    if display._closed and self.last_step[display] then
        self.outcomes[display] = outcome.fail(result, "unreachable", explain.CLOSED)
        self:dismiss(display)
    end
    if not self.last_step[display] then
        return self.heir and not display._closed and result.given_up and not self.left_out[display] and "owed"
    end
    local ends_off = (self.off_step[display] or 0) >= self.at or result and result.presumed_off
    return ends_off and step.settings.power ~= true and "presuming" or "plain"
end

function Run:give_step(step)
    local dispatches = {}
    for _, display in ipairs(self.cast[self.at]) do
        local way = self:way_for(display, step)
        if way then
            dispatches[way] = dispatches[way] or self:dispatch(way, step)
            dispatches[way]:give(display, self.scene:plan(step, display._model))
            self.pending = self.pending + (way == "owed" and 0 or 1)
            self.awaited[display] = way ~= "owed" or nil
        end
    end
    if self.pending == 0 then
        self:next_step_after(0)
    end
end

function Run:is_overtaken()
    return self.superseded and self.finished == self.total and not self.owes
end

--- During a wait, keepers tell of displays that have lost all that is still to come.
function Run:foresee()
    local date, plans = self.date + dates.STEPS - 1, {}
    self.foreseen = Dispatch.new({ kind = "foreseen", scene = true, date = date }, function(dispatch, index, _, verdict)
        local display = dispatch.displays[index]
        if verdict == "superseded" then
            self.outcomes[display] = outcome.add(self.outcomes[display], display, {}, "superseded")
            self:dismiss(display)
        end
        if self:is_overtaken() then
            self:next_step_after(0)
        end
    end)
    for at = self.at + 1, #self.cast do
        for _, display in ipairs(self.cast[at]) do
            if self.last_step[display] and not display._closed then
                local plan, all = self.scene:plan(self.scene.steps[at], display._model), plans[display] or {}
                plans[display] = table.move(plan, 1, #plan, #all + 1, all)
            end
        end
    end
    for display, plan in pairs(plans) do
        self.foreseen:give(display, plan)
    end
end

local function withdraw_from(dispatch, displays)
    for index, display in ipairs(dispatch and dispatch.displays or {}) do
        if displays[display] then
            dispatch:withdraw(index)
        end
    end
end

--- Takes held displays out for good. Of those that the scene was done with, the heir takes care.
function Run:heed_holds()
    local holds, taken, list, was_pending = self.heir:holds(), {}, {}, self.pending > 0
    for _, display in ipairs((holds[1] or self.scene.site.has_out_of_service) and self.players or {}) do
        if not self.left_out[display] and held.among(holds, display) then
            self.left_out[display] = true
            if self.last_step[display] then
                taken[display], list[#list + 1], self.outcomes[display] = true, display, { held = true }
                self.pending, self.awaited[display] = self.pending - (self.awaited[display] and 1 or 0), nil
                self.heir:spoil(display)
                self:dismiss(display)
            end
        end
    end
    if not list[1] then
        return
    end
    withdraw_from(self.foreseen, taken)
    for _, dispatch in ipairs(self.dispatches) do
        withdraw_from(dispatch, taken)
    end
    self.on_held(list)
    if self.at > 0 and self.pending == 0 and (was_pending or self:is_overtaken()) then
        self:next_step_after(0)
    end
end

function Run:next_step()
    if self.foreseen then
        self.foreseen:withdraw()
    end
    self.at, self.foreseen = self.at + 1, nil
    local step = self.scene.steps[self.at]
    if not step or self:is_overtaken() then
        self.wait:finish()
    elseif step.wait then
        self:foresee()
        self:next_step_after(self.scene.site:pause(step.wait))
    else
        self:give_step(step)
    end
end

--- The displays that some step touches.
function Run:find_players(targets)
    for at, step in ipairs(self.scene.steps) do
        for _, display in ipairs(self.cast[at]) do
            self.last_step[display] = at
            if step.settings.power == false then
                self.off_step[display] = at
            end
        end
    end
    local players = {}
    for _, display in ipairs(targets) do
        players[#players + 1] = self.last_step[display] and display
    end
    return players
end

function Run:abort()
    loop.cancel(self.timer)
    self.dispatches[#self.dispatches + 1] = self.foreseen
    for _, dispatch in ipairs(self.dispatches) do
        dispatch:withdraw()
    end
end

local function perform(scene, targets, options)
    local cast = mistake.unless(scene:cast(targets))
    local wait <close> = task.wait()
    local run = setmetatable({
        scene = scene,
        cast = cast,
        wait = wait,
        progress = options.progress,
        heir = options.heir,
        on_held = options.on_held,
        date = options.date or dates.of_call(),
        dispatches = {},
        outcomes = {},
        last_step = {},
        off_step = {},
        awaited = {},
        left_out = {},
        at = 0,
        pending = 0,
        finished = 0,
    }, Run)
    local players = run:find_players(targets)
    run.players, run.total = players, #players
    if run.heir then
        run:heed_holds()
        run.heir:follow(function()
            run:heed_holds()
        end)
    end
    function wait.abort()
        run:abort()
    end
    run:next_step()
    wait:block()
    return Report.new(players, run.outcomes)
end

--- Returns when the scene is done.
---@param scene ctouch.Scene
---@param targets ctouch.Display[]
---@param options ctouch.PlayOptions?
---@return ctouch.Report
function playback.play(scene, targets, options)
    local report = perform(scene, targets, options or NO_OPTIONS)
    report.scene, report.schedule = scene.name, task.context().schedule
    scene.site:does("announce", announce.report)(scene.site, report)
    return report
end

--- Gives all steps at once, for a scene that is not to be played: as claims, which only outrank
--- what is older, or to an heir, which has nothing to make up for.
---@param scene ctouch.Scene
---@param targets ctouch.Display[]
---@param date integer
---@param heir ctouch.Heir?
---@param at_one_date boolean? and not one for each step
function playback.pass_over(scene, targets, date, heir, at_one_date)
    for at, displays in ipairs(scene:cast(targets) or {}) do
        local dated = at_one_date and date or date + at - 1
        local terms = { kind = heir and "wish" or "claim", scene = true, date = dated, owed = {} }
        local dispatch = heir and heir:dispatch(terms) or Dispatch.new(terms)
        for _, display in ipairs(displays) do
            dispatch:give(display, scene:plan(scene.steps[at], display._model))
        end
    end
end

return playback
