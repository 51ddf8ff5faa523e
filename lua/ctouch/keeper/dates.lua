-- Internal. The dates by which the newest wish wins: the wall clock, made never to go back.
-- A firing dates from when it was due, and anything else from its call.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

local dates = {
    --- Dates are this far apart, which leaves one for each step of a scene.
    STEPS = 1 << 10,
}

local SECOND = 1 << 27
--- A smaller step back of the clock is taken for jitter.
local STEP_NOTICED = 0.5

local offset, latest = 0, 0
local skew ---@type number? the wall clock less the monotonic clock, when last seen

local function from_seconds(seconds)
    return math.floor(seconds * (SECOND // dates.STEPS)) * dates.STEPS
end

local function now()
    local wall = loop.wall()
    local before = skew
    skew = wall - core.now()
    if before and before - skew > STEP_NOTICED then
        offset = offset + from_seconds(before - skew)
    end
    return from_seconds(wall) + offset
end

--- The date of what the running code asks for now.
---@return integer
function dates.of_call()
    local firing = task.context().firing
    if firing and firing.starting then
        return firing.date
    elseif firing and firing.lag then
        firing.date = math.max(now() - from_seconds(firing.lag), firing.date + dates.STEPS)
        return firing.date
    end
    latest = math.max(now(), latest + dates.STEPS)
    return latest
end

---@param due number seconds since 1970
---@param order integer the schedule's place in its script, which settles ties
---@return integer
function dates.of_firing(due, order)
    now()
    local date = from_seconds(due) + offset + order * dates.STEPS
    latest = math.max(latest, date)
    return date
end

--- A date as another process can read it.
---@param date integer
---@return integer
function dates.export(date)
    return date - offset
end

--- Give it the newest of those stored, and shift the others by as much. If that lies in the future
--- the clock has been set back, and the present counts as later still.
---@param stored integer
---@return integer
function dates.import(stored)
    local present = math.max(now(), latest + dates.STEPS)
    local date = stored + offset
    if date > present then
        offset = offset + (date - now()) // dates.STEPS * dates.STEPS + dates.STEPS
    end
    return date
end

--- Only when nothing that has a date is left.
function dates.reset()
    offset, latest, skew = 0, 0, nil
end

return dates
