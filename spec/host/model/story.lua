-- A random fortnight at a small site, as data: its schedules, and what befalls it.
--
-- Time goes in ticks of ten minutes, so that whatever a tick sets off has settled before the next.
-- Schedules fire and hosts boot on even ticks. People and faults come on odd ones. Reloads and short
-- restarts, which must change nothing, come at any second. Every deadline falls in the middle of a tick.
local story = { TICK = 600, WEEKS = 2, DISPLAYS = { "net1", "net2", "chain1", "chain2", "gate" } }

local TICK, DAY = story.TICK, 86400
--- Mondays of 2027: before summer time begins, before it ends, and in neither week.
local MONDAYS = { 1805673600, 1824422400, 1799020800 }
local SELECTIONS = {
    { "all" },
    { "all" },
    { "net1", "chain1" },
    { "net2", "chain2", "gate" },
    { "gate" },
    { "net1" },
}

local function pick(list)
    return list[math.random(#list)]
end

local function chance(percent)
    return math.random(100) <= percent
end

local function volume()
    return 10 * math.random(9)
end

local function input()
    return pick { "hdmi1", "hdmi2" }
end

local function long_wait()
    return { wait = pick { 2, 4, 12, 48 } * TICK }
end

local function any_scene()
    local stagger = chance(30) and 5 or nil
    return pick {
        { { power = true, volume = volume(), input = input(), stagger = stagger } },
        { { power = true, volume = volume() } },
        { { power = false } },
        { { power = false } },
        { { volume = volume() } },
        { { power = true, stagger = stagger }, { wait = 20 }, { input = input() } },
        { { power = true, volume = volume() }, long_wait(), { power = false } },
        { { mute = true }, long_wait(), { mute = false } },
        { { power = true }, { wait = 20 }, { input = input() }, long_wait(), { power = false } },
        { { volume = volume() }, long_wait(), { power = true, mute = chance(50) } },
    }
end

local function new_schedule(name, scene)
    local schedule =
        { name = name, play = scene, on = pick(SELECTIONS), catch_up = (pick { 0, 1, 12, 72 } + 0.5) * TICK }
    if chance(50) then
        schedule.keep = scene[1].power ~= nil and chance(50) and "power" or true
        schedule.keep_for = chance(50) and (pick { 1, 6, 30, 90 } + 0.5) * TICK or nil
    end
    return schedule
end

local function add_schedules(self)
    for index = 1, math.random(3, 6) do
        local schedule = new_schedule("s" .. index, any_scene())
        -- Some meet at one instant, and some in the hour that summer time skips or repeats.
        schedule.minute = chance(40) and pick { 140, 160, 180, 460 } or 20 * math.random(0, 71)
        schedule.weekdays_only = chance(30)
        table.insert(self.schedules, schedule)
    end
    local start = new_schedule("start", { { power = true, input = input() } })
    local finish = new_schedule("end", { { power = false } })
    start.edge, finish.edge = "start", "end"
    finish.on = start.on
    table.insert(self.schedules, start)
    table.insert(self.schedules, finish)
end

local EVENTS = {}

function EVENTS.outage(_, _, event)
    event.on = pick(SELECTIONS)
    event.is_away = chance(35)
    event.is_power_cut = event.is_away and chance(30)
end

--- From now on the screen refuses to switch off, or to change its volume; or obeys again.
function EVENTS.lock(_, _, event)
    event.on = { pick(story.DISPLAYS) }
    event.refuses = pick { "power", "volume", false, false, false, false }
end

function EVENTS.remote(_, _, event)
    event.on = { pick(story.DISPLAYS) }
    event.settings = pick { { power = true }, { power = false }, { volume = 5 }, { input = "dp" }, { mute = true } }
end

function EVENTS.hand(_, _, event)
    event.on = pick(SELECTIONS)
    event.settings = pick { { power = true }, { power = false }, { volume = volume() }, { power = true, mute = true } }
end

function EVENTS.key(_, _, event)
    event.on = { pick(story.DISPLAYS) }
    event.key = pick { "power", "mute" }
end

function EVENTS.hold(self, state, event)
    state.holds = state.holds + 1
    event.id = state.holds
    event.on = pick(SELECTIONS)
    event.from = chance(30) and event.time + math.random(20) * TICK or nil
    event["until"] = (event.from or event.time) + pick { 1, 2, 7, 30, 150 } * TICK
    event.delay_off = chance(50) or nil
    if chance(15) then
        event.out_of_service = true
    elseif chance(25) then
        local schedule = pick(self.schedules)
        event.schedule = not state.removed[schedule.name] and schedule.name or nil
    end
end

function EVENTS.release(_, state, event)
    event.id = state.holds - math.random(0, 1)
end

function EVENTS.readdress(_, _, event)
    event.on = { pick { "net1", "net2", "gate" } }
end

--- Takes a schedule of one step out of the script, or puts it back.
function EVENTS.edit(self, state, event)
    local schedule = pick(self.schedules)
    if not schedule.edge and #schedule.play == 1 then
        state.removed[schedule.name] = not state.removed[schedule.name]
        event.schedule = schedule.name
        event.is_removed = state.removed[schedule.name]
    end
end

--- The room has one booking at a time. It is made, perhaps when it has begun; lengthened; or cancelled.
function EVENTS.book(_, state, event)
    local booking = state.booking
    if not booking or booking.finish < event.time then
        local start = event.time + pick { -1, -1, 1, 5 } * TICK
        booking = { start = start, finish = start + pick { 2, 6, 12 } * TICK }
        state.bookings = state.bookings + 1
        booking.id = state.bookings
    elseif chance(50) then
        booking = { id = booking.id, start = booking.start, finish = booking.finish + 2 * TICK }
    else
        booking = nil
    end
    state.booking, event.booking = booking, booking
end

function EVENTS.kill(_, state)
    state.boots_at = state.now + pick { 1, 1, 1, 3, 3, 7, 13, 71, 151 } * TICK
end

function EVENTS.synchronise() end

local WHILE_UP = { "outage", "outage", "outage", "remote", "remote", "remote", "hand", "hand", "key", "hold", "hold" }
for _, kind in ipairs {
    "release",
    "readdress",
    "edit",
    "book",
    "book",
    "kill",
    "synchronise",
    "synchronise",
    "lock",
    "lock",
} do
    table.insert(WHILE_UP, kind)
end

local function add_event(self, state, kind)
    local event = { kind = kind, time = state.now }
    EVENTS[kind](self, state, event)
    table.insert(self.events, event)
end

--- The clock is right; or behind until the kernel calls it synchronised; or far behind, and then set
--- without a word from the kernel; or right, but not synchronised.
local function add_boot(self, state)
    local event =
        { kind = "boot", time = state.now + 30, clock = pick { "right", "right", "stale", "old", "doubtful" } }
    if event.clock == "stale" then
        event.behind = math.random(60, 5 * DAY)
    elseif event.clock == "old" then
        event.behind = 30 * DAY - 120
    end
    table.insert(self.events, event)
    if event.behind then
        table.insert(self.events, { kind = "set_clock", time = event.time + math.random(5, 40) })
    end
    state.boots_at = nil
end

local function add_tick(self, state, is_even)
    if is_even and state.boots_at == state.now then
        add_boot(self, state)
    elseif is_even and not state.boots_at and chance(4) then
        local time = state.now + pick { 0.005, 0.3, 2, 7, 15, 27, 45 }
        local kind = chance(50) and "reload" or "kill"
        table.insert(self.events, { kind = kind, time = time, is_brief = true })
        if kind == "kill" then
            table.insert(self.events, { kind = "boot", time = time + 3, clock = "same", is_brief = true })
        end
    elseif not is_even and chance(15) then
        add_event(self, state, pick(state.boots_at and { "outage", "remote" } or WHILE_UP))
    end
end

function story.new(seed)
    math.randomseed(seed)
    local self = { from = pick(MONDAYS), schedules = {}, events = {} }
    self.to = self.from + story.WEEKS * 7 * DAY
    add_schedules(self)
    table.insert(self.events, { kind = "boot", time = self.from + 30, clock = "right" })
    local state = { holds = 0, bookings = 0, removed = {} }
    for tick = 1, (self.to - self.from) // TICK - 1 do
        state.now = self.from + tick * TICK
        add_tick(self, state, tick % 2 == 0)
    end
    return self
end

--- The names that a selection stands for.
function story.names(on)
    return on[1] == "all" and story.DISPLAYS or on
end

return story
