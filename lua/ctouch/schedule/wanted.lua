-- Internal. The firings that are under way, owed or kept. A reload, a restart and a step of the clock
-- all go the same way: each firing is written down, and made again from that.
local ActiveFiring = require "ctouch.schedule.active"
local Playback = require "ctouch.scene.playback"
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local entries = require "ctouch.schedule.entries"
local events = require "ctouch.runtime.events"
local firing = require "ctouch.schedule.firing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local records = require "ctouch.schedule.record"
local restore = require "ctouch.schedule.restore"
local skipping = require "ctouch.schedule.skipping"
local steps = require "ctouch.scene.steps"
local task = require "ctouch.runtime.task"
local trust = require "ctouch.schedule.trust"

local wanted = {}

--- Seconds for which progress within a step goes unsaved, so that a quick scene writes nothing.
local PROGRESS_SAVED_AFTER = 1

local live = {} ---@type table<ctouch.ActiveFiring, true>
local waits = {} ---@type table<ctouch.ActiveFiring, ctouch.Wait> of the tasks that are to report them
local suspended = {} ---@type ctouch.WantedEntry[] while no site is served
local served ---@type ctouch.Site?
local store ---@type ctouch.Store?
local served_from ---@type integer the date at which this process began to serve
local save_timer, clock_timer ---@type ctouch.Timer?, ctouch.Timer?

-- Writing down

--- Adds the firings, and what is newer than their steps to come: those must still find it.
local function write_down(firings, list)
    local since = {}
    for active in pairs(firings) do
        entries.add_firing(active, list)
        for display, cursor in pairs(active.playback.cursors) do
            if cursor.state == "trying" or cursor:has_steps_to_come() then
                since[display] = math.min(since[display] or math.maxinteger, dates.just_after(active.date))
            end
        end
    end
    entries.add_claims(since, list)
end

local function all_entries()
    local list = table.move(suspended, 1, #suspended, 1, {})
    write_down(live, list)
    entries.add_delays(delayed.all(), list)
    return list
end

local function save_soon()
    loop.cancel(save_timer)
    save_timer = nil
    if store then
        store:save_wanted_soon(all_entries)
    end
end

local function on_change(active, is_urgent)
    if live[active] and not active:is_alive() then
        live[active] = nil
    end
    if is_urgent then
        save_soon()
    else
        save_timer = save_timer or loop.after(PROGRESS_SAVED_AFTER, save_soon)
    end
end

events.on("claimed", function(date)
    for active in pairs(live) do
        if date >= dates.just_after(active.date) and active.playback:is_under_way() then
            return save_soon()
        end
    end
end)

local function withdraw(active)
    live[active] = nil
    active.playback:withdraw()
    if waits[active] then
        waits[active]:finish()
        waits[active] = nil
    end
end

local function suspend(firings)
    for active in pairs(firings) do
        active:stop_gathering()
    end
    write_down(firings, suspended)
    for active in pairs(firings) do
        withdraw(active)
    end
end

-- Starting

local resume_suspended

local function heed_holds(active, time, since)
    local cursors, delaying = active:newly_held(time, since)
    if next(cursors) then
        skipping.skip(active, cursors, delaying, live)
        active.playback:take_out(cursors)
    end
end

local function begin(active)
    active:review_pauses()
    if not active.awaits_clock then
        active.playback:start()
    end
    on_change(active, not active.playing)
end

local function enlist(active)
    active.on_change = on_change
    live[active] = true
end

local function note_finished(schedule, due)
    if store then
        records.note_finished(store, schedule, due)
    end
end

--- Call it in the firing's task. It ends without a report if the firing is made again meanwhile.
local function play_and_report(active, held_at)
    local wait <close> = task.wait()
    waits[active] = wait
    function wait.abort()
        withdraw(active)
    end
    function active.playback.on_played()
        wait:finish()
    end
    heed_holds(active, held_at, active.since)
    begin(active)
    wait:block()
    if not waits[active] then
        return
    end
    waits[active] = nil
    active:report()
    note_finished(active.schedule, active.due)
    on_change(active, true)
    -- What it owes and keeps is now for the script in force to judge.
    if live[active] and (active.schedule.site ~= served or active.has_edits) then
        suspend { [active] = true }
        resume_suspended()
    end
end

local function new_firing(schedule, time, date, owed)
    local scene, targets = schedule:cast()
    scene = mistake.unless(scene, targets)
    local cast = mistake.unless(scene:cast(targets))
    local list = steps.of(scene, cast, date, schedule.keep, owed)
    local active =
        ActiveFiring.new(schedule, time, date, Playback.new(schedule.site, list, Scene.players(cast, targets)))
    if list[1].offset == 0 then
        list[1].released = time
    end
    delayed.outrank(list)
    enlist(active)
    return active
end

--- It takes its course from when it was due, as if the host had been there.
local function backdate(active)
    local first = active.playback.steps[1]
    first.released = active.due + first.offset
    active.since = active.due
    active.after_downtime = true
end

--- Plays a schedule's scene.
---@param schedule ctouch.Schedule
---@param time integer from when it dates
---@param due integer? when it was due, if that was earlier: its booking came late
---@param was_begun boolean? by an earlier process, which stored nothing of it
function wanted.play(schedule, time, due, was_begun)
    local date, active = schedule:date(time), nil
    firing.start(schedule, time, date, function()
        active = new_firing(schedule, time, date)
        active.playing = true
        active.remark = firing.lateness(due or time)
        active.first_due = due
        if was_begun then
            backdate(active)
        end
        play_and_report(active, due or time)
    end, function()
        if not active then
            note_finished(schedule, time)
        end
    end)
end

--- For a firing that is too old to play. It sends nothing, but outranks what is older and starts its keep.
---@param schedule ctouch.Schedule
---@param time integer
function wanted.pass_over(schedule, time)
    local scene, targets = schedule:cast()
    if not (scene and scene:cast(targets)) then
        return
    end
    local active = new_firing(schedule, time, schedule:date(time), {})
    backdate(active)
    heed_holds(active, time)
    active.playback:start()
    heed_holds(active, time, time)
    active:review_pauses()
    on_change(active, true)
end

local function send_delayed(delay, freed_at, displays)
    local schedule, date = delay.schedule, dates.of_firing(freed_at, 0)
    local scene = Scene.new(schedule.site, { power = false })
    local list = steps.of(scene, { displays }, date, schedule.keep)
    list[1].released = math.max(freed_at, delay.released)
    list[1].offset = list[1].released - freed_at
    local playback = Playback.new(schedule.site, list, displays)
    local active = ActiveFiring.new(schedule, math.floor(list[1].released), date, playback)
    active.playing = true
    active.since = freed_at
    active.after_downtime = true
    active.remark = "delayed by a hold"
    active.first_due = math.floor(delay.released)
    enlist(active)
    firing.start(schedule, freed_at, date, function()
        play_and_report(active, freed_at)
    end)
    save_soon()
end

local function review_delays()
    if not (served and trust.allows_schedules()) then
        return
    end
    for delay, by_time in pairs(delayed.take_freed()) do
        for freed_at, displays in pairs(by_time) do
            send_delayed(delay, freed_at, Site.in_order(displays))
        end
    end
end

events.on("held", function()
    for active in pairs(live) do
        heed_holds(active, active.since, active.since)
        active:review_pauses()
    end
    for active in pairs(live) do
        on_change(active, true)
    end
    review_delays()
end)

-- Making again

--- Returns the seconds for which it waits for the clock to reach it.
local function resume(restored, after_downtime)
    local active = restored.firing
    local wait = restored.is_stored and trust.wait_for(restored.written) or 0
    active.awaits_clock = wait > 0 or not trust.allows_schedules() or nil
    active.after_downtime = after_downtime or restored.is_stored or not active.playing
    active.remark = restored.is_stored and "resumed" or nil
    enlist(active)
    restore.give_orders(active)
    if active.playing then
        firing.start(active.schedule, active.due, active.date, function()
            play_and_report(active, active.since)
        end)
    else
        heed_holds(active, active.since, active.since)
        begin(active)
    end
    return wait
end

--- Returns whether something waits for the clock to reach it.
function resume_suspended(after_downtime)
    local shortest = math.huge
    if served then
        local list = suspended
        suspended = {}
        for _, restored in ipairs(restore.all(list, served)) do
            local wait = resume(restored, after_downtime)
            shortest = wait > 0 and math.min(shortest, wait) or shortest
        end
        review_delays()
    end
    if shortest < math.huge then
        loop.cancel(clock_timer)
        clock_timer = loop.after(shortest + 0.01, wanted.review)
    end
    save_soon()
    return shortest < math.huge
end

--- The firings that have been reported, and with `site`, those under way whose schedule it has.
local function movable(site)
    local has_schedule, found = {}, {}
    for _, schedule in ipairs(site and site.schedules or {}) do
        has_schedule[schedule.name] = schedule.play ~= nil
    end
    for active in pairs(live) do
        if not active.playing or has_schedule[active.schedule.name] then
            found[active] = true
        end
    end
    return found
end

--- Nothing is retried or kept until a site is served again. Scenes under way go on.
function wanted.suspend()
    served = nil
    suspend(movable())
    entries.add_delays(delayed.all(), suspended)
    delayed.clear()
    save_soon()
end

local function serve(site, after_downtime)
    wanted.suspend()
    suspend(movable(site))
    served = site
    return resume_suspended(after_downtime)
end

--- Gives the site's displays what is under way, owed and kept; the first time, what the store has.
---@param site ctouch.Site
---@param from ctouch.Store
function wanted.serve(site, from)
    local is_first = store ~= from
    if is_first then
        store = from
        for _, entry in ipairs(from.wanted) do
            entry.is_stored = true
            table.insert(suspended, entry)
        end
    end
    local waits_for_clock = serve(site, false)
    if is_first then
        served_from = dates.of_call()
    end
    if is_first and waits_for_clock then
        local message =
            "the clock is behind the stored state, so what is owed and kept waits for it, for up to 10 minutes"
        log.warn(message, { event = "clock" })
    end
end

--- Counts the times anew, as the clock has been set or is believed now.
function wanted.review()
    if served then
        serve(served, true)
    end
end

--- What was asked for while the clock was behind was in truth asked for that much later, and so
--- outranks the firings that the step brings due.
local function redate_calls(seconds)
    local since, list = {}, {}
    for _, display in ipairs(assert(served):all()) do
        since[display] = served_from
    end
    entries.add_claims(since, list)
    for _, entry in ipairs(list) do
        entry.date = dates.add(entry.date, seconds)
    end
    restore.all(list, assert(served))
end

events.on("clock", function(seconds)
    if served and seconds > 0 and not trust.allows_schedules() then
        redate_calls(seconds)
    end
    wanted.review()
end)

-- Asking

--- What firings owe and keep on a display, oldest first.
---@param display ctouch.Display
---@return { setting: string, value: any, schedule: string, date: integer, owed: boolean, kept: boolean }[]
function wanted.of(display)
    local list = {}
    for active in pairs(live) do
        for _, entry in ipairs(entries.of_display(active, display)) do
            local found = {}
            for _, kind in ipairs((entry.released or math.huge) <= loop.wall() and { "owed", "kept" } or {}) do
                for _, name in ipairs(entry[kind]) do
                    if not found[name] then
                        found[name] = { setting = name, value = entry.settings[name], owed = false, kept = false }
                        found[name].schedule = active.schedule.name
                        found[name].date = entry.date
                        table.insert(list, found[name])
                    end
                    found[name][kind] = true
                end
            end
        end
    end
    table.sort(list, function(a, b)
        return a.date < b.date
    end)
    return list
end

--- Whether something is known of how far that firing has come.
---@param schedule ctouch.Schedule
---@param due integer
---@return boolean
function wanted.has(schedule, due)
    for active in pairs(live) do
        if active.schedule.name == schedule.name and active.due == due then
            return true
        end
    end
    return false
end

--- Whether anything is under way, owed or kept.
---@return boolean
function wanted.any()
    return next(live) ~= nil or next(delayed.all()) ~= nil
end

--- Forgets all that is owed and kept. Close the displays first.
function wanted.reset()
    live, waits, suspended = {}, {}, {}
    served, store, save_timer = nil, nil, nil
    delayed.clear()
end

return wanted
