-- Internal. How much a copy of a calendar has to offer: whether it has run out, is empty, or is full.
local expand = require "ctouch.calendar.expand"
local fault = require "ctouch.calendar.fault"

local YEAR = 366 * 86400
--- A calendar with fewer events, such as one of snow days, is empty as a matter of course.
local FULL = 3

local outlook = {
    LOOK_AHEAD = 10 * YEAR,
    RUN_OUT = "its last event has passed, or it has none, so it excepts nothing from now on",
}

---@alias ctouch.Filter fun(events: ctouch.Event[]): ctouch.Event[]

--- Nil if not all of them can be listed, which is mostly because there are too many.
local function events_between(filter, series, from, to)
    local is_whole = true
    local function leave_out()
        is_whole = false
    end
    local events = fault.catch(function()
        return filter(expand(series, from, to, leave_out))
    end)
    if is_whole then
        return events
    end
end

--- A time until which it has an event to come, or nil if it has none.
---@param filter ctouch.Filter
---@param series ctouch.Series[]
---@param window ctouch.Window any of the same series, which mostly has the answer
---@param now integer
---@return integer?
function outlook.lasts_until(filter, series, window, now)
    local last = window.bookings[#window.bookings]
    if last and last.finish > now then
        return last.finish
    end
    for _, span in ipairs { YEAR, outlook.LOOK_AHEAD } do
        local events = events_between(filter, series, now, now + span)
        if not events then
            return now + YEAR
        elseif events[1] then
            return math.max(events[#events].finish, now + 1)
        end
    end
end

--- Whether it has no event to come, and had none in the past year.
---@param filter ctouch.Filter
---@param series ctouch.Series[]
---@param now integer
---@return boolean
function outlook.is_empty(filter, series, now)
    local events = events_between(filter, series, now - YEAR, now + outlook.LOOK_AHEAD)
    return events ~= nil and events[1] == nil
end

--- Whether it has three events to come, or had three in the past year.
---@param filter ctouch.Filter
---@param series ctouch.Series[]
---@param now integer
---@return boolean
function outlook.is_full(filter, series, now)
    for _, span in ipairs { { now - YEAR, now }, { now, now + YEAR }, { now, now + outlook.LOOK_AHEAD } } do
        local events = events_between(filter, series, span[1], span[2])
        if not events or #events >= FULL then
            return true
        end
    end
    return false
end

--- Whether an earlier copy still counts. Some feeds drop each event that has passed, and so dwindle.
---@param full_at integer? when that was last found full
---@param now integer
---@return boolean
function outlook.was_full(full_at, now)
    return full_at ~= nil and now - full_at < YEAR
end

return outlook
