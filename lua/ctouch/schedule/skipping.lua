-- Internal. What becomes of the steps that a hold takes from a firing.
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local held = require "ctouch.site.held"
local loop = require "ctouch.runtime.loop"
local steps = require "ctouch.scene.steps"

local skipping = {}

--- Skipped steps still end what firings owe and keep there. They are dated just after the newest of
--- those, and not when they were due, so that they take nothing from a scene that is played by hand.
local function date_to_outrank(active, cursor, others)
    if cursor.step > 0 then
        return dates.just_after(active.date)
    end
    local display, newest = cursor.display, nil
    for _, reached in ipairs(display.id == 0 and display._site:on_line(display._line) or { display }) do
        for _, other in ipairs(others) do
            if other.playback.cursors[reached] then
                newest = math.max(newest or other.date, other.date)
            end
        end
    end
    return newest and dates.just_after(newest)
end

local function outrank(active, cursors, live)
    local older, claims = {}, {}
    for other in pairs(live) do
        if other.date < active.date then
            table.insert(older, other)
        end
    end
    for cursor in pairs(cursors) do
        local date = cursor:has_steps_to_come() and date_to_outrank(active, cursor, older)
        if date and not cursor.display._closed then
            claims[date] = claims[date] or steps.claims_at(date)
            steps.claim(active.playback.steps, cursor.step + 1, cursor.last, cursor.display, claims[date])
        end
    end
end

local function delay_power_offs(active, cursors, delaying)
    local playback, delays = active.playback, {}
    for cursor in pairs(cursors) do
        local hold = delaying[cursor.display]
        local index = hold and cursor:power_off_to_come(playback.steps)
        if index then
            delays[hold] = delays[hold] or {}
            delays[hold][index] = delays[hold][index]
                or {
                    schedule = active.schedule,
                    date = active.date,
                    since = math.min(held.ending(hold), loop.wall()),
                    released = playback:due_time(index),
                }
            delayed.add(cursor.display, delays[hold][index])
        end
    end
end

--- Call it before the cursors are taken out.
---@param active ctouch.ActiveFiring
---@param cursors table<ctouch.Cursor, true>
---@param delaying table<ctouch.Display, ctouch.Hold> the holds with `delay_off`
---@param live table<ctouch.ActiveFiring, true>
function skipping.skip(active, cursors, delaying, live)
    delay_power_offs(active, cursors, delaying)
    outrank(active, cursors, live)
end

return skipping
