-- What will fire and when, across all schedules.
local Heap = require "ctouch.runtime.heap"
local held = require "ctouch.site.held"

--- What some holds do to a schedule's firings.
---@class ctouch.HoldEffect
---@field hold ctouch.Hold? the first that has any
---@field displays ctouch.Display[]? those that are left out
---@field whole boolean?

local NO_EFFECT = {}

local function work_out(schedule, holds)
    local scene, targets = schedule:cast()
    local effect, seen, spared = { hold = held.general(holds), displays = {} }, {}, false
    for _, displays in ipairs(scene and scene:cast(targets) or {}) do
        for _, display in ipairs(displays) do
            local hold = held.among(holds, display)
            effect.displays[#effect.displays + 1] = hold and not seen[display] and display or nil
            effect.hold = effect.hold and effect.hold.id and effect.hold or hold or effect.hold
            seen[display], spared = true, spared or not hold
        end
    end
    effect.whole = not spared
    return effect.hold and effect or NO_EFFECT
end

--- Also returns until when a firing that is skipped whole has only such successors.
local function effect_at(cursor, time)
    local schedule = cursor.schedule
    if not (held.all()[1] or schedule.site.has_out_of_service) then
        return NO_EFFECT
    end
    local holds, key, ends = held.against(schedule.name, time), "", math.huge
    for _, hold in ipairs(holds) do
        key, ends = key .. " " .. hold.id, math.min(ends, hold["until"] or ends)
    end
    if key ~= cursor.key then
        local general = schedule.run and held.general(holds)
        cursor.key = key
        cursor.effect = general and { hold = general, displays = {}, whole = true }
            or not schedule.run and work_out(schedule, holds)
            or NO_EFFECT
    end
    return cursor.effect, ends
end

local function next_played(cursor, after, to)
    local time = cursor.schedule:next(after, to)
    while time do
        local effect, ends = effect_at(cursor, time)
        if not effect.whole then
            return time
        end
        time = ends <= to and cursor.schedule:next(math.max(time, math.ceil(ends) - 1), to) or nil
    end
end

--- Iterates in order of time over: a time, its schedule, why it is skipped if it is, and a hold that
--- skips it wholly or in part, with the displays that holds leave out.
---@param schedules ctouch.Schedule[]
---@param from integer not included
---@param to integer included
---@param with_skipped boolean?
---@return fun(): integer?, ctouch.Schedule, string?, ctouch.Hold?, ctouch.Display[]?
return function(schedules, from, to, with_skipped)
    local heap = Heap.new()
    local function advance(cursor, after)
        local schedule = cursor.schedule
        cursor.time = with_skipped and schedule.rule(after, to) or not with_skipped and next_played(cursor, after, to)
        if cursor.time then -- firings of one moment come in declared order
            heap:put(cursor, math.floor(cursor.time * 1000) * #schedules + cursor.order)
        else
            heap:remove(cursor)
        end
    end
    for index, schedule in ipairs(schedules) do
        advance({ schedule = schedule, order = index - 1 }, from)
    end
    return function()
        local cursor = heap[1]
        if cursor then
            local time, schedule = cursor.time, cursor.schedule
            local reason = with_skipped and schedule.except:covers(time) or nil
            local effect = reason and NO_EFFECT or effect_at(cursor, time)
            advance(cursor, time)
            reason = effect.whole and held.describe(effect.hold) or reason
            return math.floor(time), schedule, reason, effect.hold, effect.displays
        end
    end
end
