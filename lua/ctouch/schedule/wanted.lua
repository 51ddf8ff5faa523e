-- Internal. Carries the live firings over a reload, a restart or a step of the clock. All three go the
-- same way: each firing is written down, and made again from that.
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local entries = require "ctouch.schedule.entries"
local events = require "ctouch.runtime.events"
local launch = require "ctouch.schedule.launch"
local live = require "ctouch.schedule.live"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local restore = require "ctouch.schedule.restore"
local trust = require "ctouch.schedule.trust"

local wanted = {}

local BEHIND = "the clock is behind the stored state, so what is owed and kept waits for it, for up to 10 minutes"

local served_from ---@type integer the date at which this process began to serve
local clock_timer ---@type ctouch.Timer?

--- Returns the seconds for which it waits for the clock to reach it.
local function resume(restored, after_downtime)
    local active = restored.firing
    local wait = restored.is_stored and trust.wait_for(restored.written) or 0
    if wait > 0 or not trust.allows_schedules() then
        active.awaits_clock = true
    end
    if restored.is_stored then
        active.remark = "resumed"
    end
    active.after_downtime = after_downtime or restored.is_stored or not active.playing
    active.blocks_from = loop.wall()
    live.add(active)
    restore.give_orders(active)
    launch.start(active)
    return wait
end

--- Returns whether something waits for the clock to reach it.
local function resume_suspended(after_downtime)
    local shortest = math.huge
    local function note_wait(seconds)
        if seconds > 0 then
            shortest = math.min(shortest, seconds)
        end
    end
    for _, restored in ipairs(restore.all(live.take_suspended(), live.site)) do
        note_wait(resume(restored, after_downtime))
    end
    for _, delay in pairs(delayed.all()) do
        note_wait(trust.wait_for(delay.since))
    end
    launch.review_delays()
    live.save_soon()
    if shortest == math.huge then
        return false
    end
    loop.cancel(clock_timer)
    clock_timer = loop.after(shortest, wanted.review)
    return true
end

-- What a scene that outlasted its script owes and keeps is for the script in force to judge.
events.on("played", function(active)
    if live.firings[active] and (active.schedule.site ~= live.site or active.has_edits) then
        live.suspend { [active] = true }
        if live.site then
            resume_suspended(false)
        end
    end
end)

--- Suspends all but the scenes under way that no schedule of these is to take over.
local function suspend(schedules)
    local is_taken_over, chosen = {}, {}
    for _, schedule in ipairs(schedules) do
        is_taken_over[schedule.name] = schedule.play ~= nil
    end
    for active in pairs(live.firings) do
        if not active.playing or is_taken_over[active.schedule.name] then
            chosen[active] = true
        end
    end
    live.site = nil
    live.suspend(chosen)
    live.suspend_delays()
    live.save_soon()
end

--- Nothing is retried or kept until a site is served again. Scenes under way go on.
function wanted.suspend()
    suspend {}
end

local function serve(site, after_downtime)
    suspend(site.schedules)
    live.site = site
    return resume_suspended(after_downtime)
end

--- Gives the site's displays what is under way, owed and kept; the first time, what the store has.
---@param site ctouch.Site
---@param store ctouch.Store
function wanted.serve(site, store)
    if store == live.store then
        serve(site, false)
        return
    end
    live.open(store)
    if serve(site, false) then
        log.warn(BEHIND, { event = "clock" })
    end
    served_from = dates.of_call()
end

--- Counts the times anew, as the clock has been set or is believed now.
function wanted.review()
    if live.site then
        serve(live.site, true)
    end
end

--- What was asked for while the clock was behind was in truth asked for that much later, and so
--- outranks the firings that the step brings due.
local function redate_calls(site, seconds)
    local since, list = {}, {}
    for _, display in ipairs(site:all()) do
        since[display] = served_from
    end
    entries.add_claims(since, list)
    for _, entry in ipairs(list) do
        entry.date = dates.add(entry.date, seconds)
    end
    restore.all(list, site)
end

events.on("clock", function(seconds)
    if live.site and seconds > 0 and not trust.allows_schedules() then
        redate_calls(live.site, seconds)
    end
    wanted.review()
end)

local function add_settings(list, entry, schedule)
    local found = {}
    for _, kind in ipairs { "owed", "kept" } do
        for _, name in ipairs(entry[kind]) do
            if not found[name] then
                found[name] = { setting = name, value = entry.settings[name], schedule = schedule, date = entry.date }
                table.insert(list, found[name])
            end
            found[name][kind] = true
        end
    end
end

--- What firings owe and keep on a display, oldest first.
---@param display ctouch.Display
---@return { setting: string, value: any, schedule: string, date: integer, owed: true?, kept: true? }[]
function wanted.of(display)
    local list = {}
    for active in pairs(live.firings) do
        for _, entry in ipairs(entries.of_display(active, display)) do
            if entry.is_out then
                add_settings(list, entry, active.schedule.name)
            end
        end
    end
    table.sort(list, function(a, b)
        return a.date < b.date
    end)
    return list
end

--- Whether anything is under way, owed or kept.
---@return boolean
function wanted.any()
    return next(live.firings) ~= nil or next(delayed.all()) ~= nil
end

return wanted
