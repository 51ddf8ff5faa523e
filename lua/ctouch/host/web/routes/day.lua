-- Routes that tell what has been played, and what will be.
local civil = require "ctouch.time.civil"
local firings = require "ctouch.schedule.agenda"
local held = require "ctouch.site.held"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local reply = require "ctouch.host.web.reply"

local AGENDA_DAYS, AGENDA_MAX = 62, 100
--- A schedule with more firings than this today is summed up in one line.
local HANDFUL = 12

local function agenda(request)
    local scope, list, now = request.scope, {}, os.time()
    for time, schedule in firings(scope:schedules(), now, now + AGENDA_DAYS * civil.DAY) do
        list[#list + 1] =
            { time = civil.format(time, schedule.zone), schedule = schedule.name, action = scope:action(schedule) }
        if #list == AGENDA_MAX then
            break
        end
    end
    return 200, list
end

local function history(request)
    local texts = {}
    for entry in request.scope:history(request.host.history, reply.pacer()) do
        texts[#texts + 1] = entry.text or json.encode(entry, { "time", "schedule", "scene", "ok", "display", "status" })
    end
    return 200, "[" .. table.concat(texts, ",") .. "]"
end

--- The first and the last second of the day.
local function day_of(now, zone)
    local date = civil.format(now, zone):sub(1, 10)
    local noon = assert(civil.parse_moment(date .. " 12:00", zone))
    local tomorrow = civil.format(noon + civil.DAY, zone):sub(1, 10)
    return civil.parse_moment(date .. " 00:00", zone), civil.parse_moment(tomorrow .. " 00:00", zone) - 1
end

--- The entries of each schedule, oldest first.
local function outcomes_by_schedule(request, breathe)
    local outcomes = {}
    for entry in request.scope:history(request.host.history, breathe) do
        if entry.schedule and not entry.late then
            outcomes[entry.schedule] = outcomes[entry.schedule] or {}
            table.insert(outcomes[entry.schedule], 1, entry)
        end
    end
    return outcomes
end

--- An entry has only the time at which it ended, so it belongs to the last firing before that.
local function outcome_between(entries, from, to)
    from, to = loop.timestamp(from), loop.timestamp(to)
    for _, entry in ipairs(entries or {}) do
        if entry.time >= from and entry.time < to and not (entry.partial and entry.ok) then
            return entry.ok
        end
    end
end

local function count_firings(schedule, first, last)
    local count, time = 0, schedule.rule(first - 1, last)
    while time and not (schedule.interval and count > HANDFUL) do
        count, time = count + 1, schedule.rule(time, last)
    end
    return count
end

local function timeline(request)
    local scope, zone, now, breathe = request.scope, civil.machine_zone(), math.floor(loop.wall()), reply.pacer()
    local first, last = day_of(now, zone)
    local rare, reached, frequent, list = {}, {}, {}, {}
    for _, schedule in ipairs(scope:schedules()) do
        local count = count_firings(schedule, first, last)
        if count > HANDFUL then
            local coming = schedule:next(now, now + AGENDA_DAYS * civil.DAY)
            frequent[#frequent + 1] = {
                schedule = schedule.name,
                action = scope:action(schedule),
                every = schedule.interval,
                count = not schedule.interval and count or nil,
                next = coming and civil.format(math.floor(coming), zone),
            }
        elseif count > 0 then
            rare[#rare + 1], reached[schedule] = schedule, scope:played_on(schedule)
        end
        breathe()
    end
    local outcomes = outcomes_by_schedule(request, breathe)
    for time, schedule in firings(rare, first - 1, last, true) do
        local displays = reached[schedule]
        -- Not the agenda's verdict, which is about the whole site: a room may not see that.
        local effect = held.effect(schedule.name, displays, time)
        local hold, count = effect.hold, #effect.displays
        local skipped = schedule.except:covers(time) or effect.whole and held.describe(hold) or nil
        local firing = {
            time = civil.format(time, zone),
            schedule = schedule.name,
            action = scope:action(schedule),
            displays = #displays,
            skipped = skipped,
            hold = hold and hold.id,
            held = count > 0 and count or nil,
        }
        if time <= now and not skipped then
            firing.ok = outcome_between(outcomes[schedule.name], time, schedule.rule(time, now) or now + 1)
        end
        list[#list + 1] = firing
        breathe()
    end
    return 200, reply.with({ now = civil.format(now, zone), frequent = frequent }, "firings", reply.list(list))
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/agenda", handle = agenda },
    { method = "GET", path = "/api/history", handle = history },
    { method = "GET", path = "/api/timeline", handle = timeline },
}
