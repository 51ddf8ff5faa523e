-- Internal. Decides what fires when: on time, after downtime, and after the clock has been set.
local Heap = require "ctouch.runtime.heap"
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local firing = require "ctouch.schedule.firing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local wanted = require "ctouch.schedule.wanted"

--- What is kept of a schedule across restarts. Times are seconds since 1970.
---@class ctouch.Record
---@field wording string
---@field since integer nothing before this counts as missed
---@field last integer? the latest firing that was started or passed over
---@field unfinished integer? the firing whose scene has not ended
---@field finished_ahead integer? `last`, from before the clock went far back

---@class ctouch.Store
---@field records table<string, ctouch.Record> by the schedule's name
---@field wanted ctouch.WantedRecord[] as the last process left them
---@field save_wanted_soon fun(self: ctouch.Store, make: fun(): ctouch.WantedRecord[])
---@field save fun(self: ctouch.Store)
---@field save_soon fun(self: ctouch.Store)

---@class ctouch.Runner
---@field private store ctouch.Store
---@field private entries table[] a schedule, its record, and its place in the heap
---@field private heap ctouch.Heap
---@field private calendars table<ctouch.Calendar, integer> with the version last seen
---@field private tickers table[]
---@field private timer ctouch.Timer?
---@field private skew number wall clock less monotonic clock
---@field private stopped boolean?
local Runner = {}
Runner.__index = Runner

--- Nothing tells a timer that the clock was set or the machine slept, so look this often.
local LOOK_EVERY = 2
local STEP_NOTICED = 2
--- A firing that we ourselves delayed is played even with catch_up = 0.
local GRACE = 10
local LOOK_AHEAD, LOOK_BACK = 31 * 86400, 366 * 86400
--- A clock that is further behind the last firing was wrong then, and is believed now.
local FAR_BACK = 2 * 86400

local running = {} ---@type table<string, true> by name, across reloads

--- The time up to which a schedule has been served, corrected for a clock that went back.
local function served_until(entry, now)
    local record = entry.record
    if record.last and record.last - now > (entry.schedule.interval or FAR_BACK) then
        record.finished_ahead = not record.unfinished and record.last or nil
        record.last, record.unfinished, record.since = nil, nil, now
    end
    record.since = math.min(record.since, now)
    return math.max(record.last or record.since, record.since)
end

local function warn(entry, event, format, time)
    local name, due = entry.schedule.name, civil.format(time, entry.schedule.zone)
    log.warn(name .. ": " .. format:format(due), { event = event, schedule = name, due = due })
end

--- The firing that is to be played now, if any. Plans the next look at the schedule.
local function review(self, entry, now, grace)
    local schedule, record = entry.schedule, entry.record
    local served = served_until(entry, now)
    local oldest = now - math.ceil(math.max(schedule.catch_up, grace))
    local time = schedule:latest(math.max(served, oldest), now)
    if not time and entry.expected and entry.expected <= now then
        warn(entry, "missed", "missed the firing at %s, which is too old to catch up", entry.expected)
        local latest = schedule:latest(math.max(served, now - LOOK_BACK), now)
        if latest then
            firing.pass_over(schedule, latest)
        end
    end
    entry.expected = schedule:next(math.max(served, now), now + LOOK_AHEAD)
    if schedule.only_time and schedule.only_time <= math.max(served, now) then
        self.heap:remove(entry)
    else
        self.heap:put(entry, entry.expected or now + LOOK_AHEAD)
    end
    return time ~= record.finished_ahead and time or nil
end

local function start(self, due)
    local schedule, record = due.entry.schedule, due.entry.record
    firing.start(schedule, due.time, function()
        running[schedule.name] = nil
        if record.unfinished == due.time then
            record.unfinished = nil
            self.store:save_soon()
        end
    end)
end

--- All start at once, however late: each display's keeper gives the newest the last word.
local function fire(self, list)
    table.sort(list, function(a, b)
        return a.time < b.time or a.time == b.time and a.entry.schedule.order < b.entry.schedule.order
    end)
    for _, due in ipairs(list) do
        local schedule, record = due.entry.schedule, due.entry.record
        due.stacked = running[schedule.name]
        running[schedule.name], record.last = true, math.max(due.time, record.last or due.time)
        if not due.stacked and not schedule.run then
            record.unfinished = due.time
        end
    end
    -- Before anything starts, so that a run function never starts twice.
    self.store:save()
    for _, due in ipairs(list) do
        if due.stacked then
            warn(due.entry, "skipped", "skipped the firing at %s, as the one before is still running", due.time)
        else
            start(self, due)
        end
    end
end

local function review_all_after_change(self, now)
    local skew = loop.wall() - core.now()
    local changed = math.abs(skew - self.skew) > STEP_NOTICED
    if changed then
        log.warn(("the clock jumped by %+.0f s"):format(skew - self.skew), { event = "clock" })
        wanted.review()
    end
    self.skew = skew
    for calendar in pairs(self.calendars) do
        calendar:_refresh()
        if self.calendars[calendar] ~= calendar._version then
            self.calendars[calendar], changed = calendar._version, true
        end
    end
    for _, entry in ipairs(changed and self.entries or {}) do
        self.heap:put(entry, now)
    end
end

local look

local function look_later(self)
    loop.cancel(self.timer)
    local first = self.heap[1]
    if self.entries[1] and not self.stopped then
        local wait = first and first.due - loop.wall() or math.huge
        wait = loop.is_virtual() and wait or math.min(wait, LOOK_EVERY)
        self.timer = wait < math.huge and loop.after(wait, look, self) or nil
    end
end

local function collect(list, entry, time)
    list[#list + 1] = time and { entry = entry, time = time }
end

function look(self)
    local now, list = math.floor(loop.wall()), {}
    review_all_after_change(self, now)
    while self.heap[1] and self.heap[1].due <= now do
        local entry = self.heap[1]
        collect(list, entry, review(self, entry, now, GRACE))
    end
    if list[1] then
        fire(self, list)
    end
    look_later(self)
end

---@param store ctouch.Store
---@return ctouch.Runner
function Runner.new(store)
    return setmetatable({
        store = store,
        entries = {},
        heap = Heap.new(),
        calendars = {},
        tickers = {},
        skew = loop.wall() - core.now(),
    }, Runner)
end

local function enter(self, schedule, now)
    local key, wording = names.printable(schedule.name), names.printable(schedule.wording)
    local record = self.store.records[key]
    if not record or record.wording ~= wording then
        record = { wording = wording, since = now }
        self.store.records[key] = record
    end
    local entry = { schedule = schedule, record = record }
    self.entries[#self.entries + 1] = entry
    for _, calendar in ipairs(schedule.calendars) do
        self.calendars[calendar] = calendar._version
    end
    local served = served_until(entry, now)
    entry.expected = schedule:next(math.max(served, now - LOOK_BACK), now)
    return entry
end

--- A scene that an earlier process did not finish.
local function cut_short(entry, now)
    local time = not running[entry.schedule.name] and entry.record.unfinished
    if time and (entry.schedule.run or now - time >= entry.schedule.catch_up) then
        warn(entry, "missed", "the scene of %s was cut short, and is too old to play again", time)
        entry.record.unfinished = nil
        firing.pass_over(entry.schedule, time, true)
    elseif time then
        return time
    end
end

--- A scene that is played again must not undo those that ended after it began.
local function outrank_replays(self, list, now)
    local oldest = math.huge
    for _, due in ipairs(list) do
        oldest = due.time == due.entry.record.unfinished and math.min(oldest, due.time) or oldest
    end
    for _, entry in ipairs(oldest < math.huge and self.entries or {}) do
        local last = entry.record.last
        if last and last >= oldest and last <= now and last ~= entry.record.unfinished then
            firing.pass_over(entry.schedule, last)
        end
    end
end

--- Too frequent to be worth a record: it follows the monotonic clock, and misses nothing that matters.
local function tick(ticker)
    local schedule, now = ticker.schedule, math.floor(loop.wall())
    ticker.due = math.max(ticker.due + schedule.interval, core.now())
    ticker.timer = loop.after(ticker.due - core.now(), tick, ticker)
    if not running[schedule.name] and not schedule.except:covers(now) then
        running[schedule.name] = true
        firing.start(schedule, now, function()
            running[schedule.name] = nil
        end)
    end
end

--- Takes on schedules, and plays what they have missed.
---@param schedules ctouch.Schedule[]
function Runner:add(schedules)
    local now, list = math.floor(loop.wall()), {}
    for _, schedule in ipairs(schedules) do
        if schedule.ticks then
            local ticker = { schedule = schedule, due = core.now() + schedule.interval }
            ticker.timer, self.tickers[#self.tickers + 1] = loop.after(schedule.interval, tick, ticker), ticker
        else
            local entry = enter(self, schedule, now)
            collect(list, entry, review(self, entry, now, 0) or cut_short(entry, now))
        end
    end
    outrank_replays(self, list, now)
    fire(self, list)
    look_later(self)
end

--- Whether anything can still fire, or is owed or kept.
---@return boolean
function Runner:has_work()
    return ((self.heap[1] or self.tickers[1]) ~= nil or wanted.any()) and not self.stopped
end

--- What has fired goes on to its end.
function Runner:stop()
    self.stopped = true
    loop.cancel(self.timer)
    for _, ticker in ipairs(self.tickers) do
        loop.cancel(ticker.timer)
    end
end

return Runner
