-- Internal. The firings that are under way, owed or kept, and their copy in the store.
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local entries = require "ctouch.schedule.entries"
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"

local live = {
    --- Read it, and change it only through the functions here.
    firings = {}, ---@type table<ctouch.ActiveFiring, true>
    --- The site whose script judges what is owed and kept. Without one, nothing is retried or kept.
    site = nil, ---@type ctouch.Site?
    store = nil, ---@type ctouch.Store?
}

--- Seconds for which progress within a step goes unsaved, so that a quick scene writes nothing.
local PROGRESS_SAVED_AFTER = 1

local suspended = {} ---@type ctouch.WantedEntry[] of firings that wait to be made again
local save_timer ---@type ctouch.Timer?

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
    write_down(live.firings, list)
    entries.add_delays(delayed.all(), list)
    return list
end

function live.save_soon()
    loop.cancel(save_timer)
    save_timer = nil
    if live.store then
        live.store:save_wanted_soon(all_entries)
    end
end

local function on_change(active, is_urgent)
    if not active.playing and not active:is_alive() then
        live.firings[active] = nil
    end
    if is_urgent then
        live.save_soon()
    else
        save_timer = save_timer or loop.after(PROGRESS_SAVED_AFTER, live.save_soon)
    end
end

events.on("claimed", function(date)
    for active in pairs(live.firings) do
        if date >= dates.just_after(active.date) and active.playback:is_under_way() then
            return live.save_soon()
        end
    end
end)

---@param active ctouch.ActiveFiring
function live.add(active)
    active.on_change = on_change
    live.firings[active] = true
end

---@param active ctouch.ActiveFiring
function live.withdraw(active)
    live.firings[active] = nil
    active:withdraw()
end

--- Writes firings down, and takes their orders back.
---@param firings table<ctouch.ActiveFiring, true>
function live.suspend(firings)
    for active in pairs(firings) do
        active:stop_gathering()
    end
    write_down(firings, suspended)
    for active in pairs(firings) do
        live.withdraw(active)
    end
end

function live.suspend_delays()
    entries.add_delays(delayed.all(), suspended)
    delayed.clear()
end

--- Saves in this store from now on. What it holds counts as suspended.
---@param store ctouch.Store
function live.open(store)
    live.store = store
    for _, entry in ipairs(store.wanted) do
        entry.is_stored = true
        table.insert(suspended, entry)
    end
end

---@return ctouch.WantedEntry[]
function live.take_suspended()
    local list = suspended
    suspended = {}
    return list
end

--- Whether something is known of how far that firing has come.
---@param schedule ctouch.Schedule
---@param due integer
---@return boolean
function live.has(schedule, due)
    for active in pairs(live.firings) do
        if active.schedule.name == schedule.name and active.due == due then
            return true
        end
    end
    return false
end

--- Whether the schedule's scene was being played when a firing of it came due, and still is.
---@param schedule ctouch.Schedule
---@param time integer
---@return boolean
function live.is_in_the_way(schedule, time)
    for active in pairs(live.firings) do
        if active.playing and active.schedule.name == schedule.name and time >= active.blocks_from then
            return true
        end
    end
    return false
end

--- Close the displays first.
function live.reset()
    live.firings, suspended = {}, {}
    live.site, live.store, save_timer = nil, nil, nil
    delayed.clear()
end

return live
