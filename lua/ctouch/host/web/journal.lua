-- What has changed since a cursor, at a cost in proportion to that. It starts when it is first asked.
local core = require "ctouch.core"
local delayed = require "ctouch.schedule.delayed"
local entry = require "ctouch.host.outside.entry"
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"
local troubles = require "ctouch.host.troubles"

local journal = {}

--- Changes that are remembered. Whoever is further behind gets everything.
local RING = 16384
--- No event tells that an entry has gone stale, so all are looked at once in this many seconds.
local SWEEP = 5
local TOPICS = { "history", "agenda", "holds", "scenes", "troubles" }

local fleet ---@type ctouch.Display[]? the list that the epoch is about
local epoch, count = "", 0
local ring = {} ---@type (ctouch.Display|string)[] displays and topics
local stale = {} ---@type table<ctouch.Display, true>
local covering = {} ---@type table<ctouch.Display, ctouch.Hold>
local swept, swept_at, minute, revision, holds_changed = 0, 0, 0, 0, false
local had_delays = false

local function note(what)
    count = count + 1
    ring[count % RING + 1] = what
end

--- Notes a change that comes with no event. Call it for each entry that is handed out.
---@param display ctouch.Display
---@param is_stale boolean
function journal.observe(display, is_stale)
    if is_stale ~= (stale[display] or false) then
        stale[display] = is_stale or nil
        note(display)
    end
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
    events.on("changed", function(display)
        stale[display] = not display._closed and entry.is_stale(display) or nil
        note(display)
    end)
    events.on("report", note_job)
    events.on("ran", note_job)
    events.on("held", function()
        holds_changed = true
    end)
end

--- A reload, and a display that is declared or closed, each give the site another list.
local function begin_epoch(displays)
    if not fleet then
        listen()
    end
    fleet, epoch, count, ring, stale = displays, ("%x"):format(math.random(0)), 0, {}, {}
    swept_at, minute, revision, covering = core.now(), loop.wall() // 60, troubles.revision(), {}
    had_delays = next(delayed.all()) ~= nil
    for _, display in ipairs(displays) do
        stale[display], covering[display] = entry.is_stale(display) or nil, entry.hold(display)
    end
end

local function compare_holds(displays)
    holds_changed = false
    note "holds"
    note "agenda"
    for _, display in ipairs(displays) do
        local hold = entry.hold(display)
        if hold ~= covering[display] then
            covering[display] = hold
            note(display)
        end
    end
end

local function sweep(displays)
    local now = core.now()
    for _ = 1, math.ceil(math.min(1, (now - swept_at) / SWEEP) * #displays) do
        swept = swept % #displays + 1
        journal.observe(displays[swept], entry.is_stale(displays[swept]))
    end
    swept_at = now
    if minute ~= loop.wall() // 60 then -- a calendar may have changed, or the day
        minute = loop.wall() // 60
        note "agenda"
        note_delays()
    end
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
    sweep(displays)
    if holds_changed then
        compare_holds(displays)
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
