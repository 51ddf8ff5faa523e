-- What will fire and when, across all schedules.
local Heap = require "ctouch.runtime.heap"
local Scene = require "ctouch.scene.scene"
local held = require "ctouch.site.held"

local NO_EFFECT = {}

local function players_of(schedule)
    local _, cast, targets = schedule:cast_steps()
    return cast and Scene.players(cast, targets) or {}
end

--- Also returns until when a firing that is skipped whole has only such successors.
local function effect_at(cursor, time)
    local schedule = cursor.schedule
    if not (held.all()[1] or schedule.site.has_out_of_service) then
        return NO_EFFECT
    end
    local ids, ends = {}, math.huge
    for index, hold in ipairs(held.against(schedule.name, time)) do
        ids[index] = hold.id
        ends = math.min(ends, held.ending(hold))
    end
    local key = table.concat(ids, " ")
    if key ~= cursor.key then
        local effect = held.effect(schedule.name, players_of(schedule), time)
        cursor.key = key
        cursor.effect = effect.hold and effect or NO_EFFECT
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
            heap:put(cursor, math.floor(schedule:moment(cursor.time) * 1000) * #schedules + cursor.order)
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
