-- Internal. The one watcher of the wall clock and of the machine's zone. Nothing tells a timer that
-- the clock was set or that the machine slept, so it compares the two clocks.
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"

local clock = {
    --- Seconds. Whoever calls `look` this often spares the process a timer of the watcher's own.
    LOOK_EVERY = 2,
    --- Goes up with each change of the machine's zone.
    zone_changes = 0,
}

--- Seconds: a smaller difference is jitter, and a smaller step is not worth telling of.
local JITTER, STEP_TOLD = 0.5, 2
--- Seconds by which its own timer lets a caller go first.
local SLACK = 0.2

local skew ---@type number? the wall clock less the monotonic clock, when last measured
local set_back = 0
local steps = 0
local untold = 0 -- seconds of steps since the last look
local zone_read_at = -math.huge
local timer ---@type ctouch.Timer?

local function measure()
    local before = skew
    skew = loop.wall() - core.now()
    local step = skew - (before or skew)
    if step < -JITTER then
        set_back = set_back - step
    end
    if math.abs(step) > STEP_TOLD then
        steps = steps + 1
        untold = untold + step
    end
end

--- The seconds by which the clock has gone back in all, up to this moment.
---@return number
function clock.set_back()
    measure()
    return set_back
end

--- How often the clock has been set, up to this moment.
---@return integer
function clock.steps()
    measure()
    return steps
end

local function review_zone()
    zone_read_at = core.now()
    local zone = require "ctouch.time.zone"
    if zone.review() then
        clock.zone_changes = clock.zone_changes + 1
        local shown = require("ctouch.time.civil").format(math.floor(loop.wall()), zone.MACHINE)
        log.warn("the machine's time zone has changed: it is now " .. shown, { event = "clock" })
    end
end

--- Tells of a step as "clock", follows the zone, and goes on doing so. Call it only from the loop's
--- top, as listeners give orders again.
function clock.look()
    loop.cancel(timer)
    timer = nil
    clock.watch()
    if not loop.is_virtual() and core.now() - zone_read_at >= clock.LOOK_EVERY / 2 then
        review_zone()
    end
    measure()
    local step = untold
    untold = 0
    if math.abs(step) > STEP_TOLD then
        log.warn(("the clock jumped by %+.0f s"):format(step), { event = "clock" })
        events.emit("clock", step)
    end
end

--- Has `look` called from now on. A virtual clock is only ever set on purpose.
function clock.watch()
    if not timer and not loop.is_virtual() then
        timer = loop.after(clock.LOOK_EVERY + SLACK, clock.look)
    end
end

--- The clock has been set on purpose, so nobody is to be told.
function clock.accept()
    measure()
    untold = 0
end

return clock
