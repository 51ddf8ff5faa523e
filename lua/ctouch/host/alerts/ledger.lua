-- What one alert has told, and what it is about to. It has no clock and does no I/O.

--- Something that fails: a display, or with `kind` a trouble of the host.
---@class ctouch.Subject
---@field key string
---@field name string
---@field message string
---@field code string?
---@field kind string?
---@field refused ("on"|"off")? the display answers, but failed a scene that leaves it so

---@class ctouch.News
---@field event "failed"|"recovered"|"test"
---@field time integer
---@field subjects ctouch.Subject[]

---@class ctouch.Ledger
---@field after number
---@field told table<string, ctouch.Subject>
---@field private waiting table<string, table<string, { since: number, subject: ctouch.Subject?, unsure: boolean? }>> by event
local Ledger = {}
Ledger.__index = Ledger

--- Seconds. News is held back until no more has come for a while, but no longer than GATHER_MAX.
--- Displays are polled every 30 s, so one cause shows over that long.
local QUIET_MIN, QUIET_MAX, GATHER_MAX = 2, 35, 60

---@param after number
---@param told ctouch.Subject[]
---@return ctouch.Ledger
function Ledger.new(after, told)
    local self = setmetatable({ after = after, told = {}, waiting = { failed = {}, recovered = {} } }, Ledger)
    for _, subject in ipairs(told) do
        self.told[subject.key] = subject
    end
    return self
end

--- Returns whether `told` has changed.
---@param subject ctouch.Subject
---@param now number
---@return boolean
function Ledger:failing(subject, now)
    local key, failed = subject.key, self.waiting.failed
    local told = self.told[key]
    self.waiting.recovered[key] = nil
    if not told then
        local before = failed[key]
        subject.refused = subject.refused or before and before.subject.refused
        failed[key] = { since = before and before.since or now, subject = subject }
    elseif subject.refused and not told.refused then
        told.refused = subject.refused
        return true
    end
    return false
end

---@param key string
---@param now number
function Ledger:well(key, now)
    local recovered = self.waiting.recovered
    self.waiting.failed[key] = nil
    recovered[key] = self.told[key] and (recovered[key] or { since = now, subject = self.told[key] })
end

--- It is not known to fail, and has not shown that it is well. Nothing is told, and its time runs on.
---@param key string
function Ledger:unsure(key)
    if self.waiting.failed[key] then
        self.waiting.failed[key].unsure = true
    end
end

--- Drops what is about to be told of it.
---@param key string
function Ledger:excuse(key)
    self.waiting.failed[key], self.waiting.recovered[key] = nil, nil
end

---@param key string
function Ledger:forget(key)
    self:excuse(key)
    self.told[key] = nil
end

--- Those that have failed and not yet been told to be back, by key.
---@return table<string, ctouch.Subject>
function Ledger:subjects()
    local all = {}
    for key, entry in pairs(self.waiting.failed) do
        all[key] = entry.subject
    end
    for key, subject in pairs(self.told) do
        all[key] = subject
    end
    return all
end

local function time_to_tell(entries, wait)
    local first = math.huge
    for _, entry in pairs(entries) do
        first = entry.unsure and first or math.min(first, entry.since)
    end
    local last = first
    for _, entry in pairs(entries) do
        last = not entry.unsure and entry.since <= first + GATHER_MAX and math.max(last, entry.since) or last
    end
    return last + math.max(wait, QUIET_MIN)
end

--- When there will be news of an event, or math.huge.
---@param event "failed"|"recovered"
---@return number
function Ledger:due(event)
    return time_to_tell(self.waiting[event], event == "failed" and self.after or math.min(self.after / 3, QUIET_MAX))
end

--- The subjects of one message, by name, if it is due. They then count as told.
---@param event "failed"|"recovered"
---@param now number
---@return ctouch.Subject[]?
function Ledger:take(event, now)
    if now < self:due(event) then
        return nil
    end
    local subjects, failed = {}, event == "failed"
    for key, entry in pairs(self.waiting[event]) do
        if not entry.unsure and (not failed or entry.since + self.after <= now) then
            subjects[#subjects + 1] = entry.subject
            self.waiting[event][key], self.told[key] = nil, failed and entry.subject or nil
        end
    end
    table.sort(subjects, function(a, b)
        return (a.kind and "0" or "1") .. a.name < (b.kind and "0" or "1") .. b.name
    end)
    return subjects
end

return Ledger
