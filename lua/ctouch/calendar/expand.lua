-- Internal. From events as written to their instances in a stretch of time.
local Window = require "ctouch.calendar.window"
local civil = require "ctouch.time.civil"
local fault = require "ctouch.calendar.fault"
local instances = require "ctouch.calendar.instances"
local pace = require "ctouch.calendar.pace"

---@class ctouch.Event
---@field start integer
---@field finish integer
---@field summary string
---@field series ctouch.Series whose details it has
---@field first_day integer? of an all-day event, since 1970
---@field days integer?

local DAY = civil.DAY
local EVENTS_MAX, ALL_STEPS_MAX = 100000, 4 * instances.STEPS_MAX
local TOO_MANY = ("it has more than the limit of %d instances in the time asked for"):format(EVENTS_MAX)

--- Its RANGE=THISANDFUTURE changes in order, and the wall times whose instances may reach the time asked for.
local function ranges_of(self, from, to)
    local ranges, earliest, latest = {}, from - (self.days + 1) * DAY - self.seconds, to + DAY
    for index, change in ipairs(self.ranges) do
        local range = { from = instances.wall(self, change.replaces), change = change }
        if not (change.cancelled or change.problem) then
            local same_kind = change.start.is_date == self.start.is_date
            range.zone = same_kind and self.start.zone or change.start.zone
            range.shift = (same_kind and instances.wall(self, change.start) or change.start.wall) - range.from
            earliest = math.min(earliest, from - (change.days + 1) * DAY - change.seconds - range.shift)
            latest = math.max(latest, to + DAY - range.shift)
        end
        ranges[index] = range
    end
    table.sort(ranges, function(a, b)
        return a.from < b.from
    end)
    return ranges, earliest, latest
end

local function range_at(ranges, wall)
    return ranges[Window.first_after(ranges, "from", wall) - 1]
end

local function events_of(self, from, to, budget)
    local events, taken = {}, {}
    local is_omitted, is_replaced = instances.named_by(self, self.omitted), instances.named_by(self, self.replaced)
    local ranges, earliest, latest = ranges_of(self, from, to)
    local function add(source, wall, zone, days, seconds)
        local _, start = zone:resolve(wall)
        local finish = (days > 0 and select(2, zone:resolve(wall + days * DAY)) or start) + seconds
        if start < to and (finish > from or start >= from) and not taken[start] then
            taken[start] = true
            events[#events + 1] = {
                start = start,
                finish = finish,
                summary = source.summary,
                series = source,
                first_day = source.start.is_date and wall // DAY or nil,
                days = days,
            }
        end
        if #events > EVENTS_MAX then
            fault.raise("%s", TOO_MANY)
        end
    end
    instances.each(self, earliest, latest, budget, function(wall, zone, days, seconds)
        if is_omitted(wall, zone) or is_replaced(wall, zone) then
            return
        end
        local own_wall = ranges[1] and instances.wall(self, { wall = wall, zone = zone })
        local range = own_wall and range_at(ranges, own_wall)
        if not range then
            add(self, wall, zone, days, seconds)
        elseif range.shift then
            add(range.change, own_wall + range.shift, range.zone, range.change.days, range.change.seconds)
        end
    end)
    return events
end

--- The instances that overlap the time from `from` until `to`, by start, each once.
--- Raises a fault if the series together are past the limits.
---@param all ctouch.Series[]
---@param from integer
---@param to integer
---@param leave_out fun(faulty: ctouch.Series, problem: string) told of each series that cannot be used
---@return ctouch.Event[]
return function(all, from, to, leave_out)
    local events, seen, steps = {}, {}, 0
    for _, self in ipairs(all) do
        pace.breathe()
        local budget, own, problem = { steps = instances.STEPS_MAX, limit = instances.STEPS_MAX }, nil, self.problem
        if not problem then
            own, problem = fault.catch(events_of, self, from, to, budget)
        end
        if problem then
            leave_out(self, problem)
        end
        for _, event in ipairs(own or {}) do
            local key = ("%d %d %s\n%s"):format(event.start, event.finish, self.uid, event.summary)
            events[#events + 1], seen[key] = not seen[key] and event or nil, true
        end
        steps = steps + budget.limit - math.max(0, budget.steps)
        if #events > EVENTS_MAX then
            fault.raise("%s", TOO_MANY)
        elseif steps > ALL_STEPS_MAX then
            fault.raise("its events together repeat past the limit of %d instances", ALL_STEPS_MAX)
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
