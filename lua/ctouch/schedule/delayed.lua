-- Internal. The power-offs that holds with `delay_off` have skipped, and that wait for the holds to end.
local held = require "ctouch.site.held"
local loop = require "ctouch.runtime.loop"
local trust = require "ctouch.schedule.trust"

--- Displays that have lost the same power-off to the same hold share one.
---@class ctouch.Delay
---@field schedule ctouch.Schedule
---@field date integer of the firing
---@field since number a time at which the hold covered them, or ended
---@field released number when the power-off was due, which may be after the hold's end

local delayed = {}

local delays = {} ---@type table<ctouch.Display, ctouch.Delay>

--- Do not change it.
---@return table<ctouch.Display, ctouch.Delay>
function delayed.all()
    return delays
end

---@param display ctouch.Display
---@param delay ctouch.Delay
function delayed.add(display, delay)
    if not delays[display] or delays[display].date <= delay.date then
        delays[display] = delay
    end
end

--- A later power-on cancels the delay, whether it is played or skipped.
---@param playback ctouch.Playback of a firing that has come due
function delayed.outrank(playback)
    for display, delay in pairs(delays) do
        for _, step in ipairs(playback.cursors[display] and playback.steps or {}) do
            local plan = step.plan_for(display)
            if plan and plan.power and step.date > delay.date then
                delays[display] = nil
            end
        end
    end
end

--- Remembers each schedule's cover at each time, which a whole fleet shares.
local function cover_cache()
    local covers = {}
    return function(name, time, without)
        local key = ("%a %s %s"):format(time, without and without.id, name)
        covers[key] = covers[key] or held.cover(name, time, without)
        return covers[key]
    end
end

--- The first moment at which no hold covered the display, or nil if that is still to come.
local function freed_at(display, delay, cover_at)
    local time = delay.since
    if trust.wait_for(time) > 0 then
        return nil
    end
    local hold = cover_at(delay.schedule.name, time)(display)
    while hold do
        time = held.ending(hold)
        if time > loop.wall() then
            return nil
        end
        hold = cover_at(delay.schedule.name, time)(display)
    end
    return math.min(time, loop.wall())
end

--- Takes out those that no hold covers any more.
---@return table<ctouch.Delay, table<number, table<ctouch.Display, true>>> by the time at which their holds ended
function delayed.take_freed()
    local freed, cover_at = {}, cover_cache()
    for display, delay in pairs(delays) do
        local time = freed_at(display, delay, cover_at)
        if time then
            delays[display] = nil
            freed[delay] = freed[delay] or {}
            freed[delay][time] = freed[delay][time] or {}
            freed[delay][time][display] = true
        end
    end
    return freed
end

--- The displays whose power-off waits for one hold alone, by that hold.
---@return table<ctouch.Hold, table<ctouch.Display, true>>
function delayed.by_last_hold()
    local found, now, cover_at = {}, loop.wall(), cover_cache()
    for display, delay in pairs(delays) do
        local hold = cover_at(delay.schedule.name, now)(display)
        if hold and delay.released <= now and not cover_at(delay.schedule.name, now, hold)(display) then
            found[hold] = found[hold] or {}
            found[hold][display] = true
        end
    end
    return found
end

function delayed.clear()
    delays = {}
end

return delayed
