-- Internal. Looks at each schedule when it is due, and after the clock or a calendar has changed.
local Heap = require "ctouch.runtime.heap"
local clock = require "ctouch.runtime.clock"
local core = require "ctouch.core"
local held = require "ctouch.site.held"
local jobs = require "ctouch.schedule.jobs"
local loop = require "ctouch.runtime.loop"
local records = require "ctouch.schedule.record"
local review = require "ctouch.schedule.review"
local trust = require "ctouch.schedule.trust"
local wanted = require "ctouch.schedule.wanted"

---@class ctouch.Store
---@field records table<string, ctouch.Record> by the schedule's name
---@field wanted ctouch.WantedEntry[] as the last process left them
---@field synchronised integer? when the kernel last called the clock so
---@field save_wanted_soon fun(self: ctouch.Store, make: fun(): ctouch.WantedEntry[])
---@field save fun(self: ctouch.Store)
---@field save_soon fun(self: ctouch.Store)

--- A schedule, and its place in the heap.
---@class ctouch.Entry
---@field schedule ctouch.Schedule
---@field record ctouch.Record

---@class ctouch.Runner
---@field private store ctouch.Store
---@field private entries ctouch.Entry[]
---@field private heap ctouch.Heap
---@field private calendars table<ctouch.Calendar, integer> with the version last seen
---@field private tickers table[]
---@field private timer ctouch.Timer?
---@field private steps integer of the clock, when last seen
---@field private zone_changes integer
---@field private waiting ctouch.Schedule[] for the clock to be synchronised
---@field private take_back fun(schedule: ctouch.Schedule) its record, if that was set aside
---@field private awaited number? on the monotonic clock: when the next look should come
---@field private looked number? on the monotonic clock: when the last look began
---@field private stopped boolean?
local Runner = {}
Runner.__index = Runner

--- A longer standstill of the process counts as downtime.
local STALL_MAX = 120

--- Has every schedule looked at if the clock, the zone or a calendar has changed. Returns whether the clock has.
local function notice_changes(self, now)
    local jumped = self.steps ~= clock.steps()
    local changed = jumped or self.zone_changes ~= clock.zone_changes
    self.steps = clock.steps()
    self.zone_changes = clock.zone_changes
    held.review()
    for calendar in pairs(self.calendars) do
        calendar:_refresh()
        if self.calendars[calendar] ~= calendar._version then
            self.calendars[calendar], changed = calendar._version, true
        end
    end
    for _, entry in ipairs(changed and self.entries or {}) do
        self.heap:put(entry, now)
    end
    return jumped
end

--- Since when the process has been too busy to look, as when a script computes while it loads.
local function stalled_since(self)
    local stall = math.max(core.now() - (self.awaited or math.huge), 0)
    return self.awaited and math.floor(loop.wall() - (stall <= STALL_MAX and stall or 0))
end

local function look_later(self)
    loop.cancel(self.timer)
    local first = self.heap[1]
    if self.entries[1] and not self.stopped then
        local wait = first and first.due - loop.wall() or math.huge
        wait = loop.is_virtual() and wait or math.min(wait, clock.LOOK_EVERY)
        self.timer = wait < math.huge and loop.after(wait, self.look, self) or nil
        self.awaited = core.now() + math.max(wait, 0)
    end
end

local function look_at(self, entry, now, stalled, has_relived)
    local due, again = review.due(entry, now, stalled, has_relived)
    if again then
        self.heap:put(entry, again)
    else
        self.heap:remove(entry)
    end
    return due
end

--- Plays what is due.
function Runner:look()
    clock.look()
    local now, stalled = math.floor(loop.wall()), stalled_since(self)
    self.looked = core.now()
    stalled = notice_changes(self, now) and now or stalled
    if self.heap[1] and self.heap[1].due <= now then
        local list, has_relived = {}, records.any_relived(self.store)
        while self.heap[1] and self.heap[1].due <= now do
            list[#list + 1] = look_at(self, self.heap[1], now, stalled, has_relived)
        end
        jobs.start(list, self.store)
    end
    look_later(self)
end

---@param store ctouch.Store
---@param site ctouch.Site
---@param previous ctouch.Runner? the one that it takes over from
---@return ctouch.Runner
function Runner.new(store, site, previous)
    clock.watch()
    return setmetatable({
        store = store,
        entries = {},
        heap = Heap.new(),
        calendars = {},
        tickers = {},
        waiting = {},
        take_back = records.set_aside(store, site),
        steps = clock.steps(),
        zone_changes = clock.zone_changes,
        awaited = previous and previous.looked,
    }, Runner)
end

--- Too frequent to be worth a record: it follows the monotonic clock, and misses nothing that matters.
local function tick(ticker)
    ticker.due = math.max(ticker.due + ticker.schedule.interval, core.now())
    ticker.timer = loop.after(ticker.due - core.now(), tick, ticker)
    jobs.tick(ticker.schedule, math.floor(loop.wall()))
end

local function enter(self, schedule, now)
    self.take_back(schedule)
    local entry = { schedule = schedule, record = records.open(self.store, schedule, now) }
    self.entries[#self.entries + 1] = entry
    for _, calendar in ipairs(schedule.calendars) do
        self.calendars[calendar] = self.calendars[calendar] or calendar._version
    end
    return entry
end

--- Takes on schedules, and plays what they have missed: now, or at a later call once the clock allows it.
---@param schedules ctouch.Schedule[]
function Runner:add(schedules)
    schedules = table.move(schedules, 1, #schedules, #self.waiting + 1, self.waiting)
    if not trust.allows_schedules() then
        return
    end
    self.waiting = {}
    local has_relived = records.any_relived(self.store)
    local now, stalled, list = math.floor(loop.wall()), stalled_since(self), {}
    for _, schedule in ipairs(schedules) do
        if schedule.ticks then
            local ticker = { schedule = schedule, due = core.now() + schedule.interval }
            ticker.timer, self.tickers[#self.tickers + 1] = loop.after(schedule.interval, tick, ticker), ticker
        else
            local entry = enter(self, schedule, now)
            local due = look_at(self, entry, now, stalled, has_relived)
            if due then
                table.insert(list, due)
            end
            if not due or due.is_missed then
                list[#list + 1] = jobs.cut_short(entry, now)
            end
        end
    end
    jobs.outrank_replays(self.entries, list, now)
    jobs.start(list, self.store)
    look_later(self)
end

--- Whether anything can still fire, or is owed or kept.
---@return boolean
function Runner:has_work()
    return ((self.heap[1] or self.tickers[1] or self.waiting[1]) ~= nil or wanted.any()) and not self.stopped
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
