-- Internal. The holds that are known, and what they cover. Tells of each change, start and end as "held".
local clock = require "ctouch.runtime.clock"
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
---@field token string? the ID of the scoped token that made it
---@field out_of_service boolean?
---@field delay_off boolean? a power-off that it skips is sent when no hold covers the display
---@field at_once boolean? it began when it was made, whatever the clock shows later
---@field released boolean? it ended at `until`, whatever the clock shows later

--- What the holds do to one firing.
---@class ctouch.HoldEffect
---@field hold ctouch.Hold? the one to name: one for all displays, or else the first that has an ID
---@field displays ctouch.Display[] those that are left out
---@field whole boolean nothing is left to play or run
---@field delaying table<ctouch.Display, ctouch.Hold> those that are left out by a hold with `delay_off`

local held = {}

local DECLARED = { from = -math.huge, out_of_service = true, reason = "declared as not in service" }
local ALL = { all = true }
local NONE = {}

local all = {} ---@type ctouch.Hold[]
local by_label = {} ---@type table<string, ctouch.Hold[]>
local in_force = {} ---@type table<ctouch.Hold, true>
--- Where a clock that is behind has moved a hold's start or end. It is undone as the clock catches up.
local moved_from, moved_until = {}, {} ---@type table<ctouch.Hold, number>, table<ctouch.Hold, number>
local timer ---@type ctouch.Timer?

local label_sets = setmetatable({}, { __mode = "k" }) ---@type table<string[], table<string, true>>

local function labels_of(hold)
    if not hold.on then
        return ALL
    end
    if not label_sets[hold.on] then
        label_sets[hold.on] = {}
        for _, text in ipairs(hold.on) do
            label_sets[hold.on][names.label(text)] = true
        end
    end
    return label_sets[hold.on]
end

local function beginning(hold)
    return moved_from[hold] or hold.from
end

--- When it ends; math.huge if never.
---@param hold ctouch.Hold
---@return number
function held.ending(hold)
    return moved_until[hold] or hold["until"] or math.huge
end

local function overlaps(hold, from, to)
    local first, last = beginning(hold), held.ending(hold)
    return first <= to and from < last and first < last
end

--- A name or tag that the script no longer has stands for no display.
---@param hold ctouch.Hold
---@param display ctouch.Display
---@return boolean
function held.names(hold, display)
    local labels = labels_of(hold)
    if labels.all or labels[names.label(display.name)] then
        return true
    end
    for _, tag in ipairs(display.tags) do
        if labels[names.label(tag)] then
            return true
        end
    end
    return false
end

local function weightier(hold, other)
    if not hold or not other then
        return hold or other
    elseif hold.out_of_service ~= other.out_of_service then
        return hold.out_of_service and hold or other
    elseif (hold.schedule == nil) ~= (other.schedule == nil) then
        return hold.schedule and other or hold
    end
    return held.ending(other) > held.ending(hold) and other or hold
end

--- A function that gives the weightiest hold on a display, of those that pass the test. Each name
--- and tag is worked out once, so that the cost is not displays times holds.
local function cover(applies)
    local weightiest = {}
    local function of_label(label)
        if by_label[label] and weightiest[label] == nil then
            local found = nil
            for _, hold in ipairs(by_label[label]) do
                if applies(hold) then
                    found = weightier(found, hold)
                end
            end
            weightiest[label] = found or false
        end
        return weightiest[label] or nil
    end
    return function(display)
        local found = display._in_service == false and DECLARED or nil
        if all[1] then
            found = weightier(found, of_label("all"))
            found = weightier(found, of_label(names.label(display.name)))
            for _, tag in ipairs(display.tags) do
                found = weightier(found, of_label(names.label(tag)))
            end
        end
        return found
    end
end

local function is_in_force(hold)
    return in_force[hold]
end

local present_cover = cover(is_in_force)

--- The hold that covers the display now. With `schedule`, it is for that schedule alone.
---@param display ctouch.Display
---@return ctouch.Hold?
function held.of(display)
    return present_cover(display)
end

---@param display ctouch.Display
---@return boolean
function held.is_out_of_service(display)
    local hold = held.of(display)
    return hold ~= nil and hold.out_of_service == true
end

--- Tests whether a hold applies to a schedule at a time, or at any moment from `since` until now.
local function test_for(name, time, since)
    local now = since and loop.wall()
    name = names.printable(name)
    return function(hold)
        if hold.schedule and hold.schedule ~= name then
            return false
        end
        return overlaps(hold, time, time) or now and overlaps(hold, math.min(since, now), now)
    end
end

--- The holds that apply to a schedule at a time.
---@param name string the schedule's
---@param time number
---@return ctouch.Hold[]
function held.against(name, time)
    local applies, found = test_for(name, time), {}
    for _, hold in ipairs(all) do
        if applies(hold) then
            table.insert(found, hold)
        end
    end
    return found
end

--- A function that gives the hold that keeps a schedule from a display at that time.
---@param name string the schedule's
---@param time number
---@param without ctouch.Hold? as if this one were gone
---@return fun(display: ctouch.Display): ctouch.Hold?
function held.cover(name, time, without)
    local applies = test_for(name, time)
    return cover(function(hold)
        return hold ~= without and applies(hold)
    end)
end

--- What the holds do to a firing.
---@param name string the schedule's
---@param displays ctouch.Display[] those that its scene is for; none for a run function
---@param time number when it is due
---@param since number? a hold at any moment from then until now counts too
---@return ctouch.HoldEffect
function held.effect(name, displays, time, since)
    local effect = { displays = {}, delaying = {}, whole = false }
    if not all[1] and not (displays[1] and displays[1]._site.has_out_of_service) then
        return effect
    end
    local applies = test_for(name, time, since)
    for _, hold in ipairs(by_label.all or NONE) do
        if not effect.hold and not hold.on and applies(hold) then
            effect.hold = hold
        end
    end
    local hold_on = cover(applies)
    local delaying_hold_on = cover(function(hold)
        return hold.delay_off and applies(hold)
    end)
    for _, display in ipairs(displays) do
        local hold = hold_on(display)
        if hold then
            table.insert(effect.displays, display)
            if not effect.hold or effect.hold == DECLARED then
                effect.hold = hold
            end
            local delaying = delaying_hold_on(display)
            if delaying ~= DECLARED then
                effect.delaying[display] = delaying
            end
        end
    end
    effect.whole = effect.hold ~= nil and #effect.displays == #displays
    return effect
end

--- As in "hold 3 (concert)".
---@param hold ctouch.Hold
---@return string
function held.describe(hold)
    if not hold.id then
        return "out of service"
    elseif hold.reason then
        return ("hold %d (%s)"):format(hold.id, names.printable(hold.reason))
    end
    return "hold " .. hold.id
end

local function follow_clock(hold, now)
    if hold.at_once and now < beginning(hold) then
        moved_from[hold] = math.floor(now)
    end
    if hold.released and now < held.ending(hold) then
        moved_until[hold] = now
    end
end

local function review(has_changed)
    local now, before, next_edge = loop.wall(), in_force, math.huge
    in_force = {}
    for _, hold in ipairs(all) do
        follow_clock(hold, now)
        if overlaps(hold, now, now) then
            in_force[hold] = true
            next_edge = math.min(next_edge, held.ending(hold))
        elseif beginning(hold) > now then
            next_edge = math.min(next_edge, beginning(hold))
        end
        has_changed = has_changed or in_force[hold] ~= before[hold]
    end
    loop.cancel(timer)
    if next_edge < math.huge then
        timer = loop.after(math.max(next_edge - now, 0.001), held.review)
    end
    if has_changed then
        present_cover = cover(is_in_force)
        events.emit("held")
    end
end

--- Notices the holds that have begun or ended.
function held.review()
    review(false)
end

events.on("clock", function()
    moved_from, moved_until = {}, {}
    review(all[1] ~= nil)
end)

--- Puts these holds in the place of all others. Those that have ended still count for their time.
---@param holds ctouch.Hold[]
function held.set(holds)
    all, by_label = holds, {}
    moved_from, moved_until = {}, {}
    for _, hold in ipairs(holds) do
        for label in pairs(labels_of(hold)) do
            by_label[label] = by_label[label] or {}
            table.insert(by_label[label], hold)
        end
    end
    if holds[1] then
        clock.watch()
    end
    review(true)
end

--- Ended ones too. Do not change the list.
---@return ctouch.Hold[]
function held.all()
    return all
end

return held
