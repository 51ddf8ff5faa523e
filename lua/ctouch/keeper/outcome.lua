-- Internal. What a keeper's report means for a display, over the one or more orders of a scene.
local explain = require "ctouch.keeper.explain"

--- Nil stands for a plain success, so that a fleet's success costs no table a display.
---@class ctouch.Outcome
---@field code string?
---@field reason string?
---@field given_up boolean? it stopped answering
---@field refused boolean? something failed that no retry will mend
---@field held boolean? a hold took it out of the scene
---@field superseded boolean?
---@field presumed_off boolean?
---@field unconfirmed boolean? nothing tells whether it had some step
---@field value any the last read
---@field values table<string, any>? every read, by setting
---@field package skipped table<string, { code: string, reason: string }>? while it was presumed off

local outcome = {}

local SILENCES = { timeout = true, unreachable = true }

--- Silence decides the code; otherwise the first failure does.
---@param self ctouch.Outcome?
---@param code string
---@param reason string
---@return ctouch.Outcome
function outcome.fail(self, code, reason)
    self = self or {}
    self.code = SILENCES[code] and code or self.code or code
    self.reason = self.reason and self.reason .. "; " .. reason or reason
    self.given_up, self.refused = self.given_up or SILENCES[code], self.refused or not SILENCES[code]
    return self
end

local function read(self, operation, byte)
    local setting = operation.setting
    self.value = byte
    if setting then
        self.value, self.values = setting:decode(byte), self.values or {}
        self.values[setting.name] = self.value
    end
end

local function presume(self, plan, code, reason)
    self.presumed_off, self.skipped = true, self.skipped or {}
    for _, operation in ipairs(plan) do
        self.skipped[operation.name or ""] = { code = code, reason = reason }
    end
end

--- It was not asleep after all, so what was skipped and has not been set since has failed.
local function stop_presuming(self, plan)
    for _, operation in ipairs(plan) do
        self.skipped[operation.name or ""] = nil
    end
    local _, skipped = next(self.skipped)
    self.presumed_off, self.skipped = nil, nil
    if skipped then
        outcome.fail(self, skipped.code, skipped.reason)
        self.given_up, self.refused = nil, true
    end
end

--- Adds one order's report to what is known of the display's earlier ones.
---@param self ctouch.Outcome?
---@param display ctouch.Display
---@param plan ctouch.Operation[]
---@param verdict ctouch.Verdict
---@param details ctouch.Details?
---@return ctouch.Outcome?
function outcome.add(self, display, plan, verdict, details)
    if verdict == "ok" and not details and not self then
        return nil
    end
    self = self or {}
    self.superseded = self.superseded or verdict == "superseded"
    for index, operation in ipairs(details and plan or {}) do
        local detail = assert(details)[index]
        if type(detail) == "number" then
            read(self, operation, detail)
        elseif type(detail) == "table" and verdict == "failed" then
            outcome.fail(self, detail.code, explain.fault(display, detail, operation))
        elseif type(detail) == "table" then
            presume(self, plan, detail.code, explain.fault(display, detail, operation))
        end
    end
    if verdict == "ok" and self.skipped and plan[1] then
        stop_presuming(self, plan)
    end
    return self
end

return outcome
