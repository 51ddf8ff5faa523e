-- Internal. What is kept of a schedule across restarts, and what that says about a firing.
local names = require "ctouch.text.names"

--- Times are seconds since 1970.
---@class ctouch.Record
---@field wording string
---@field since integer nothing before this counts as missed
---@field seen integer? every firing until this was played or passed over; by default `last` or `since`
---@field next integer? no firing was known between `seen` and this
---@field last integer? the latest firing that was started, or skipped as stacked or held
---@field unfinished integer? the firing whose scene has not ended
---@field finished_ahead integer? `last`, from before the clock went far back
---@field reached integer? `seen`, from before the clock went back
---@field relived boolean? a scene has been played before `reached` since
---@field offset integer? of its zone at `seen`
---@field missed integer? the latest firing that was too old
---@field excepted integer? the latest firing that an exception left out
---@field excepted_until integer? an exception covered the firings from `next` until this
---@field gap ctouch.Stretch? before `last`, but nothing in between was played
---@field booking ctouch.Stretch? the booking whose end is owed
---@field started ctouch.Stretch[]? the bookings that have had their start, and are still in the calendar

---@alias ctouch.Stretch { start: integer, finish: integer }

local records = {}

--- A clock that is further behind the last firing was wrong then, and is believed now.
local FAR_BACK = 2 * 86400
--- A clock that has stayed far behind for this long was wrong before, and will not go back there.
local BELIEVED_AFTER = 7 * 86400
local YEAR = 366 * 86400

--- The schedule's record, which is new if there was none for its rule.
---@param store ctouch.Store
---@param schedule ctouch.Schedule
---@param now integer
---@return ctouch.Record
function records.open(store, schedule, now)
    local key, wording = names.printable(schedule.name), names.printable(schedule.wording)
    local record = store.records[key]
    if not record or record.wording ~= wording then
        -- A booking that has begun gets its end also if the offset was edited.
        local before = schedule.booked and record or {}
        record = { wording = wording, since = now, booking = before.booking, started = before.started }
        store.records[key] = record
    end
    record.seen = record.seen or math.max(record.last or record.since, record.since)
    return record
end

--- The times of a record that stand for a time of day.
local WALL_TIMES = { "seen", "next", "last", "finished_ahead", "excepted", "excepted_until" }

--- Another zone is to fixed times what summer time is: one that it skips is caught up, and one that it
--- repeats fires once.
---@param record ctouch.Record
---@param schedule ctouch.Schedule
function records.follow_zone(record, schedule)
    local shift = schedule.zone:offset(record.seen) - (record.offset or schedule.zone:offset(record.seen))
    if shift ~= 0 and schedule:has_fixed_times(record.seen) then
        for _, field in ipairs(WALL_TIMES) do
            record[field] = record[field] and record[field] - shift
        end
    end
end

--- Corrects a record for a clock that went back.
---@param record ctouch.Record
---@param schedule ctouch.Schedule
---@param now integer
function records.rewind(record, schedule, now)
    if record.last and record.last - now > (schedule.interval or FAR_BACK) then
        record.finished_ahead = not record.unfinished and record.last or nil
        record.last, record.unfinished, record.gap, record.since = nil, nil, nil, now
    end
    if record.seen > now then
        record.reached = math.max(record.seen, record.reached or now)
        record.seen, record.next, record.excepted_until = now, nil, nil
    end
    record.since = math.min(record.since, now)
    if record.reached and record.reached - now > FAR_BACK and now - record.since > BELIEVED_AFTER then
        record.reached, record.relived = nil, nil
    end
end

--- Once the clock is back where it had been, what lies between is a past that has been dealt with.
--- Returns the latest firing in that.
---@param record ctouch.Record
---@param schedule ctouch.Schedule
---@param now integer
---@return integer?
function records.leave_the_past(record, schedule, now)
    if not record.reached or now < record.reached then
        return nil
    end
    local latest = schedule:latest(math.max(record.seen, record.reached - YEAR), record.reached)
    record.seen = math.max(record.seen, record.reached)
    record.reached, record.relived = nil, nil
    return latest
end

--- Notes a scene that is played by a clock that is behind where it had been. One that comes at an
--- interval will soon be played by the right clock too.
---@param record ctouch.Record
---@param schedule ctouch.Schedule
---@param time integer
function records.note_played(record, schedule, time)
    if record.reached and time <= record.reached and not schedule.interval then
        record.relived = true
    end
end

--- Whether some schedule has played such a scene.
---@param store ctouch.Store
---@return boolean
function records.any_relived(store)
    for _, record in pairs(store.records) do
        if record.relived then
            return true
        end
    end
    return false
end

--- Whether the firing was dealt with before the clock went back.
---@param record ctouch.Record
---@param time integer
---@return boolean
function records.is_repeat(record, time)
    local gap = record.gap
    local in_gap = gap and gap.start < time and time < gap.finish
    return time == record.finished_ahead or not in_gap and time <= (record.last or math.mininteger)
end

--- Whether the firing was not there when the schedule was last looked at.
---@param record ctouch.Record
---@param time integer
---@return boolean
function records.is_news(record, time)
    return record.next ~= nil and time < record.next
end

--- Notes a firing that is about to start.
---@param record ctouch.Record
---@param time integer
function records.note_started(record, time)
    record.last = math.max(time, record.last or time)
    if record.gap and record.gap.start < time and time < record.gap.finish then
        record.gap.start = time
    end
end

--- Notes that a firing's scene has ended.
---@param store ctouch.Store
---@param schedule ctouch.Schedule
---@param time integer
function records.note_finished(store, schedule, time)
    local record = store.records[names.printable(schedule.name)]
    if record and record.unfinished == time then
        record.unfinished = nil
        store:save_soon()
    end
end

--- Takes the records of schedules that a site lacks out of the store, so that one that is put back
--- starts afresh. Returns a function that gives a schedule its record back, if the site declares it later.
---@param store ctouch.Store
---@param site ctouch.Site
---@return fun(schedule: ctouch.Schedule)
function records.set_aside(store, site)
    local declared, aside = {}, {}
    for _, schedule in ipairs(site.schedules) do
        declared[names.printable(schedule.name)] = true
    end
    for key, record in pairs(store.records) do
        if not declared[key] then
            aside[key] = record
            store.records[key] = nil
            store:save_soon()
        end
    end
    return function(schedule)
        local key = names.printable(schedule.name)
        store.records[key] = store.records[key] or aside[key]
    end
end

return records
