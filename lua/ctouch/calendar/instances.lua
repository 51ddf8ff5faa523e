-- Internal. The instances that one series' start, rules and dates name.
local civil = require "ctouch.time.civil"
local series = require "ctouch.calendar.series"
local values = require "ctouch.calendar.values"

local instances = { STEPS_MAX = 500000 }

local DAY = civil.DAY
local QUARTER = 900

--- The day that a moment means in an all-day series. Exchange writes a local midnight in UTC, and
--- others the second before one, so take the midnight that is nearest.
local function day_meant(moment, zone)
    if not moment.is_utc then
        return moment.wall // DAY
    end
    local before_midnight = (moment.wall + 1) % QUARTER == 0 and 1 or 0
    local midnight = moment.wall + before_midnight
    local here = midnight + zone:offset(midnight)
    if midnight % QUARTER ~= 0 then
        return moment.wall // DAY
    end
    return (here % DAY == 0 and here or midnight + DAY // 2 - 1) // DAY - before_midnight
end

local function last_wall(self, ends)
    local zone = self.start.zone
    if self.start.is_date or ends.is_date then
        return (day_meant(ends, zone) + 1) * DAY - 1
    end
    return ends.is_utc and ends.wall + zone:offset(ends.wall) or ends.wall
end

--- What the series' own clocks show at a moment that names one of its instances.
---@param self ctouch.Series
---@param moment ctouch.Moment
---@return integer
function instances.wall(self, moment)
    local zone = self.start.zone
    if self.start.is_date or moment.is_date then
        return day_meant(moment, zone) * DAY + self.start.wall % DAY
    elseif (moment.zone or zone) == zone then
        return moment.wall
    end
    local time = series.time(moment, zone)
    return time + zone:offset(time)
end

--- Returns a function that tells whether one of the moments names the instance at a wall time.
---@param self ctouch.Series
---@param moments ctouch.Moment[]
---@return fun(wall: integer, zone: ctouch.Zone): boolean?
function instances.named_by(self, moments)
    local times, days = {}, {}
    for _, moment in ipairs(moments) do
        if self.start.is_date or moment.is_date then
            days[day_meant(moment, self.start.zone)] = true
        else
            times[series.time(moment, self.start.zone)] = true
        end
    end
    return function(wall, zone)
        return days[wall // DAY] or next(times) and times[select(2, zone:resolve(wall))]
    end
end

--- Whether its rules all end before its start, which is how some programs delete a series.
---@param self ctouch.Series
---@return boolean
function instances.is_void(self)
    for _, rule in ipairs(self.rules) do
        if not rule.ends or last_wall(self, rule.ends) >= self.start.wall then
            return false
        end
    end
    return self.rules[1] ~= nil
end

--- Visits at least the instances between two wall times, omitted ones too. Raises a fault.
---@param self ctouch.Series
---@param earliest integer
---@param latest integer
---@param budget { steps: integer, limit: integer }
---@param visit fun(wall: integer, zone: ctouch.Zone, days: integer, seconds: integer)
function instances.each(self, earliest, latest, budget, visit)
    local first, zone, all_day = self.start.wall, self.start.zone, self.start.is_date
    if not instances.is_void(self) then
        visit(first, zone, self.days, self.seconds)
    end
    for _, extra in ipairs(self.extra) do
        local wall = all_day and day_meant(extra.start, zone) * DAY or extra.start.wall
        visit(wall, all_day and zone or extra.start.zone, extra.days or self.days, extra.seconds or self.seconds)
    end
    for _, rule in ipairs(self.rules) do
        local last = math.min(latest, rule.ends and last_wall(self, rule.ends) or math.maxinteger)
        -- A series that has ended is still tried once, so that a faulty rule shows.
        for _, wall in ipairs(values.expand(rule, first, last < earliest and first or last, budget)) do
            if wall >= earliest then
                visit(wall, zone, self.days, self.seconds)
            end
        end
    end
end

return instances
