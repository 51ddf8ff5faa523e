-- What each screen should show at the end of each tick of a story, by the manual. It shares no code
-- with the product. Where two things in one tick may come in either order, a setting is UNSURE, and
-- takes the value that is seen.
local alerts = require "spec.host.model.alerts"
local story = require "spec.host.model.story"

local Oracle = { SETTINGS = { "power", "volume", "input", "mute" }, UNSURE = "unsure" }
Oracle.__index = Oracle

local TICK, DAY, UNSURE = story.TICK, 86400, Oracle.UNSURE
--- Amsterdam's summer time in 2027.
local SUMMER_FROM, SUMMER_UNTIL = 1806195600, 1824944400

function Oracle.new(plot)
    local self = { plot = plot, screens = {}, firings = {}, holds = {}, due = {}, removed = {}, serial = 0 }
    for _, name in ipairs(story.DISPLAYS) do
        local state = { power = false, volume = 20, input = "pc", mute = false }
        self.screens[name] = { name = name, state = state, claims = {}, wishes = {}, latest = {} }
        alerts.prepare(self.screens[name])
    end
    return setmetatable(self, Oracle)
end

-- What is newer than what

--- Times are whole ticks, which leaves room for the order within one, and for a scene's steps.
local function date_of(time, rank)
    return time * 10000 + rank * 10
end

--- A step after a wait comes some seconds into its tick, which is then `late_in`.
local function claim(screen, date, settings, late_in)
    table.insert(screen.claims, { date = date, settings = settings, late_in = late_in })
    alerts.overruled(screen, settings)
end

--- Whether newer claims name the setting; and whether they want it otherwise: true, false or UNSURE.
local function newer_claims(screen, date, setting, value, early_in)
    local agrees, differs, is_ended = false, false, false
    for _, newer in ipairs(screen.claims) do
        local other = newer.settings[setting]
        if newer.date > date and not (early_in and newer.late_in == early_in) then
            agrees = agrees or other == value
            differs = differs or other ~= nil and other ~= value
            is_ended = is_ended or newer.settings.power == false and not (setting == "power" and value == false)
        end
    end
    if is_ended then
        return true, true
    end
    return agrees or differs, differs and (agrees and UNSURE or true)
end

local function is_all_taken(screen, date, settings)
    for setting, value in pairs(settings) do
        if select(2, newer_claims(screen, date, setting, value)) ~= true then
            return false
        end
    end
    return true
end

-- Holds

local function holds_on(self, schedule, name, from, to)
    local found = nil
    for _, hold in pairs(self.holds) do
        local applies = hold.names[name] and (hold.schedule or schedule.name) == schedule.name
        if applies and hold.from <= to and from < hold["until"] and hold.from < hold["until"] then
            found = found or { ends = 0 }
            found.ends = math.max(found.ends, hold["until"])
            found.delays_until = hold.delay_off and math.max(hold["until"], found.delays_until or 0)
                or found.delays_until
        end
    end
    return found
end

--- Ends a firing's steps and retries on a screen.
local function take_out(self, firing, screen, hold)
    local skipped, is_behind = {}, false
    for _, wish in ipairs(screen.wishes) do
        if wish.firing == firing then
            local is_owed = wish.owed_until > self.now
                and next(wish.owed)
                and not is_all_taken(screen, wish.date, wish.owed)
            is_behind = is_behind and not wish.step.settings.power
            if is_behind then
                wish.kept = {}
            end
            if is_owed or is_behind then
                table.insert(skipped, wish.step)
            end
            is_behind = is_behind or is_owed
            wish.owed = {}
        end
    end
    local has_lost_the_rest = true
    for index = firing.released + 1, #firing.steps do
        has_lost_the_rest = has_lost_the_rest
            and is_all_taken(screen, firing.steps[index].date, firing.steps[index].settings)
    end
    for index = firing.released + 1, (has_lost_the_rest and not firing.is_missed) and 0 or #firing.steps do
        claim(screen, firing.steps[index].date, firing.steps[index].settings)
        table.insert(skipped, firing.steps[index])
    end
    local last_power = nil
    for _, step in ipairs(skipped) do
        last_power = step.settings.power ~= nil and step or last_power
    end
    local is_newest = not screen.delay or screen.delay.date <= firing.date
    local is_off = last_power and not last_power.settings.power
    local is_cancelled = is_off and select(2, newer_claims(screen, last_power.date, "power", false))
    if hold.delays_until and is_off and is_newest and not is_cancelled then
        local since = math.min(hold.delays_until, self.now)
        screen.delay = { schedule = firing.schedule, date = firing.date, since = since, due = last_power.due }
    end
    firing.screens[screen] = nil
    firing.spoiled[screen] = firing.spoiled[screen] or skipped[1] ~= nil
end

local function heed_holds(self, firing, from, to)
    for screen in pairs(firing.screens) do
        local hold = holds_on(self, firing.schedule, screen.name, from, to)
        if hold then
            take_out(self, firing, screen, hold)
        end
    end
end

-- Firings

local function add_wish(firing, screen, step, owed_until, now)
    local schedule = firing.schedule
    local wish = { firing = firing, step = step, date = step.date, owed = {}, kept = {}, owed_until = owed_until }
    wish.kept_until = firing.due + (schedule.keep_for or math.huge)
    for setting, value in pairs(step.settings) do
        wish.owed[setting] = value
        if schedule.keep == true or schedule.keep == setting then
            wish.kept[setting] = value
        end
    end
    claim(screen, step.date, step.settings, step.follows_wait and now or nil)
    table.insert(screen.wishes, wish)
end

local function release_steps(self, firing, until_time)
    local step = firing.steps[firing.released + 1]
    while step and step.due <= (until_time or self.now) do
        firing.released = firing.released + 1
        local counts_from = firing.released == 1 and firing.due or step.due
        local owed_until = firing.is_missed and 0 or counts_from + firing.schedule.catch_up
        for screen in pairs(firing.screens) do
            local is_last = firing.released == #firing.steps
            if
                firing.released > 1
                and is_last
                and not firing.is_missed
                and is_all_taken(screen, step.date, step.settings)
            then
                firing.spoiled[screen] = true
            else
                add_wish(firing, screen, step, owed_until, self.now)
            end
        end
        step = firing.steps[firing.released + 1]
    end
end

local function new_firing(self, schedule, due, date, scene, names, begins)
    local firing = { schedule = schedule, due = due, date = date, steps = {}, released = 0, screens = {}, spoiled = {} }
    local into_tick = 0
    for index, written in ipairs(scene) do
        into_tick = into_tick + (written.wait or 0) % TICK
        begins = begins + (written.wait or 0) // TICK * TICK
        local settings = { power = written.power, volume = written.volume, input = written.input, mute = written.mute }
        if not written.wait then
            table.insert(firing.steps, {
                date = date + index,
                due = begins,
                settings = settings,
                follows_wait = index > 1,
                into_tick = into_tick,
            })
        end
    end
    for _, name in ipairs(names) do
        firing.screens[self.screens[name]] = true
        self.screens[name].latest[schedule.name] = firing
    end
    table.insert(self.firings, firing)
    return firing
end

local function fire(self, schedule, due, date, held_at)
    local is_missed = self.now - due > schedule.catch_up
    local firing =
        new_firing(self, schedule, due, date, schedule.play, story.names(schedule.on), is_missed and due or self.now)
    firing.is_missed = is_missed
    firing.since = is_missed and due or self.now
    for screen in pairs(firing.screens) do
        for _, step in ipairs(firing.steps) do
            if screen.delay and step.settings.power and date > screen.delay.date then
                screen.delay = nil
            end
        end
    end
    heed_holds(self, firing, held_at, held_at)
    if is_missed then
        release_steps(self, firing)
    end
    heed_holds(self, firing, firing.since, self.now)
    release_steps(self, firing)
end

local function send_delayed(self, screen)
    local delay = screen.delay
    local freed = delay.since
    local hold = holds_on(self, delay.schedule, screen.name, freed, freed)
    while hold and hold.ends <= self.now do
        freed = hold.ends
        hold = holds_on(self, delay.schedule, screen.name, freed, freed)
    end
    if not hold then
        screen.delay = nil
        local due = math.max(freed, delay.due)
        local firing = new_firing(
            self,
            delay.schedule,
            due,
            date_of(freed, 0),
            { { power = false } },
            { screen.name },
            due
        )
        firing.since = freed
        heed_holds(self, firing, freed, self.now)
        release_steps(self, firing)
        return screen.delay and send_delayed(self, screen)
    end
end

--- The place of a schedule's firing among those of this tick, if it has one.
local function rank_at(schedule, index, time)
    local offset = time >= SUMMER_FROM and time < SUMMER_UNTIL and 7200 or 3600
    local minute, weekday = (time + offset) % DAY // 60, ((time + offset) // DAY + 3) % 7
    if schedule.weekdays_only and weekday > 4 or time >= SUMMER_UNTIL and time < SUMMER_UNTIL + 3600 then
        return nil
    elseif time == SUMMER_FROM and schedule.minute >= 120 and schedule.minute < 180 then
        return schedule.minute - 180 + index - 100
    end
    return minute == schedule.minute and index or nil
end

local function note_due(self)
    local booking, edges = self.booking, {}
    if booking and booking.start <= self.now and self.started ~= booking.id then
        self.started, edges.start = booking.id, true
    end
    if booking and self.started == booking.id then
        self.ends_at = booking.finish
    end
    edges["end"] = self.ends_at == self.now
    for index, schedule in ipairs(self.plot.schedules) do
        local rank = schedule.edge and edges[schedule.edge] and index
            or not schedule.edge and rank_at(schedule, index, self.now)
        if rank and not self.removed[schedule.name] and self.now > self.plot.from then
            self.due[schedule] = { schedule = schedule, time = self.now, date = date_of(self.now, rank) }
            self.due[schedule].held_at = schedule.edge == "start" and booking.start or self.now
        end
    end
end

local function run_schedules(self)
    local due = {}
    for index = #self.firings, 1, -1 do
        if self.firings[index].due < self.now - 15 * DAY or not next(self.firings[index].screens) then
            table.remove(self.firings, index)
        end
    end
    for _, firing in ipairs(self.firings) do
        if self.holds_may_matter then
            heed_holds(self, firing, firing.since, self.now)
        end
        release_steps(self, firing, self.now - 1)
    end
    for _, each in pairs(self.due) do
        table.insert(due, each)
    end
    table.sort(due, function(a, b)
        return a.date < b.date
    end)
    for _, each in ipairs(due) do
        fire(self, each.schedule, each.time, each.date, each.held_at)
    end
    for _, firing in ipairs(self.firings) do -- a step that follows no short wait comes first
        local step = firing.steps[firing.released + 1]
        if step and step.into_tick == 0 then
            release_steps(self, firing)
        end
    end
    for _, firing in ipairs(self.firings) do
        release_steps(self, firing)
    end
    self.due, self.holds_may_matter = {}, false
    for _, screen in pairs(self.screens) do
        if screen.delay then
            send_delayed(self, screen)
        end
    end
end

-- The screens

local function set(screen, setting, value, is_sure)
    if is_sure then
        screen.state[setting] = value
    elseif screen.state[setting] ~= value then
        screen.state[setting] = UNSURE
    end
end

--- What the wishes ask of a screen now, as { wish, setting, value, is_sure, is_owed } each. Drops those that are over.
local function demands(self, screen)
    local found, raced, remaining = {}, {}, {}
    for _, wish in ipairs(screen.wishes) do
        for setting, value in pairs(wish.owed) do
            local _, is_taken = newer_claims(screen, wish.date, setting, value)
            if is_taken == true then
                wish.owed[setting] = nil
                if
                    wish.owed_until > self.now
                    and select(2, newer_claims(screen, wish.date, setting, value, self.now)) ~= true
                then
                    table.insert(raced, { setting = setting, value = value })
                end
            elseif wish.owed_until < self.now then
                wish.owed[setting] = nil
                wish.firing.spoiled[screen] = wish.firing.spoiled[screen] or not (is_taken or wish.is_unsure)
            else
                local is_sure = not is_taken and not wish.is_unsure
                table.insert(
                    found,
                    { wish = wish, setting = setting, value = value, is_sure = is_sure, is_owed = true }
                )
            end
        end
        for setting, value in pairs(wish.kept) do
            if wish.kept_until < self.now or newer_claims(screen, wish.date, setting, value) then
                wish.kept[setting] = nil
                if wish.kept_until > self.now and not newer_claims(screen, wish.date, setting, value, self.now) then
                    table.insert(raced, { setting = setting, value = value })
                end
            elseif not (self.is_doubtful or holds_on(self, wish.firing.schedule, screen.name, self.now, self.now)) then
                table.insert(found, { wish = wish, setting = setting, value = value, is_sure = true })
            end
        end
        if next(wish.owed) or next(wish.kept) then
            table.insert(remaining, wish)
        end
    end
    for _, each in ipairs(screen.is_away and {} or raced) do -- it may have been sent before it was taken
        set(screen, each.setting, each.value, false)
        if each.setting == "power" and screen.name == "chain1" then
            screen.state.input = UNSURE
        end
    end
    screen.wishes = remaining
    return found
end

local function switch_on(screen, is_sure, firing)
    if screen.state.power ~= true and screen.name == "chain1" then -- it goes to another input after starting
        screen.state.input = UNSURE
        screen.starts_for = firing or {}
    end
    set(screen, "power", true, is_sure)
end

--- Whether it is on, and its lock forbids that change. It may also be UNSURE.
local function refuses(screen, setting, value)
    local state = screen.state
    if screen.is_away or screen.refuses ~= setting or value == true or state[setting] == value or not state.power then
        return false
    end
    return (state[setting] == UNSURE or state.power == UNSURE) and UNSURE or true
end

--- Returns whether the screen refuses the demand. Nothing that is refused is tried again, but after a
--- restart it may be, with the rest of its step.
local function settle_refusal(self, screen, demand)
    local wish, refusal = demand.wish, refuses(screen, demand.setting, demand.value)
    if refusal or screen.is_away then
        local is_sure = demand.is_sure and demand.is_owed and refusal ~= UNSURE
        alerts.asked_in_vain(screen, demand.setting, demand.value, is_sure, self.now)
    end
    if refusal == true and demand.is_owed and demand.is_sure then
        wish.owed[demand.setting] = nil
        wish.firing.spoiled[screen] = true
    elseif refusal and demand.is_owed then
        wish.is_unsure = true
    end
    return refusal
end

local function settle_power(self, screen, demand)
    if settle_refusal(self, screen, demand) then
        return
    elseif not screen.is_away and demand.value then
        switch_on(screen, demand.is_sure, demand.wish.firing)
    elseif not screen.is_away then
        if demand.is_sure and demand.is_owed and screen.state.power == true then
            alerts.taken(screen, "power", false)
        end
        set(screen, "power", false, demand.is_sure)
    elseif screen.may_be_in_outage and not demand.value and screen.name:find("^net") then
        demand.wish.is_unsure = true -- it is sent if most come back together
        return
    end
    -- On its own port, an outage looks like standby.
    if demand.is_owed and (not screen.is_away or not demand.value and screen.name:find("^net")) then
        demand.wish.owed.power = nil
        demand.wish.firing.spoiled[screen] = demand.wish.firing.spoiled[screen] or screen.is_away
    end
end

local function settle_setting(self, screen, demand, was_on)
    local wish, is_on = demand.wish, screen.state.power == true
    local is_sure = demand.is_sure and is_on
    if demand.setting == "input" and demand.is_owed and screen.starts_for then
        is_sure = is_sure and wish.firing == screen.starts_for and wish.step.follows_wait
    end
    if screen.is_away or screen.state.power == false and not was_on then
        return
    elseif screen.state.power == false and screen.refuses == demand.setting then
        screen.suspect[demand.setting] = true -- if it came before the power-off
    elseif settle_refusal(self, screen, demand) then
        return
    elseif is_sure and demand.is_owed then
        alerts.taken(screen, demand.setting, demand.value)
    end
    set(screen, demand.setting, demand.value, is_sure)
    if demand.is_owed and is_on then
        wish.owed[demand.setting] = nil
    elseif demand.is_owed then
        wish.is_unsure = true
    end
end

local function settle(self, screen)
    local found, was_on = demands(self, screen), screen.state.power ~= false
    for _, demand in ipairs(found) do
        if demand.setting == "power" then
            settle_power(self, screen, demand)
        end
    end
    for _, is_owed in ipairs { true, false } do
        for _, demand in ipairs(found) do
            if demand.setting ~= "power" and (demand.is_owed or false) == is_owed then
                settle_setting(self, screen, demand, was_on)
            end
        end
    end
    screen.starts_for = nil
    screen.may_be_in_outage = screen.may_be_in_outage and screen.is_away
end

-- What befalls them

local EVENTS = {}

local function each_screen(self, event, action)
    for _, name in ipairs(story.names(event.on)) do
        action(self.screens[name])
    end
end

function EVENTS.outage(self, event)
    each_screen(self, event, function(screen)
        if event.is_away and not screen.is_away then
            screen.away_since = self.now
            screen.may_be_in_outage = event.on[1] == "all" and screen.state.power ~= false
        end
        screen.is_away = event.is_away
        if event.is_power_cut then
            screen.state.power = false
        end
    end)
end

function EVENTS.lock(self, event)
    self.screens[event.on[1]].refuses = event.refuses
end

function EVENTS.remote(self, event)
    alerts.overruled(self.screens[event.on[1]], event.settings)
    local setting, value = next(event.settings)
    self.screens[event.on[1]].state[setting] = value
end

function EVENTS.hand(self, event)
    each_screen(self, event, function(screen)
        claim(screen, date_of(self.now, 50), event.settings)
        if event.settings.power and not screen.is_away then
            switch_on(screen, true)
        end
        for setting, value in pairs(event.settings) do
            local refusal = refuses(screen, setting, value)
            if refusal or screen.is_away then
                alerts.asked_in_vain(screen, setting, value, refusal ~= UNSURE, self.now)
            elseif screen.state.power then
                set(screen, setting, value, setting == "power" or screen.state.power == true)
            end
        end
    end)
end

function EVENTS.key(self, event)
    local screen = self.screens[event.on[1]]
    for _, wish in ipairs(screen.wishes) do
        wish.kept[event.key] = nil
    end
    alerts.overruled(screen, { [event.key] = true })
    if screen.state.power and not screen.is_away then
        local is_sure = screen.state.power == true and screen.state[event.key] ~= UNSURE
        set(screen, event.key, not screen.state[event.key], is_sure)
    end
end

function EVENTS.hold(self, event)
    local hold = { names = {}, schedule = event.schedule, delay_off = event.delay_off }
    hold.out_of_service = event.out_of_service
    hold.from, hold["until"] = event.from or self.now, event["until"]
    each_screen(self, event, function(screen)
        hold.names[screen.name] = true
    end)
    self.holds[event.id] = hold
end

function EVENTS.release(self, event)
    local hold = self.holds[event.id]
    if hold then
        hold["until"] = math.min(hold["until"], self.now)
    end
end

function EVENTS.edit(self, event)
    self.removed[event.schedule or ""] = event.is_removed
    for _, screen in pairs(event.is_removed and self.screens or {}) do
        for _, wish in ipairs(screen.wishes) do
            if wish.firing.schedule.name == event.schedule then
                wish.owed, wish.kept = {}, {}
            end
        end
        if screen.delay and screen.delay.schedule.name == event.schedule then
            screen.delay = nil
        end
    end
end

function EVENTS.book(self, event)
    self.booking = event.booking
end

function EVENTS.kill(self, event)
    self.is_up = event.is_brief
end

function EVENTS.boot(self, event)
    self.is_up = true
    self.started_at = self.now
    if not event.is_brief then
        self.up_since = self.now
        self.is_doubtful = event.clock == "doubtful"
    end
end

function EVENTS.synchronise(self)
    self.is_doubtful = false
end

local function run_tick(self)
    for _, hold in pairs(self.holds) do
        self.holds_may_matter = self.holds_may_matter or hold.from == self.now
    end
    note_due(self)
    if self.is_up then
        run_schedules(self)
        for _, screen in pairs(self.screens) do
            settle(self, screen)
        end
    end
end

--- Goes on to the end of the tick that begins at `now`, in which these events come.
function Oracle:advance(now, events)
    self.now = now
    if events[1] and events[1].time == now then -- it comes after the holds that begin or end now
        run_tick(self)
    end
    for _, event in ipairs(events) do
        if EVENTS[event.kind] then
            EVENTS[event.kind](self, event)
        end
    end
    run_tick(self)
end

--- What is wrong with the messages that named a screen in this tick, or with their absence.
function Oracle:judge_alerts(name, messages)
    local watch = { now = self.now, is_up = self.is_up, up_since = self.up_since, started_at = self.started_at }
    for _, hold in pairs(self.holds) do
        if hold.out_of_service and hold.names[name] and hold.from <= self.now and self.now <= hold["until"] then
            watch.is_out_of_service = true
        end
    end
    return alerts.judge(self.screens[name], messages, watch)
end

--- Whether a schedule's latest firing may be called a success for a screen.
function Oracle:allows_ok(name, schedule)
    local screen = self.screens[name]
    local firing = screen.latest[schedule]
    if not firing or firing.is_missed or firing.spoiled[screen] or firing.released < #firing.steps then
        return false
    end
    for _, wish in ipairs(screen.wishes) do
        if wish.firing == firing and next(wish.owed) and not wish.is_unsure then
            return false
        end
    end
    return true
end

return Oracle
