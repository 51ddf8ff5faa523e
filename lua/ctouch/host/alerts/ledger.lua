-- What one alert has told, and what it is about to. It has no clock and does no I/O.

--- Something that fails: a display, or with `kind` a trouble of the host.
---@class ctouch.Subject
---@field key string
---@field name string
---@field about string? a display's name and address, with which its message begins
---@field reason string the rest of its message
---@field code string?
---@field kind string?
---@field outlasts_answers boolean? a mere answer would not have ended its failure
---@field relapsed boolean? it failed again soon after its recovery
---@field time integer? when it was last told, in seconds since 1970

---@alias ctouch.NewsEvent "failed"|"recovered"|"reminder"

---@class ctouch.News
---@field event ctouch.NewsEvent|"test"
---@field time integer
---@field site string?
---@field subjects ctouch.Subject[]

---@alias ctouch.Waiting table<string, { since: number, subject: ctouch.Subject }> by key

---@class ctouch.Ledger
---@field after number
---@field remind number?
---@field told table<string, ctouch.Subject>
---@field private told_at table<string, number>
---@field private recovered_at table<string, number> of the displays that could yet relapse
---@field private failed ctouch.Waiting failing, and not told yet
---@field private still ctouch.Waiting told, and failing now
---@field private recovered ctouch.Waiting told, and well. `since` may be still to come
local Ledger = {}
Ledger.__index = Ledger

--- Seconds. News is held back until no more has come for a while, but no longer than GATHER_MAX.
--- Displays are polled every 30 s, so one cause shows over that long.
local QUIET_MIN, QUIET_MAX, GATHER_MAX = 2, 35, 60
--- Seconds: within which a failure is a relapse, and for which the display must then be well.
local RELAPSE = 3600

---@return ctouch.Ledger
function Ledger.new()
    local self = { after = 0, told = {}, told_at = {}, recovered_at = {}, failed = {}, still = {}, recovered = {} }
    return setmetatable(self, Ledger)
end

--- For what an earlier process has told.
---@param subject ctouch.Subject
---@param time number
function Ledger:was_told(subject, time)
    self.told[subject.key] = subject
    self.told_at[subject.key] = time
end

---@param subject ctouch.Subject
---@param seconds number for which it has been failing, without a break
---@param now number
function Ledger:failing(subject, seconds, now)
    local key = subject.key
    local waiting = self.told[key] and self.still or self.failed
    self.recovered[key] = nil
    if self.told[key] and subject.outlasts_answers then
        self.told[key].outlasts_answers = true
    end
    if waiting[key] then
        waiting[key].subject = subject
        return
    end
    -- An old failure that is new to this alert still waits for the others of its cause to show.
    local counted = math.min(seconds, math.max(self.after - QUIET_MAX, 0))
    waiting[key] = { since = now - counted, subject = subject }
end

--- It does not fail. What was told of it stands, as only an answer is a recovery.
---@param key string
function Ledger:unheard(key)
    self.failed[key] = nil
    self.still[key] = nil
end

---@param key string
---@param now number
function Ledger:well(key, now)
    local told = self.told[key]
    self:unheard(key)
    if told and not self.recovered[key] then
        self.recovered[key] = { since = told.relapsed and now + RELAPSE or now, subject = told }
    end
end

--- Drops what is about to be told of it.
---@param key string
function Ledger:excuse(key)
    self:unheard(key)
    self.recovered[key] = nil
end

---@param key string
function Ledger:forget(key)
    self:excuse(key)
    self.told[key] = nil
    self.told_at[key] = nil
end

--- Whether it has failed, and not yet been told to be back.
---@param key string
---@return boolean
function Ledger:has(key)
    return self.told[key] ~= nil or self.failed[key] ~= nil
end

--- The keys that it `has`.
---@return string[]
function Ledger:keys()
    local keys = {}
    for _, set in ipairs { self.told, self.failed } do
        for key in pairs(set) do
            table.insert(keys, key)
        end
    end
    return keys
end

local function time_to_tell(waiting, quiet)
    local first = math.huge
    for _, entry in pairs(waiting) do
        first = math.min(first, entry.since)
    end
    local last = first
    for _, entry in pairs(waiting) do
        if entry.since <= first + GATHER_MAX then
            last = math.max(last, entry.since)
        end
    end
    return last + math.max(quiet, QUIET_MIN)
end

local function time_to_remind(self)
    local first = math.huge
    for key, entry in pairs(self.remind and self.still or {}) do
        first = math.min(first, math.max(self.told_at[key] + self.remind, entry.since + self.after))
    end
    return first
end

--- When there will be news of an event, or math.huge.
---@param event ctouch.NewsEvent
---@return number
function Ledger:due(event)
    if event == "failed" then
        return time_to_tell(self.failed, self.after)
    elseif event == "recovered" then
        return time_to_tell(self.recovered, math.min(self.after / 3, QUIET_MAX))
    end
    return time_to_remind(self)
end

local TAKERS = {}

function TAKERS.failed(self, now, subjects)
    for key, entry in pairs(self.failed) do
        if entry.since + self.after <= now then
            local recovered_at = self.recovered_at[key]
            if recovered_at and entry.since - recovered_at <= RELAPSE then
                entry.subject.relapsed = true
            end
            self.failed[key] = nil
            self.still[key] = entry
            self:was_told(entry.subject, now)
            table.insert(subjects, entry.subject)
        end
    end
end

function TAKERS.recovered(self, now, subjects)
    for key, time in pairs(self.recovered_at) do
        if now - time > RELAPSE and not self.failed[key] then
            self.recovered_at[key] = nil
        end
    end
    for key, entry in pairs(self.recovered) do
        if entry.since <= now then
            self:forget(key)
            self.recovered_at[key] = not entry.subject.kind and now or nil
            table.insert(subjects, entry.subject)
        end
    end
end

--- One message has all that fails, with its present cause, so that reminders do not multiply.
function TAKERS.reminder(self, now, subjects)
    for key, entry in pairs(self.still) do
        entry.subject.relapsed = self.told[key].relapsed
        self:was_told(entry.subject, now)
        table.insert(subjects, entry.subject)
    end
end

local function goes_before(a, b)
    if (a.kind == nil) ~= (b.kind == nil) then
        return a.kind ~= nil
    end
    return a.name < b.name
end

--- The subjects of one message, troubles first and by name, if it is due. They then count as told.
---@param event ctouch.NewsEvent
---@param now number
---@return ctouch.Subject[]?
function Ledger:take(event, now)
    if now < self:due(event) then
        return nil
    end
    local subjects = {}
    TAKERS[event](self, now, subjects)
    table.sort(subjects, goes_before)
    return subjects
end

return Ledger
