-- Internal. Decides about each firing since a schedule was last looked at: it is played or passed
-- over, once and for good.
local bookings = require "ctouch.schedule.bookings"
local firing = require "ctouch.schedule.firing"
local passed = require "ctouch.schedule.passed"
local records = require "ctouch.schedule.record"

local review = {}

--- A firing that we ourselves delayed is played even with catch_up = 0.
local GRACE = 10
local LOOK_AHEAD, LOOK_BACK = 31 * 86400, 366 * 86400
--- A frequent schedule may have missed millions. More than a stall can hold.
local COUNT_MAX = 200

--- Why a firing is not played, whichever others there are: a reason of passed.lua, and its detail.
local function objection(look, time)
    local record = look.record
    local exception, hold = look.schedule.except:covers(time), look.schedule:held(time)
    local was_excepted = time <= (record.excepted_until or math.mininteger) and not records.is_news(record, time)
        or time == record.excepted and time < look.now - GRACE
    if records.is_repeat(record, time) then
        return "repeated"
    elseif exception or was_excepted then
        return "excepted", exception or "it was excepted at the time"
    elseif hold then
        return "held", hold
    elseif time <= look.oldest then
        return "too_old"
    end
end

--- Whether it has been dealt with already, by a clock that may well have been the right one.
local function is_relived(look, time)
    local reached = look.record.reached
    return reached and time <= reached and look.schedule.play and not look.has_relived
end

local function pass(look, time, why, detail)
    if (why == "too_old" or why == "overtaken") and is_relived(look, time) then
        return
    end
    local key = why .. (detail or "")
    local group = look.groups[key]
    if not group then
        group = { why = why, time = time, detail = detail, count = 0 }
        look.groups[key], look.groups[#look.groups + 1] = group, group
    end
    group.count = group.count + 1
    if why == "excepted" then
        look.excepted = time
    elseif why == "held" then
        look.held = time
    elseif why == "too_old" or why == "overtaken" then
        look.missed = time
    end
end

--- The firings after `from`. Of very many: the first, and the latest that is not excepted.
local function list_firings(schedule, from, now)
    local times, time = {}, schedule.rule(from, now)
    while time and #times < COUNT_MAX do
        times[#times + 1], time = time, time < now and schedule.rule(time, now) or nil
    end
    times[#times + 1] = time and schedule:latest(time - 1, now)
    return times, time ~= nil
end

--- Of the firings, the latest is played, and each that fell due only because the process stalled.
local function choose(look, times, amendment)
    local chosen, allowed = {}, {}
    for _, time in ipairs(times) do
        local why, detail = objection(look, time)
        if amendment.dropped then
            why, detail = "booking", amendment.dropped
        end
        if time ~= amendment.due and why then
            pass(look, time, why, detail)
        elseif time ~= amendment.due then
            allowed[#allowed + 1] = time
        end
    end
    -- Not those that its own job held up, or a slow job would fall ever further behind.
    local held_up = math.max(look.stalled or math.huge, firing.ended(look.schedule) or 0)
    for index, time in ipairs(allowed) do
        if not amendment.time and (index == #allowed or time >= held_up) then
            chosen[#chosen + 1] = time
        else
            pass(look, time, "overtaken")
        end
    end
    return chosen
end

--- Adds the firing that a booking asks for, unless something speaks against it.
local function amend(look, chosen, amendment)
    local why, detail = objection(look, amendment.time)
    local exception = look.schedule.except:covers(amendment.due)
    local hold = look.schedule:held(amendment.due)
    if exception or why or hold then
        pass(look, amendment.due, why or exception and "excepted" or "held", detail or exception or hold)
    else
        chosen[1] = amendment.time
    end
end

local function settle_passed(look, chosen, uncounted)
    local schedule, record = look.schedule, look.record
    for _, group in ipairs(look.groups) do
        group.uncounted = uncounted
        passed.log(schedule, group)
    end
    record.excepted = look.excepted or record.excepted
    if look.held then -- so that it does not come again if the clock is set back
        records.note_started(record, look.held)
    end
    if look.missed and not chosen[1] then
        record.missed = look.missed
    end
    -- If the clock is wrongly ahead, these can still be played once it is back.
    if look.missed and record.seen >= (record.last or record.seen) then
        record.gap = { start = record.seen, finish = chosen[1] or look.now + 1 }
    end
end

--- Notes what is coming, and returns when to look again, if ever.
local function plan(look)
    local schedule, record, now = look.schedule, look.record, look.now
    local limit = now + LOOK_AHEAD
    local coming = schedule.rule(now, limit)
    local ends = coming and select(2, schedule.except:covers(coming))
    record.seen, record.next, record.excepted_until = now, coming or limit, ends and ends - 1
    record.offset = schedule.zone:offset(now)
    local again = record.next
    if ends and look.excepted then -- a frequent schedule sleeps through an exception
        again = math.max(again, math.min(now + passed.QUIET, ends))
    end
    if schedule.booked then
        return bookings.next_look(schedule, record, now, again)
    end
    if schedule:is_over(now) then
        return nil
    end
    return again
end

--- What is to be played now, and when to look again. The rest is logged, and noted in the record.
---@param entry ctouch.Entry
---@param now integer
---@param stalled integer? since when the process has been too busy to look; nil after downtime
---@param has_relived boolean? some scene has been played by a clock that was behind where it had been
---@return ctouch.Due?, integer?
function review.due(entry, now, stalled, has_relived)
    local schedule, record = entry.schedule, entry.record
    records.follow_zone(record, schedule)
    records.rewind(record, schedule, now)
    local dealt_with = records.leave_the_past(record, schedule, now)
    local look = { schedule = schedule, record = record, now = now, stalled = stalled, groups = {} }
    look.has_relived = has_relived
    look.oldest = math.min(now - math.ceil(schedule.catch_up), stalled and stalled - GRACE or now)
    local times, uncounted = list_firings(schedule, math.max(record.seen, now - LOOK_BACK), now)
    local amendment = schedule.booked and bookings.amend(schedule, record, now, times[#times]) or {}
    local chosen = choose(look, times, amendment)
    if amendment.time then
        look.oldest = math.min(look.oldest, now - 1) -- it may be due this very second
        amend(look, chosen, amendment)
    end
    settle_passed(look, chosen, uncounted)
    local due = nil
    if chosen[1] then
        due = { entry = entry, times = chosen, due = amendment.due }
    elseif look.missed and schedule.play then
        due = { entry = entry, times = { look.missed }, is_missed = true }
    elseif dealt_with and has_relived and schedule.play then -- it is newer than what the wrong clock played
        due = { entry = entry, times = { dealt_with }, is_missed = true }
    end
    return due, plan(look)
end

return review
