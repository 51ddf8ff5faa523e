-- Internal. One turn of the loop, timers, and the wall clock.
local Heap = require "ctouch.runtime.heap"
local core = require "ctouch.core"

local loop = {}

local timers = Heap.new()
local now, step = core.now, core.step
local wall_offset ---@type number? set on the virtual clock

---@class ctouch.Timer
---@field due number

--- Calls `action(argument)` in a later turn. It must not wait.
---@param seconds number
---@param action function
---@param argument any
---@return ctouch.Timer
function loop.after(seconds, action, argument)
    local timer = { action = action, argument = argument, due = 0, serial = 0, place = false }
    timers:put(timer, now() + seconds)
    return timer
end

---@param timer ctouch.Timer?
function loop.cancel(timer)
    if timer then
        timers:remove(timer)
    end
end

function loop.cancel_all()
    while timers[1] do
        timers:remove(timers[#timers])
    end
end

--- Waits for something to happen, and handles it. An action may take further turns.
function loop.turn()
    local first = timers[1]
    step(first and first.due - now())
    local until_time, until_serial = now(), timers.added
    first = timers[1]
    -- Timers set during this turn wait for the next, so that I/O is never starved.
    while first and first.due <= until_time and first.serial <= until_serial do
        timers:remove(first)
        first.action(first.argument)
        first = timers[1]
    end
end

--- Seconds since 1970, with a fraction.
---@return number
function loop.wall()
    return wall_offset and now() + wall_offset or core.internal.wall()
end

--- The wall clock in UTC, as JSON fields give it.
---@param time number? default: now
---@return string
function loop.timestamp(time)
    return core.internal.format_wall("%Y-%m-%dT%H:%M:%SZ", math.floor(time or loop.wall()))
end

--- From here on no wait takes real time.
---@param wall integer what the wall clock shows now
function loop.use_virtual_clock(wall)
    core.internal.use_virtual_clock()
    wall_offset = wall - now()
end

---@return boolean
function loop.is_virtual()
    return wall_offset ~= nil
end

return loop
