-- Internal. The dates by which the newest wish wins: the wall clock, made never to go back.
-- A firing dates from when it was due, and anything else from its call.
local clock = require "ctouch.runtime.clock"
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

local dates = {
    --- Dates are this far apart, which leaves one for each step of a scene.
    STEPS = 1 << 10,
}

local SECOND = 1 << 27

local offset, latest = 0, 0
local set_back = clock.set_back() -- as far as `offset` makes up for it

local function from_seconds(seconds)
    return math.floor(seconds * (SECOND // dates.STEPS)) * dates.STEPS
end

local function now()
    local before = set_back
    set_back = clock.set_back()
    offset = offset + from_seconds(set_back - before)
    return from_seconds(loop.wall()) + offset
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

--- The date of the scene that a step's date belongs to.
---@param date integer
---@return integer
function dates.of_scene(date)
    return date - date % dates.STEPS
end

--- A date that is newer than every step of a scene, and older than whatever was asked for next.
---@param date integer the scene's
---@return integer
function dates.just_after(date)
    return date + dates.STEPS - 1
end

---@param date integer
---@param seconds number
---@return integer
function dates.add(date, seconds)
    return date + from_seconds(seconds)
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
    offset, latest = 0, 0
    set_back = clock.set_back()
end

return dates
