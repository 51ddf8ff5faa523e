-- Internal. The one record of how a display fares, and word of each change to it. Views only format it.
local Site = require "ctouch.site.site"
local address = require "ctouch.text.address"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local failures = require "ctouch.keeper.failures"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local line = require "ctouch.site.line"
local outages = require "ctouch.site.outages"

---@alias ctouch.Health
---| "failed"
---| "well" # no failure, and it answers. Only this is a recovery
---| "unheard" # no failure, and no answer: it looks asleep, or has not been asked
---| "out_of_service"

---@class ctouch.Status
---@field state ctouch.Phase
---@field power boolean? false also if that is only presumed
---@field age number? seconds since the state was learnt
---@field stale boolean
---@field answers boolean the last that came of asking it was an answer
---@field health ctouch.Health
---@field failure ctouch.FailureKind? while it has failed
---@field failing_for number? seconds, without a break
---@field unchecked boolean? it has failed for all we know, as before a restart, and is about to be asked
---@field error ctouch.Error? of its failure; or else the last, which stays after a recovery
---@field outage ctouch.Outage? the one in which it is silent
---@field hold ctouch.Hold?

local status = {}

---@param display ctouch.Display that is open
---@param reused ctouch.Status? an earlier record to overwrite, which spares a long list a table a display
---@return ctouch.Status
function status.of(display, reused)
    local self = reused or {}
    local answers, revision, failure, seconds, unchecked = failures.summary(display)
    self.state, self.power, self.age, self.stale = known.phase(display)
    self.answers = answers or false
    self.error = failures.error(display, revision)
    self.hold = held.of(display)
    self.outage = outages.of(display)
    self.failure, self.failing_for, self.unchecked = nil, nil, nil
    if self.hold and self.hold.out_of_service then
        self.health = "out_of_service"
        self.outage = nil
    elseif failure then
        self.health = "failed"
        self.failure = failure
        self.failing_for = seconds
        self.unchecked = unchecked and display._confirm -- no other is ever asked
    elseif answers then
        self.health = "well"
    else
        self.health = "unheard"
    end
    return self
end

local function on_change(identity, id)
    local changed = line.with_identity(identity)
    local display = changed and Site.active.displays[address.key(changed.address, id)]
    if display then
        outages.notice(display)
        changes.tell(display)
    end
end

--- From now on "changed" tells of each change to a display's failures.
---@param all boolean? and to anything else that its keeper knows
function status.follow(all)
    core.internal.on_change(on_change, all)
end

return status
