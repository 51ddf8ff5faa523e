-- What has changed since a cursor, at a cost in proportion to that. It starts when it is first asked.
local delayed = require "ctouch.schedule.delayed"
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"
local troubles = require "ctouch.host.troubles"

local journal = {}

--- Changes that are remembered. Whoever is further behind gets everything.
local RING = 16384
local TOPICS = { "history", "agenda", "holds", "scenes", "troubles" }

local fleet ---@type ctouch.Display[]? the list that the epoch is about
local epoch, count = "", 0
local ring = {} ---@type (ctouch.Display|string)[] displays and topics
local minute, revision = 0, 0
local had_delays = false

local function note(what)
    count = count + 1
    ring[count % RING + 1] = what
end

--- No event tells what a hold's release would switch off. That changes when a firing is skipped or
--- outranks a delayed power-off, and when one from a scene's later step comes due.
local function note_delays()
    local has_delays = next(delayed.all()) ~= nil
    if has_delays or had_delays then
        note "holds"
    end
    had_delays = has_delays
end

local function note_job()
    note "history"
    note "agenda"
    note_delays()
end

local function listen()
    events.on("changed", note)
    events.on("report", note_job)
    events.on("ran", note_job)
    events.on("held", function()
        note "holds"
        note "agenda"
    end)
end

--- A reload, and a display that is declared or closed, each give the site another list.
local function begin_epoch(displays)
    if not fleet then
        listen()
    end
    fleet = displays
    epoch = ("%x"):format(math.random(0))
    count = 0
    ring = {}
    minute = loop.wall() // 60
    revision = troubles.revision()
    had_delays = next(delayed.all()) ~= nil
end

--- The next cursor, the topics that changed, and the displays that did: nil if that may be any.
---@param scope ctouch.Scope
---@param cursor string?
---@return string, string[], ctouch.Display[]?
function journal.since(scope, cursor)
    local displays = scope.site:all()
    if displays ~= fleet then
        begin_epoch(displays)
    end
    if minute ~= loop.wall() // 60 then -- a calendar may have changed, or the day
        minute = loop.wall() // 60
        note "agenda"
        note_delays()
    end
    if revision ~= troubles.revision() then
        revision = troubles.revision()
        note "troubles"
    end
    local from_epoch, digits = (cursor or ""):match("^(%x+)%-(%d+)$")
    local from, next_cursor = from_epoch == epoch and math.tointeger(tonumber(digits)), epoch .. "-" .. count
    if not from or from > count or count - from > RING then
        return next_cursor, TOPICS
    end
    local seen, topics, changed = {}, {}, {}
    for at = from + 1, count do
        local what = ring[at % RING + 1]
        if seen[what] == nil and type(what) == "string" then
            topics[#topics + 1] = not (scope.limited and what == "troubles") and what or nil
        elseif seen[what] == nil and what._site == scope.site and scope:has(what) then
            changed[#changed + 1] = what
        end
        seen[what] = true
    end
    return next_cursor, topics, changed
end

return journal
