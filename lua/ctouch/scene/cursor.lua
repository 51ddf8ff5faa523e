-- Internal. How far one display has come in a scene, and how it has fared.
local loop = require "ctouch.runtime.loop"
local outcome = require "ctouch.keeper.outcome"

---@class ctouch.Cursor
---@field display ctouch.Display
---@field step integer the last that it was given, or 0
---@field last integer the last that it is to get
---@field state "trying"|"owed"|"resting"|nil its step's first try, the retries, or the wait after a late success
---@field outcome ctouch.Outcome? of its first tries, for the scene's report
---@field dismissed boolean? that report need not wait for it
---@field held boolean? a hold has ended its steps and retries
---@field off_step integer? the last that powers it off, unless that is the first
---@field powered_on boolean? the last power step that it was given switches it on
---@field off_waits boolean? it was presumed off, and its keeper still has that power-off, as for an outage
---@field late boolean? it has made good a step that it missed
---@field spoiled boolean? it will never have had the whole scene
---@field superseded boolean? something newer took a setting that it was owed
---@field rest_from number? the offset of the step that it got late
---@field rest_since number? the wall time at which it did
---@field was_logged boolean? its failure, ahead of the report
---@field timer ctouch.Timer? ends its rest
local Cursor = {}
Cursor.__index = Cursor

--- Seconds. A longer wait is there to meet a time of day, and not to let the display settle.
local REST_MAX = 60

---@param display ctouch.Display
---@return ctouch.Cursor
function Cursor.new(display)
    return setmetatable({ display = display, last = 0, step = 0, state = nil }, Cursor)
end

---@return boolean
function Cursor:has_steps_to_come()
    return self.step < self.last
end

--- Whether it has stopped answering at some step.
---@return boolean
function Cursor:has_fallen_behind()
    return self.outcome ~= nil and self.outcome.given_up == true
end

--- Whether every step has succeeded, at first or late.
---@return boolean
function Cursor:has_taken_all()
    if self:has_steps_to_come() or self.spoiled or self.superseded or self.held then
        return false
    end
    local result = self.outcome or {}
    return not (result.presumed_off or result.unconfirmed) and (result.code == nil or self.late == true)
end

---@param steps ctouch.Step[]
---@return boolean
function Cursor:was_powered_on(steps)
    for index = 1, self.step do
        local plan = steps[index].plan_for(self.display)
        if plan and plan.power then
            return true
        end
    end
    return false
end

--- Call it only if it has steps to come.
---@param steps ctouch.Step[]
---@return integer
function Cursor:next_step(steps)
    local index = self.step + 1
    while not steps[index].plan_for(self.display) do
        index = index + 1
    end
    return index
end

--- It gets no step after this one.
---@param steps ctouch.Step[]
---@param index integer
function Cursor:end_at(steps, index)
    while index > self.step and not steps[index].plan_for(self.display) do
        index = index - 1
    end
    self.last = math.min(self.last, index)
end

local function begin_rest(self, steps)
    self.rest_from = steps[self.step].offset
    self.rest_since = loop.wall()
end

--- Notes that something newer took a setting of its step. One that the scene's own later step took is
--- no loss: that step answers for it.
---@param playback ctouch.Playback
---@param name string
---@return boolean is_loss
function Cursor:note_lost(playback, name)
    for index = self.step + 1, math.min(playback.at, self.last) do
        for _, operation in ipairs(playback.steps[index].plan_for(self.display) or {}) do
            if operation.name == name then
                return false
            end
        end
    end
    self.superseded = true
    return true
end

local function note_losses(self, playback, plan, details)
    local has_lost = false
    for index, detail in pairs(details) do
        if detail == "lost" and self:note_lost(playback, plan[index].name) then
            has_lost = true
        end
    end
    return has_lost
end

--- Takes the keeper's report of its step.
---@param playback ctouch.Playback
---@param plan ctouch.Operation[]
---@param verdict ctouch.Verdict
---@param details ctouch.Details?
---@param owes boolean? the keeper goes on trying
function Cursor:end_first_try(playback, plan, verdict, details, owes)
    local has_lost = details and note_losses(self, playback, plan, details)
    if verdict == "superseded" and not has_lost then
        verdict = "ok"
    end
    self.outcome = outcome.add(self.outcome, self.display, plan, verdict, details)
    if verdict == "presumed_off" and owes then
        self.off_waits = true
    end
    if not playback.owner and self:has_fallen_behind() then
        self:end_at(playback.steps, self.step)
    elseif self.outcome and self.outcome.refused then
        self.spoiled = true
    elseif verdict == "failed" and not owes then
        self.spoiled = true
    elseif verdict == "presumed_off" and self:has_fallen_behind() then
        self.spoiled = true
    elseif verdict == "ok" and self.step < playback.at then
        begin_rest(self, playback.steps)
    end
end

--- Takes the keeper's word that its step is owed no longer.
---@param playback ctouch.Playback
---@param plan ctouch.Operation[]
---@param note ctouch.Note
---@param details ctouch.Details?
function Cursor:end_retries(playback, plan, note, details)
    note_losses(self, playback, plan, details or {})
    self.off_waits = nil
    if note == "late" then
        self.late = true
        begin_rest(self, playback.steps)
    elseif note ~= "taken" then
        self.spoiled = true
    end
end

--- Seconds until it may have a step, or without one, any step.
---@param step ctouch.Step?
---@return number
function Cursor:rest_before(step)
    if not self.rest_from then
        return 0
    end
    local rest = step and math.min(step.offset - self.rest_from, REST_MAX) or REST_MAX
    return rest - math.max(loop.wall() - self.rest_since, 0)
end

--- Whether silence at a step is what the scene is after.
---@param plan ctouch.Plan
---@param index integer
---@return boolean
function Cursor:may_presume_off(plan, index)
    if plan.power ~= nil then
        return not plan.power
    elseif self.powered_on then
        return false
    end
    return (self.off_step or 0) > index or self.outcome ~= nil and self.outcome.presumed_off == true
end

--- Whether a step up to `index` would power it on, which the step that it is owed does not. A display
--- in standby takes no setting, so that step would hold up the very one that it needs.
---@param steps ctouch.Step[]
---@param index integer
---@return boolean
function Cursor:needs_later_power_on(steps, index)
    if steps[self.step].plan_for(self.display).power ~= nil then
        return false
    end
    for at = self.step + 1, math.min(index, self.last) do
        local plan = steps[at].plan_for(self.display)
        if plan and plan.power then
            return true
        end
    end
    return false
end

--- The last power step that it has yet to complete, if that is a power-off.
---@param steps ctouch.Step[]
---@return integer?
function Cursor:power_off_to_come(steps)
    local is_under_way = self.state == "trying" or self.state == "owed" or self.off_waits
    for index = self.last, is_under_way and self.step or self.step + 1, -1 do
        local plan = steps[index].plan_for(self.display)
        if plan and plan.power ~= nil then
            return plan.power == false and index or nil
        end
    end
    return nil
end

return Cursor
