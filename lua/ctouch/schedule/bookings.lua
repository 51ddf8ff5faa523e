-- Internal. Follows the bookings that have begun, as their calendar may change under them. Each gets
-- one start, also if it comes late. The last of them gets an end, also if it is gone by then.
--
-- A schedule sees only its own record. Those of one calendar agree all the same, because each is
-- looked at when the calendar changes, and when a booking that it remembers has its first end.
local records = require "ctouch.schedule.record"

--- What a booking changes about a schedule's firings.
---@class ctouch.Amendment
---@field time integer? a firing to play instead of the rule's
---@field due integer? the rule's firing that this stands for
---@field dropped string? why the rule's firings are not played

--- One look at a schedule.
---@class ctouch.BookingLook
---@field booked ctouch.Booked
---@field offsets ctouch.Offsets
---@field record ctouch.Record
---@field now integer

local bookings = {}

--- More than any offset, and less than the past that a calendar has at hand.
local LOOK_BACK = 16 * 86400

---@return ctouch.BookingLook
local function new_look(schedule, record, now)
    local booked = schedule.booked
    return { booked = booked, offsets = booked.calendar._offsets, record = record, now = now }
end

--- The bookings whose start, moved by `offset`, has come, in order. Those long over are left out.
local function due_bookings(look, offset)
    local calendar = look.booked.calendar
    local from = look.record.seen - math.max(0, offset, look.offsets.first_start or 0, look.offsets.last_end)
    if look.record.booking then
        from = math.min(from, look.record.booking.start)
    end
    from = math.max(from, look.now - LOOK_BACK)

    local found = {}
    local next_start = calendar:_edges("start", 0)
    local start = calendar:_booking_at(from) or next_start(from - 1, look.now - offset)
    while start and start + offset <= look.now do
        local _, finish = calendar:_booking_at(math.max(start, from))
        table.insert(found, { start = start, finish = finish or start })
        start = next_start(math.max(start, from), look.now - offset)
    end
    return found
end

--- An end waits for the start of a booking that is shorter than its offsets, or nothing would undo that.
local function end_time(look, booking, offset)
    local time = booking.finish + offset
    if look.offsets.first_start then
        return math.max(time, booking.start + look.offsets.first_start + 1)
    end
    return time
end

--- Whether a start that comes now is of any use.
local function lasts(look, booking)
    local finish = booking.finish + math.min(0, look.offsets.last_end)
    return booking.start < booking.finish and look.now < finish
end

--- Whether the start that `before` had will do for `booking`.
local function continues(look, booking, before)
    local overlaps = booking.start < before.finish and before.start < booking.finish
    if not overlaps and booking.start ~= before.start then
        return false
    end
    -- Neither a move nor one changed edge leads to this, so it has taken a cancelled booking's place.
    if before.start < booking.start and booking.finish < before.finish then
        return false
    end
    -- Any of the ends may be the one that switches off.
    local has_ended = end_time(look, before, look.offsets.first_end) <= look.record.seen
    return not has_ended or booking.finish <= before.finish
end

local function has_had_start(look, booking)
    -- Older records have only `booking`.
    for _, before in ipairs(look.record.started or { look.record.booking }) do
        if continues(look, booking, before) then
            return true
        end
    end
    return false
end

--- Notes which of the due bookings have had a start at `offset`. Returns those that need it now.
local function note_starts(look, due, offset)
    local record = look.record
    local started = {}
    local needing = {}
    for _, booking in ipairs(due) do
        local time = booking.start + offset
        local was_expected = time > record.seen and not records.is_news(record, time)
        local is_started = has_had_start(look, booking)
        if not is_started and lasts(look, booking) then
            table.insert(needing, booking)
            is_started = true
        end
        local matters_until = math.max(booking.finish, end_time(look, booking, look.offsets.first_end))
        if (is_started or was_expected) and look.now < matters_until then
            table.insert(started, booking)
        end
    end
    -- A feed that waits for its first copy has cancelled nothing.
    if look.booked.calendar._version > 0 then
        record.started = started
    end
    return needing
end

--- Why the rule's firing for this booking is not played, if it is not.
local function objection_to_start(look, booking)
    if has_had_start(look, booking) then
        return "its booking has begun already"
    end
    local is_late = records.is_news(look.record, booking.start + look.booked.offset)
    -- An event without length never lasts, so it goes by catch_up.
    if is_late and booking.start < booking.finish and not lasts(look, booking) then
        return "its booking is over"
    end
end

local function amend_start(look, latest)
    local record = look.record
    local offset = look.booked.offset
    local due = due_bookings(look, offset)
    local dropped
    if latest and due[1] then
        dropped = objection_to_start(look, due[#due])
    end

    -- An edited offset may have carried a start from the future into the past.
    local was_edited = record.started ~= nil and record.since == look.now
    local needing = note_starts(look, due, offset)
    record.booking = nil
    for _, booking in ipairs(needing) do
        local time = booking.start + offset
        if was_edited or records.is_news(record, time) then
            return { time = look.now, due = time }
        end
    end
    return { dropped = dropped }
end

--- Whether an end schedule can tell that a booking gets its first start in this look.
local function sees_start(look)
    local offset = look.offsets.first_start
    if not offset then
        return false
    end
    local has_history = look.record.started ~= nil
    local needing = note_starts(look, due_bookings(look, offset), offset)
    return has_history and needing[1] ~= nil
end

--- The booking whose end is owed: the last that has begun, or a later one that is gone.
local function booking_to_end(look, is_starting)
    local before = look.record.booking
    local begun = due_bookings(look, -look.offsets.lead)
    local last = begun[#begun]
    if not last then
        return before
    elseif is_starting then
        return last
    elseif before and last.finish >= before.start then
        return last
    elseif before and before.start - look.offsets.lead <= look.now then
        return before -- it dropped the end of `last`, which does not come back
    elseif end_time(look, last, look.booked.offset) > look.record.seen then
        return last
    end
    return before
end

--- Why the rule's latest firing is not played while the end of `booking` is to come, if it is not.
local function objection_to_end(look, booking, latest, is_starting)
    if latest >= booking.finish + look.booked.offset then
        return "its booking's start comes first"
    end
    -- Both were missed by being down, so they go by catch_up, and the start has the last word.
    if is_starting and not records.is_news(look.record, latest) then
        return nil
    end
    return "another booking has begun"
end

local function amend_end(look, latest)
    local record = look.record
    local offset = look.booked.offset
    local before = record.booking
    local is_starting = sees_start(look)
    local booking = booking_to_end(look, is_starting)
    if not booking then
        -- The firing is for a booking that has not begun.
        if latest and look.offsets.first_start and latest > look.now - LOOK_BACK then
            return { dropped = "its booking's start comes first" }
        end
        return {}
    end

    local time = math.max(end_time(look, booking, offset), record.seen + 1)
    if is_starting then
        time = math.max(time, look.now + 1)
    elseif before then -- one that was shortened into the past ends now
        time = math.max(time, math.min(end_time(look, before, offset), look.now))
    end
    if time > look.now then
        record.booking = booking
        return { dropped = latest and objection_to_end(look, booking, latest, is_starting) }
    end
    record.booking = nil
    if time == latest then
        return {}
    end
    return { time = time, due = booking.finish + offset }
end

--- Brings the record's bookings up to date, and says what they change about the rule's firings.
---@param schedule ctouch.Schedule
---@param record ctouch.Record whose `seen` is still the time of the last look
---@param now integer
---@param latest integer? the rule's latest firing since the last look
---@return ctouch.Amendment
function bookings.amend(schedule, record, now, latest)
    local look = new_look(schedule, record, now)
    if schedule.booked.edge == "start" then
        return amend_start(look, latest)
    end
    return amend_end(look, latest)
end

--- When a schedule needs a look apart from its rule: as a booking begins or ends.
---@param schedule ctouch.Schedule
---@param record ctouch.Record
---@param now integer
---@param limit integer
---@return integer no later than `limit`
function bookings.next_look(schedule, record, now, limit)
    local look = new_look(schedule, record, now)
    local booked = schedule.booked
    for _, booking in ipairs(record.started or {}) do
        local time = end_time(look, booking, look.offsets.first_end)
        if time > now then
            limit = math.min(limit, time)
        end
    end
    if booked.edge == "start" then
        return limit
    end

    if record.booking then
        local time = end_time(look, record.booking, booked.offset)
        limit = math.min(limit, math.max(time, now + 1))
    end
    for _, offset in ipairs { -look.offsets.lead, look.offsets.first_start } do
        local next_start = booked.calendar:_edges("start", offset)
        limit = next_start(now, limit) or limit
    end
    return limit
end

return bookings
