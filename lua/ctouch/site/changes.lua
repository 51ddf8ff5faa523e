-- Internal. Hands on the event "changed", a few a turn, so that a fleet that fails at once holds up no schedule.
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"

local changes = {}

--- With every view on, about 5 ms of work.
local A_TURN = 64

--- Each display waits at most once, as listeners read its status when they are told.
local queue, first, last = {}, 1, 0
local is_queued = {} ---@type table<ctouch.Display, true>
local room = A_TURN -- in this turn
local timer ---@type ctouch.Timer?

local function tell_first()
    local display = queue[first]
    queue[first] = nil
    is_queued[display] = nil
    first = first + 1
    if not display._closed then
        events.emit("changed", display)
    end
end

local next_turn

local function tell_some()
    while first <= last and room > 0 do
        room = room - 1
        timer = timer or loop.after(0, next_turn)
        tell_first()
    end
end

function next_turn()
    timer = nil
    room = A_TURN
    tell_some()
end

--- Listeners hear at once, unless many have changed.
---@param display ctouch.Display
function changes.tell(display)
    if not is_queued[display] then
        is_queued[display] = true
        last = last + 1
        queue[last] = display
    end
    tell_some()
end

--- Tells of all that wait, as the process is about to end.
function changes.flush()
    while first <= last do
        tell_first()
    end
end

return changes
