-- Internal. The holds that are known, and what they cover. Tells of each change, start and end as "held".
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"

--- It covers from <= time < until, in seconds since 1970.
---@class ctouch.Hold
---@field id integer? none for a display that is declared out of service
---@field on string[]? names and tags; none for all displays, and run functions too
---@field schedule string? as names.printable gives it
---@field from number
---@field until number?
---@field reason string?
---@field out_of_service boolean?
---@field at_once boolean? it began when it was made, whatever the clock shows later
---@field released boolean? it ended at `until`, whatever the clock shows later

local held = {}

--- Nothing tells a timer that the clock was set, so look this often.
local LOOK_EVERY = 2
local DECLARED = { from = -math.huge, out_of_service = true, reason = "declared as not in service" }

local all, current = {}, {} ---@type ctouch.Hold[], ctouch.Hold[]
local timer ---@type ctouch.Timer?

local labels_of = setmetatable({}, {
    __mode = "k",
    __index = function(cache, on)
        local labels = {}
        for _, text in ipairs(on) do
            labels[names.label(text)] = true
        end
        cache[on] = labels
        return labels
    end,
})

local function ending(hold)
    return hold["until"] or math.huge
end

local function overlaps(hold, from, to)
    return hold.from <= to and from < ending(hold) and hold.from < ending(hold)
end

--- A name or tag that the script no longer has stands for no display.
---@param hold ctouch.Hold
---@param display ctouch.Display
---@return boolean
function held.names(hold, display)
    local labels = hold.on and labels_of[hold.on]
    if not labels or labels.all or labels[names.label(display.name)] then
        return true
    end
    for _, tag in ipairs(display.tags) do
        if labels[names.label(tag)] then
            return true
        end
    end
    return false
end

local function outweighs(hold, other)
    if hold.out_of_service ~= other.out_of_service then
        return hold.out_of_service
    elseif not hold.schedule ~= not other.schedule then
        return not hold.schedule
    end
    return ending(hold) > ending(other)
end

--- The weightiest of these holds that covers the display.
---@param holds ctouch.Hold[]
---@param display ctouch.Display
---@return ctouch.Hold?
function held.among(holds, display)
    local found = display._in_service == false and DECLARED or nil
    for _, hold in ipairs(holds) do
        if (not found or outweighs(hold, found)) and held.names(hold, display) then
            found = hold
        end
    end
    return found
end

--- The hold that covers the display now. With `schedule`, it is for that schedule alone.
---@param display ctouch.Display
---@return ctouch.Hold?
function held.of(display)
    return held.among(current, display)
end

---@param display ctouch.Display
---@return boolean
function held.is_out_of_service(display)
    local hold = held.of(display)
    return hold ~= nil and hold.out_of_service == true
end

--- The holds that apply to a schedule at a time, or at any moment from `since` until now.
---@param name string the schedule's
---@param time number
---@param since number?
---@return ctouch.Hold[]
function held.against(name, time, since)
    local found, now = {}, all[1] and since and loop.wall()
    for _, hold in ipairs(all) do
        local applies = overlaps(hold, time, time) or now and overlaps(hold, math.min(since, now), now)
        if applies and (not hold.schedule or hold.schedule == names.printable(name)) then
            found[#found + 1] = hold
        end
    end
    return found
end

--- The first of these holds that names no displays, and so skips run functions too.
---@param holds ctouch.Hold[]
---@return ctouch.Hold?
function held.general(holds)
    for _, hold in ipairs(holds) do
        if not hold.on then
            return hold
        end
    end
end

--- As in "hold 3 (concert)".
---@param hold ctouch.Hold
---@return string
function held.describe(hold)
    local title = hold.id and "hold " .. hold.id or "out of service"
    return hold.id and hold.reason and ("%s (%s)"):format(title, names.printable(hold.reason)) or title
end

local function review(changed)
    local now, before, edge = loop.wall(), current, math.huge
    current = {}
    for _, hold in ipairs(all) do
        hold.from = hold.at_once and math.min(hold.from, math.floor(now)) or hold.from
        hold["until"] = hold.released and math.min(ending(hold), now) or hold["until"]
        if overlaps(hold, now, now) then
            current[#current + 1] = hold
            changed = changed or before[#current] ~= hold
        end
        local coming = hold.from > now and hold.from or ending(hold)
        edge = coming > now and math.min(edge, coming) or edge
    end
    loop.cancel(timer)
    local wait = math.min(edge - now, all[1] and not loop.is_virtual() and LOOK_EVERY or math.huge)
    timer = wait < math.huge and loop.after(math.max(wait, 0.001), held.review) or nil
    if changed or #before ~= #current then
        events.emit("held")
    end
end

--- Notices the holds that have begun or ended.
function held.review()
    review(false)
end

--- Puts these holds in the place of all others. Those that have ended still count for their time.
---@param holds ctouch.Hold[]
function held.set(holds)
    all = holds
    review(true)
end

--- Ended ones too. Do not change the list.
---@return ctouch.Hold[]
function held.all()
    return all
end

return held
