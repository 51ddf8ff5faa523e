-- Turns the displays' status and the scenes' reports into facts, and notices when nobody was looking.
local Site = require "ctouch.site.site"
local clock = require "ctouch.runtime.clock"
local core = require "ctouch.core"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local scheduled = require "ctouch.host.usage.scheduled"
local status = require "ctouch.site.status"
local survey = require "ctouch.site.survey"
local timeline = require "ctouch.host.usage.timeline"

local observer = {}

--- Seconds. A longer silence is a gap, as is a step of the clock.
local TICK, SILENCE_MAX = clock.LOOK_EVERY, 6
local ANSWERED = { on = timeline.ON, stopping = timeline.OFF, standby = timeline.OFF }

local record ---@type fun(fact: ctouch.Fact)
local told = { sight = {}, health = {}, scheduled = {} } -- the last value of each kind, by name
local reused = {} ---@type ctouch.Status
local polling = false
local steps = 0 -- of the clock, at the last look
local looked_at, resumed_at = 0, -math.huge

local function begin_anew()
    resumed_at = core.now()
    told.sight = {}
    for _, display in pairs(Site.active.displays) do
        known.await_news(display)
    end
    record { kind = "gap", time = 0 }
end

--- The time for a fact. A suspended machine looks like a step of the clock, or like a silence.
local function now()
    local wall, steps_now = loop.wall(), clock.steps()
    local is_gap = core.now() - looked_at > SILENCE_MAX or steps_now ~= steps
    looked_at = core.now()
    steps = steps_now
    if is_gap and polling and not loop.is_virtual() then
        begin_anew()
    end
    return math.floor(wall)
end

local function tell(kind, time, name, value)
    if told[kind][name] ~= value then
        told[kind][name] = value
        record { kind = kind, time = time, name = name, value = value }
    end
end

local function tell_health(time, name, fares)
    if fares.health == "well" or fares.health == "failed" and not fares.unchecked then
        tell("health", time, name, fares.health == "failed")
    end
end

local function power_of(fares, before)
    if fares.stale or fares.outage or core.now() - fares.age < resumed_at then
        return timeline.UNKNOWN
    elseif ANSWERED[fares.state] then
        return ANSWERED[fares.state]
    elseif fares.state == "starting" and fares.answers then
        return timeline.ON
    elseif fares.health == "failed" then
        return timeline.UNKNOWN
    elseif fares.state == "starting" then
        return before % timeline.FAILED -- a magic packet starts only a display that is there
    end
    return fares.state == "presumed_standby" and timeline.OFF or timeline.UNKNOWN
end

local function state_of(fares, before)
    if fares.health == "out_of_service" then
        return timeline.UNKNOWN
    elseif fares.health == "failed" then
        return timeline.FAILED + power_of(fares, before)
    end
    return power_of(fares, before)
end

--- Puts on record that the displays are still being watched.
function observer.mark()
    if polling then
        record { kind = "mark", time = now() }
    end
end

local function tick()
    loop.after(TICK, tick)
    observer.mark()
end

local function start_polling()
    polling = true
    if not loop.is_virtual() then
        loop.after(TICK, tick)
        clock.watch()
    end
end

---@param display ctouch.Display
function observer.changed(display)
    local time, name = now(), names.label(display.name)
    if not polling and survey.has_started() then
        start_polling()
    end
    local state = timeline.UNKNOWN
    if not display._closed then
        tell_health(time, name, status.of(display, reused))
        state = state_of(reused, told.sight[name] or timeline.UNKNOWN)
    end
    if polling then
        tell("sight", time, name, state)
    end
end

local function forget_removed(site)
    local time = now()
    for name in pairs(told.sight) do
        if not site.named[name] then
            tell("sight", time, name, timeline.UNKNOWN)
        end
    end
end

local function tell_scheduled(display, off)
    tell("scheduled", now(), names.label(display.name), off)
end

---@param report ctouch.Report
function observer.report(report)
    local time, displays = now(), {}
    for _, result in ipairs(report.results) do
        local name = names.label(result.display)
        local display = Site.active.named[name]
        if display and result.status ~= "held" then
            table.insert(displays, display)
            if not polling then -- nothing else tells that it answers again
                tell_health(time, name, status.of(display, reused))
            end
        end
    end
    scheduled.ended(report, displays, tell_scheduled)
end

--- For when facts were lost: what follows does not depend on them.
function observer.start_over()
    told.health = {}
    told.scheduled = {}
    begin_anew()
end

--- The caller passes on "changed" and "report".
---@param on ctouch.Subscribe
---@param recorder fun(fact: ctouch.Fact)
function observer.start(on, recorder)
    record = recorder
    on("serving", forget_removed)
    on("claimed", function()
        scheduled.begun(tell_scheduled)
    end)
end

return observer
