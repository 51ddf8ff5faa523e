-- Internal. Follows the booking that has begun, as its calendar may change under it: it gets one
-- start, also if it comes late, and one end, also if it is gone by then.
local records = require "ctouch.schedule.record"

--- What a booking changes about a schedule's firings.
---@class ctouch.Amendment
---@field time integer? a firing to play instead of the rule's
---@field due integer? the rule's firing that this stands for
---@field dropped string? why the rule's latest firing is not played

local bookings = {}

local function booking_at(calendar, time)
    local start, finish = calendar:_booking_at(time)
    return start and { start = start, finish = finish } or nil
end

--- The latest booking whose start, moved by `offset`, has come, unless it is over.
local function begun(calendar, offset, now)
    local starts, start = calendar:_edges("start", offset), nil
    local time = starts(now + math.min(offset, 0) - 1, now)
    while time do
        start, time = time - offset, starts(time, now)
    end
    local booking = booking_at(calendar, math.max(start or now, now))
    return booking and booking.start + offset <= now and booking or nil
end

local function overlap(a, b)
    return a.start < b.finish and b.start < a.finish
end

--- The booking as the calendar has it now; as it was, if it is gone.
local function follow(calendar, booking, now)
    local current = booking_at(calendar, now)
    return current and overlap(current, booking) and current or booking_at(calendar, booking.start) or booking
end

--- The most by which the calendar's schedules fire ahead of that edge.
local function lead(schedule, edge)
    local most = 0
    for _, booked in ipairs(schedule.booked.all) do
        most = math.max(most, booked.edge == edge and -booked.offset or 0)
    end
    return most
end

local function amend_start(schedule, record, now, latest)
    local calendar, offset, early = schedule.booked.calendar, schedule.booked.offset, lead(schedule, "finish")
    local before, current = record.booking, begun(calendar, offset, now)
    local is_late = latest and records.is_news(record, latest)
    before = before and now < before.finish - early and before or nil
    if not current or now >= current.finish - early then
        record.booking = before and follow(calendar, before, now)
        -- An event without length never lasts, so it goes by catch_up.
        return { dropped = is_late and booking_at(calendar, latest - offset) and "its booking is over" or nil }
    end
    record.booking = current
    local due = current.start + offset
    if before and current.start < before.finish then
        return { dropped = is_late and "its booking has begun already" or nil }
    end
    return records.is_news(record, due) and { time = now, due = due } or {}
end

local function amend_end(schedule, record, now, latest)
    local calendar, offset = schedule.booked.calendar, schedule.booked.offset
    local before, current = record.booking, begun(calendar, -lead(schedule, "start"), now)
    local booking = current and current.finish + offset > now and current or before and follow(calendar, before, now)
    local due = booking and booking.finish + offset
    record.booking = due and due > now and booking or nil
    if record.booking then
        return { dropped = latest and records.is_news(record, latest) and "another booking has begun" or nil }
    elseif not due or latest and latest >= due and not records.is_news(record, latest) then
        return {}
    end
    -- One that was shortened into the past ends now.
    return { time = math.max(due, math.min(before.finish + offset, now)), due = due }
end

--- Brings the record's booking up to date.
---@param schedule ctouch.Schedule
---@param record ctouch.Record
---@param now integer
---@param latest integer? the rule's latest firing since the last look
---@return ctouch.Amendment
function bookings.amend(schedule, record, now, latest)
    return (schedule.booked.edge == "start" and amend_start or amend_end)(schedule, record, now, latest)
end

--- When an end schedule needs a look apart from its rule: as a booking begins, and at that one's end.
---@param schedule ctouch.Schedule
---@param record ctouch.Record
---@param now integer
---@param limit integer
---@return integer no later than `limit`
function bookings.next_look(schedule, record, now, limit)
    local booked = schedule.booked
    if booked.edge == "start" then
        return limit
    end
    limit = math.min(limit, record.booking and record.booking.finish + booked.offset or limit)
    return booked.calendar:_edges("start", -lead(schedule, "start"))(now, limit) or limit
end

return bookings
