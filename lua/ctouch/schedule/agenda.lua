-- What will fire and when, across all schedules.
local Heap = require "ctouch.runtime.heap"

--- Iterates in order of time over: a time, its schedule, and why it is skipped if it is.
---@param schedules ctouch.Schedule[]
---@param from integer not included
---@param to integer included
---@param with_skipped boolean?
---@return fun(): integer?, ctouch.Schedule, string?
return function(schedules, from, to, with_skipped)
    local heap = Heap.new()
    local function advance(cursor, after)
        local schedule = cursor.schedule
        cursor.time = with_skipped and schedule.rule(after, to) or not with_skipped and schedule:next(after, to)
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
            advance(cursor, time)
            return math.floor(time), schedule, reason
        end
    end
end
