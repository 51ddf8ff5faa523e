-- A display's past as stored, and what it adds up to. No I/O or clock.

--- A stretch without a break in the watch, in seconds since 1970.
---@class ctouch.Watched
---@field since integer
---@field till integer

--- A state is one of the first four, with FAILED or without. The numbers are stored.
local timeline = { UNKNOWN = 0, OFF = 1, ON = 2, UNSCHEDULED = 3, FAILED = 4, STATES = 8 }

local STATES, FAILED = timeline.STATES, timeline.FAILED
local WORDS = { [0] = "unknown", "off", "on", "unscheduled" }

--- Gives each stretch of the period that was watched. A state ends with the watch in which it began.
local function walk(changes, watches, from, to, visit)
    local at, till, next_since = 0, math.mininteger, math.mininteger
    for index = 1, #changes do
        local change, following = changes[index], changes[index + 1]
        local time = change // STATES
        while time >= next_since do
            till = watches[at] and watches[at].till or till
            at = at + 1
            next_since = watches[at] and watches[at].since or math.maxinteger
        end
        local first, last = time > from and time or from, following and following // STATES or to
        last = last < till and last or till
        last = last < to and last or to
        if first < last then
            visit(first, last, change % STATES)
        end
    end
end

---@param changes integer[] each time * STATES + state, oldest first
---@param watches ctouch.Watched[] oldest first
---@param from integer
---@param to integer
---@return { on_seconds: integer, unscheduled_seconds: integer, unknown_seconds: integer }
function timeline.totals(changes, watches, from, to)
    local seconds = { [0] = 0, 0, 0, 0 }
    walk(changes, watches, from, to, function(first, last, state)
        local power = state % FAILED
        seconds[power] = seconds[power] + last - first
    end)
    local on = seconds[timeline.ON] + seconds[timeline.UNSCHEDULED]
    return {
        on_seconds = on,
        unscheduled_seconds = seconds[timeline.UNSCHEDULED],
        unknown_seconds = to - from - on - seconds[timeline.OFF],
    }
end

--- The whole period, without gaps.
---@param changes integer[]
---@param watches ctouch.Watched[]
---@param from integer
---@param to integer
---@return { from: integer, until: integer, state: string }[]
function timeline.spans(changes, watches, from, to)
    local spans, reached = {}, from
    local function extend(last, word)
        if last > reached then
            if not spans[1] or spans[#spans].state ~= word then
                spans[#spans + 1] = { from = reached, state = word }
            end
            spans[#spans]["until"], reached = last, last
        end
    end
    walk(changes, watches, from, to, function(first, last, state)
        extend(first, "unknown")
        extend(last, state >= FAILED and "failed" or WORDS[state])
    end)
    extend(to, "unknown")
    return spans
end

return timeline
