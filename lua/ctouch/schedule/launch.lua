-- Internal. Sets a firing's scene going, played or missed, and keeps it from the displays that are held.
local ActiveFiring = require "ctouch.schedule.active"
local Playback = require "ctouch.scene.playback"
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local events = require "ctouch.runtime.events"
local firing = require "ctouch.schedule.firing"
local live = require "ctouch.schedule.live"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local records = require "ctouch.schedule.record"
local skipping = require "ctouch.schedule.skipping"
local steps = require "ctouch.scene.steps"
local task = require "ctouch.runtime.task"
local trust = require "ctouch.schedule.trust"

local launch = {}

local send_freed

--- Sends the power-offs that no hold delays any more. Not at once: a firing that is due as well may
--- have a later power step.
function launch.review_delays()
    if next(delayed.all()) then
        loop.after(0, send_freed)
    end
end

--- Returns whether that ended any steps or retries.
local function heed_holds(active, time, since)
    if active.awaits_clock then -- by a clock that is behind, holds that have ended are in force
        return false
    end
    local cursors, delaying = active:newly_held(time, since)
    if not next(cursors) then
        return false
    end
    skipping.skip(active, cursors, delaying, live.firings)
    return active.playback:take_out(cursors)
end

events.on("held", function()
    for active in pairs(live.firings) do
        local has_changed = heed_holds(active, active.since, active.since)
        active:review_pauses()
        if has_changed then
            active:on_change(true)
        end
    end
    launch.review_delays()
end)

local function begin(active, held_at)
    if heed_holds(active, held_at, active.since) then
        launch.review_delays()
        live.save_soon()
    end
    active:review_pauses()
    if not active.awaits_clock then
        active.playback:start()
    end
    active:on_change(not active.playing)
end

local function note_finished(schedule, due)
    if live.store then
        records.note_finished(live.store, schedule, due)
    end
end

--- Call it in the firing's task. It ends without a report if the firing is withdrawn meanwhile.
local function play_and_report(active, held_at)
    local wait <close> = task.wait()
    function wait.abort()
        live.withdraw(active)
    end
    function active.playback.on_played()
        wait:finish()
    end
    active.wait = wait
    begin(active, held_at)
    wait:block()
    if live.firings[active] then
        active:report()
        note_finished(active.schedule, active.due)
        active:on_change(true)
        events.emit("played", active)
    end
end

--- Starts a firing that was made elsewhere, and is live.
---@param active ctouch.ActiveFiring
function launch.start(active)
    if active.playing then
        firing.start(active.schedule, active.due, active.date, function()
            play_and_report(active, active.since)
        end)
    else
        begin(active, active.since)
    end
end

local function new_firing(schedule, time, date, owed)
    local scene, targets = schedule:cast()
    scene = mistake.unless(scene, targets)
    local cast = mistake.unless(scene:cast(targets))
    local list = steps.of(scene, cast, date, schedule.keep, owed)
    if list[1].offset == 0 then
        list[1].released = time
    end
    local playback = Playback.new(schedule.site, list, Scene.players(cast, targets))
    delayed.outrank(playback)
    local active = ActiveFiring.new(schedule, time, date, playback)
    live.add(active)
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
function launch.play(schedule, time, due, was_begun)
    local date, active = schedule:date(time), nil
    firing.start(schedule, time, date, function()
        active = new_firing(schedule, time, date)
        active.playing = true
        active.remark = firing.lateness(due or time)
        active.first_due = due
        if was_begun then
            active.was_begun = true
            backdate(active)
        end
        play_and_report(active, due or time)
    end, function()
        if not active then -- it raised
            note_finished(schedule, time)
        end
    end)
end

--- For a firing that is too old to play. It sends nothing, but outranks what is older and starts its keep.
---@param schedule ctouch.Schedule
---@param time integer
function launch.pass_over(schedule, time)
    if not schedule:cast_steps() then
        return
    end
    local active = new_firing(schedule, time, schedule:date(time), {})
    backdate(active)
    -- A hold that came later only pauses the keep, as it would have if the host had been there.
    heed_holds(active, time)
    active.playback:start()
    heed_holds(active, time, time)
    active:review_pauses()
    active:on_change(true)
    launch.review_delays()
end

--- It counts as made when the hold ended, and so outranks what was done by hand until then.
local function send_delayed(delay, freed_at, displays)
    local schedule, date = delay.schedule, dates.of_firing(freed_at, 0)
    local list = steps.of(Scene.new(schedule.site, { power = false }), { displays }, date, schedule.keep)
    local step = list[1]
    step.released = math.max(freed_at, delay.released)
    step.offset = step.released - freed_at
    local playback = Playback.new(schedule.site, list, displays)
    local active = ActiveFiring.new(schedule, math.floor(step.released), date, playback)
    active.playing = true
    active.since = freed_at
    active.blocks_from = math.huge
    active.after_downtime = true
    active.remark = "delayed by a hold"
    active.first_due = math.floor(delay.released)
    live.add(active)
    launch.start(active)
    live.save_soon()
end

function send_freed()
    if not (live.site and trust.allows_schedules()) then
        return
    end
    for delay, by_time in pairs(delayed.take_freed()) do
        for freed_at, displays in pairs(by_time) do
            send_delayed(delay, freed_at, Site.in_order(displays))
        end
    end
end

return launch
