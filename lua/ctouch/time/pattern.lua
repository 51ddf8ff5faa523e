-- Internal. Times of day on certain days, as `at` and `cron` describe them.
local civil = require "ctouch.time.civil"

--- Gives the first firing later than `after` and no later than `limit`. A rule of fixed times also
--- gives the wall time that was asked for, which the clocks may have skipped.
---@alias ctouch.Rule fun(after: integer, limit: integer): integer?, integer?

local pattern = {}

local DAY = civil.DAY

local function first_above(times, second)
    local low, high = 1, #times + 1
    while low < high do
        local middle = (low + high) // 2
        if times[middle] > second then
            high = middle
        else
            low = middle + 1
        end
    end
    return times[low]
end

local function next_wall(times, is_day, after, limit)
    local second = after % DAY
    -- A day beyond the limit covers any zone's offset.
    for day = after // DAY, limit // DAY + 1 do
        local time = is_day(day) and first_above(times, second)
        if time then
            return day * DAY + time
        end
        second = -1
    end
end

--- A skipped time fires as the gap ends, and a repeated one on its first pass.
---@param times integer[] seconds since midnight, in order
---@param is_day fun(day: integer): boolean?
---@param zone ctouch.Zone
---@return ctouch.Rule
function pattern.fixed(times, is_day, zone)
    return function(after, limit)
        local wall, time = after + zone:offset(after), after
        while wall and time <= after do
            wall = next_wall(times, is_day, wall, limit)
            time = wall and zone:resolve(wall)
        end
        if time and time <= limit then
            return time, wall
        end
        return nil
    end
end

---@param wall integer
---@param zone ctouch.Zone
---@return ctouch.Rule
function pattern.once(wall, zone)
    return function(after, limit)
        local time = zone:resolve(wall)
        if after < time and time <= limit then
            return time, wall
        end
        return nil
    end
end

--- Fires whenever the clocks show a time: never in a gap, twice in a repeated hour.
---@param times integer[]
---@param is_day fun(day: integer): boolean?
---@param zone ctouch.Zone
---@return ctouch.Rule
function pattern.real_time(times, is_day, zone)
    return function(after, limit)
        while after < limit do
            local offset, changes_at = zone:offset(after + 1)
            local wall = next_wall(times, is_day, after + offset, math.min(limit, changes_at))
            if wall and wall - offset < changes_at then
                return wall - offset <= limit and wall - offset or nil
            end
            after = changes_at - 1
        end
    end
end

return pattern
