-- Internal. From events as written to their instances in a stretch of time.
local civil = require "ctouch.time.civil"
local fault = require "ctouch.calendar.fault"
local series = require "ctouch.calendar.series"
local values = require "ctouch.calendar.values"

---@class ctouch.Event
---@field start integer
---@field finish integer
---@field summary string
---@field first_day integer? of an all-day event, since 1970
---@field days integer?

local DAY = civil.DAY
local STEPS_MAX, EVENTS_MAX = 500000, 100000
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

local function omissions(self)
    local times, days, zone = {}, {}, self.start.zone
    for _, moment in ipairs(self.omitted) do
        if self.start.is_date or moment.is_date then
            days[day_meant(moment, zone)] = true
        else
            times[series.time(moment, zone)] = true
        end
    end
    return times, days
end

local function add_instances(events, self, from, to, budget)
    local taken, omitted_days = omissions(self)
    local function add(wall, zone, days, seconds)
        local _, start = zone:resolve(wall)
        local finish = (days > 0 and select(2, zone:resolve(wall + days * DAY)) or start) + seconds
        if start < to and (finish > from or start >= from) and not taken[start] and not omitted_days[wall // DAY] then
            taken[start] = true
            events[#events + 1] = {
                start = start,
                finish = finish,
                summary = self.summary,
                first_day = self.start.is_date and wall // DAY or nil,
                days = days,
            }
        end
    end
    local first, zone = self.start.wall, self.start.zone
    add(first, zone, self.days, self.seconds)
    for _, extra in ipairs(self.extra) do
        local all_day = self.start.is_date
        local wall = all_day and day_meant(extra.start, zone) * DAY or extra.start.wall
        add(wall, all_day and zone or extra.start.zone, extra.days or self.days, extra.seconds or self.seconds)
    end
    local earliest = from - (self.days + 1) * DAY - self.seconds
    for _, rule in ipairs(self.rules) do
        local last = math.min(to + DAY, rule.ends and last_wall(self, rule.ends) or math.maxinteger)
        -- A series that has ended is still tried once, so that a faulty rule shows.
        for _, wall in ipairs(values.expand(rule, first, last < earliest and first or last, budget)) do
            if wall >= earliest then
                add(wall, zone, self.days, self.seconds)
            end
        end
    end
end

--- The instances that overlap the time from `from` until `to`, by start. Raises a fault.
---@param all ctouch.Series[]
---@param from integer
---@param to integer
---@return ctouch.Event[]
return function(all, from, to)
    local events, budget = {}, { steps = STEPS_MAX, limit = STEPS_MAX }
    for _, self in ipairs(all) do
        add_instances(events, self, from, to, budget)
        if #events > EVENTS_MAX then
            fault.raise("it has more than the limit of %d instances in the time asked for", EVENTS_MAX)
        end
    end
    table.sort(events, function(a, b)
        if a.start ~= b.start then
            return a.start < b.start
        end
        return a.finish < b.finish or a.finish == b.finish and a.summary < b.summary
    end)
    return events
end
