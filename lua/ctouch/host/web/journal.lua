-- What has changed since a cursor, at a cost in proportion to that. It starts when it is first asked.
local delayed = require "ctouch.schedule.delayed"
local loop = require "ctouch.runtime.loop"
local troubles = require "ctouch.host.troubles"

---@class ctouch.Journal
---@field private on ctouch.Subscribe
---@field private fleet ctouch.Display[]? the list that the epoch is about
---@field private epoch string
---@field private count integer
---@field private ring (ctouch.Display|string)[] displays and topics
---@field private minute number
---@field private revision integer of the troubles
---@field private had_delays boolean
local Journal = {}
Journal.__index = Journal

--- Changes that are remembered. Whoever is further behind gets everything.
local RING = 16384
local TOPICS = { "history", "agenda", "holds", "scenes", "troubles" }

local function note(self, what)
    self.count = self.count + 1
    self.ring[self.count % RING + 1] = what
end

--- No event tells what a hold's release would switch off. That changes when a firing is skipped or
--- outranks a delayed power-off, and when one from a scene's later step comes due.
local function note_delays(self)
    local has_delays = next(delayed.all()) ~= nil
    if has_delays or self.had_delays then
        note(self, "holds")
    end
    self.had_delays = has_delays
end

local function note_job(self)
    note(self, "history")
    note(self, "agenda")
    note_delays(self)
end

local function listen(self)
    self.on("changed", note, self)
    self.on("report", note_job, self)
    self.on("ran", note_job, self)
    self.on("held", function()
        note(self, "holds")
        note(self, "agenda")
    end)
end

--- A reload, and a display that is declared or closed, each give the site another list.
local function begin_epoch(self, displays)
    if not self.fleet then
        listen(self)
    end
    self.fleet = displays
    self.epoch = ("%x"):format(math.random(0))
    self.count = 0
    self.ring = {}
    self.minute = loop.wall() // 60
    self.revision = troubles.revision()
    self.had_delays = next(delayed.all()) ~= nil
end

---@param on ctouch.Subscribe
---@return ctouch.Journal
function Journal.new(on)
    return setmetatable({ on = on }, Journal)
end

--- The next cursor, the topics that changed, and the displays that did: nil if that may be any.
---@param scope ctouch.Scope
---@param cursor string?
---@return string, string[], ctouch.Display[]?
function Journal:since(scope, cursor)
    local displays = scope.site:all()
    if displays ~= self.fleet then
        begin_epoch(self, displays)
    end
    if self.minute ~= loop.wall() // 60 then -- a calendar may have changed, or the day
        self.minute = loop.wall() // 60
        note(self, "agenda")
        note_delays(self)
    end
    if self.revision ~= troubles.revision() then
        self.revision = troubles.revision()
        note(self, "troubles")
    end
    local from_epoch, digits = (cursor or ""):match("^(%x+)%-(%d+)$")
    local from, next_cursor =
        from_epoch == self.epoch and math.tointeger(tonumber(digits)), self.epoch .. "-" .. self.count
    if not from or from > self.count or self.count - from > RING then
        return next_cursor, TOPICS
    end
    local seen, topics, changed = {}, {}, {}
    for at = from + 1, self.count do
        local what = self.ring[at % RING + 1]
        if seen[what] == nil and type(what) == "string" then
            topics[#topics + 1] = not (scope.limited and what == "troubles") and what or nil
        elseif seen[what] == nil and what._site == scope.site and scope:has(what) then
            changed[#changed + 1] = what
        end
        seen[what] = true
    end
    return next_cursor, topics, changed
end

return Journal
