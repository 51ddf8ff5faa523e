-- Internal. Judges whether the displays of an outage are coming back together, or are being switched on.
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local dates = require "ctouch.keeper.dates"
local explain = require "ctouch.keeper.explain"
local failures = require "ctouch.keeper.failures"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local register = require "ctouch.site.outage.register"

local returning = {}

--- Seconds: within which they come back, and for the answers of one moment to gather.
local BACK_WITHIN, GATHER = 120, 0.7
--- Most of the smallest outage.
local TOGETHER_LEAST = register.LEAST // 2 + 1

local function tell_changed(label)
    if Site.active.named[label] then
        changes.tell(Site.active.named[label])
    end
end

local function is_wanted_on(display, outage)
    local since = dates.of_firing(outage.time, 0)
    for _, claim in ipairs(known.claims(display, since) or {}) do
        if claim[2] == "power" and claim[3] then
            return true
        end
    end
    return false
end

--- Nobody switched it on, so if it is on after a power-off that no longer waits, that is a failure.
local function leave_together(label)
    local display, missed_off = Site.active.named[label], register.missed_off[label]
    local is_sent = register.leave(label, true)
    if missed_off and not is_sent and display and known.phase(display) == "on" and not held.of(display) then
        local failure = { kind = "not_off", code = "timeout", unheard = true, time = loop.timestamp() }
        failure.reason = explain.MISSED_OFF.reason
        failure.cause = explain.MISSED_OFF.cause
        failures.restore(display, { failure }, 0)
        log.error(
            explain.message(display, failure.reason),
            { event = "failed", display = display.name, code = "timeout" }
        )
    end
end

--- Those that are still silent count as asleep from now on.
local function close(outage)
    register.open[outage] = nil
    for label in pairs(outage.members) do
        register.leave(label, false)
        tell_changed(label)
    end
end

local function end_together(outage, count)
    local text = "the outage is over: %d of the %s are back together"
    log.info(text:format(count, register.describe(outage, outage.size)), { event = "outage", tag = outage.tag })
    outage.is_over = true
    for label, member in pairs(outage.members) do
        if member.back_at then
            leave_together(label)
        else
            tell_changed(label)
        end
    end
    outage.timer = loop.after(BACK_WITHIN, close, outage)
end

local function count_members(members)
    local all, back = 0, 0
    for _, member in pairs(members) do
        all = all + 1
        back = back + (member.back_at and 1 or 0)
    end
    return all, back
end

local function members_by_tag(outage)
    local groups = {}
    for label, member in pairs(outage.members) do
        local display = Site.active.named[label]
        for _, tag in ipairs(display and display.tags or {}) do
            local key = names.label(tag)
            groups[key] = groups[key] or { tag = tag, members = {} }
            groups[key].members[label] = member
        end
    end
    return groups
end

--- Floors that lost their power together get it back one after another.
local function end_by_tags(outage)
    for _, group in pairs(members_by_tag(outage)) do
        for label, member in pairs(group.members) do
            group.members[label] = outage.members[label] and member -- another tag may have had it
        end
        local all, back = count_members(group.members)
        if back >= register.LEAST and back * 2 > all then
            local part = register.begin(outage.time, group.tag)
            for label in pairs(group.members) do
                register.join(part, label)
            end
            end_together(part, back)
        end
    end
end

--- Returns when the next of them will have been alone for long enough.
local function leave_those_alone(outage)
    local first = math.huge
    for label, member in pairs(outage.members) do
        if member.back_at and core.now() - member.back_at >= BACK_WITHIN then
            register.leave(label, false) -- someone has switched it on, and is using it
        elseif member.back_at then
            first = math.min(first, member.back_at)
        end
    end
    return first + BACK_WITHIN
end

local function review(outage)
    outage.timer = nil
    local _, back = count_members(outage.members)
    if back >= TOGETHER_LEAST and back * 2 > outage.size then
        return end_together(outage, back)
    elseif back >= register.LEAST then
        end_by_tags(outage)
    end
    local due = leave_those_alone(outage)
    if count_members(outage.members) * 2 <= outage.size then
        log.info(
            "the outage is over, and none of its displays is switched off for it",
            { event = "outage", tag = outage.tag }
        )
        close(outage)
    elseif due < math.huge then
        returning.review_within(outage, math.max(due - core.now(), GATHER))
    end
end

---@param outage ctouch.Outage
---@param seconds number
function returning.review_within(outage, seconds)
    if not outage.is_over and not (outage.timer and outage.timer.due <= core.now() + seconds) then
        loop.cancel(outage.timer)
        outage.timer = loop.after(seconds, review, outage)
    end
end

--- One of an outage's displays answers.
---@param display ctouch.Display
---@param label string
function returning.add(display, label)
    local member = register.members[label]
    local outage = member.outage
    if is_wanted_on(display, outage) then -- we may have woken it, so it says nothing of the others
        register.leave(label, false)
        outage.size = outage.size - 1
    elseif member.unchecked then -- nobody saw when it came on
        register.leave(label, false)
    elseif outage.is_over then
        leave_together(label)
    else
        member.back_at = member.back_at or core.now()
    end
    returning.review_within(outage, GATHER)
end

return returning
