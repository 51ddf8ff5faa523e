-- Turns the keepers' changes and the scenes' reports into facts, and notices when nobody was looking.
local Books = require "ctouch.host.usage.books"
local Site = require "ctouch.site.site"
local clock = require "ctouch.runtime.clock"
local core = require "ctouch.core"
local entry = require "ctouch.host.outside.entry"
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local scheduled = require "ctouch.host.usage.scheduled"
local timeline = require "ctouch.host.usage.timeline"

local observer = {}

--- Seconds. A longer silence is a gap, as is a step of the clock.
local TICK, SILENCE_MAX = clock.LOOK_EVERY, 6
--- Nothing tells of knowledge that has grown stale.
local SWEEP_EVERY = 30
--- A larger fleet is swept over several ticks, so that no firing waits for it.
local SWEPT_A_TICK = 1000
local SIGHTINGS = {
    on = timeline.ON + Books.ANSWERED,
    stopping = timeline.OFF + Books.ANSWERED,
    standby = timeline.OFF + Books.ANSWERED,
    presumed_standby = timeline.OFF,
}

local record ---@type fun(fact: ctouch.Fact)
local told = { sight = {}, result = {}, scheduled = {} } -- the last value of each kind, by name
local watched = {} ---@type table<string, ctouch.Display>
local doubted = {} ---@type table<string, ctouch.Display> no change tells that these were heard from again
local unswept = {} ---@type table<string, true>[] the names that are left for the next ticks
local polling = false
local steps = 0 -- of the clock, at the last look
local looked_at, swept_at, resumed_at = 0, 0, -math.huge

local keys = setmetatable({}, {
    __mode = "k",
    __index = function(cache, display)
        cache[display] = names.label(display.name)
        return cache[display]
    end,
})

local function begin_anew()
    resumed_at, told.sight = core.now(), {}
    for name, display in pairs(watched) do
        doubted[name] = display
    end
    record { kind = "gap", time = 0 }
end

--- The time for a fact. A suspended machine looks like a step of the clock, or like a silence.
local function now()
    local wall = loop.wall()
    local is_gap = core.now() - looked_at > SILENCE_MAX or clock.steps() ~= steps
    looked_at = core.now()
    steps = clock.steps()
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

--- A magic packet starts only a display that is there, so one that had not answered stays as it was.
local function while_starting(before)
    return before >= Books.ANSWERED and timeline.ON or before < timeline.FAILED and before or timeline.UNKNOWN
end

local function look_at(display, time)
    local name, sighting = keys[display], timeline.UNKNOWN
    local phase, failed, _, age = known.phase(display)
    doubted[name] = nil
    if not held.is_out_of_service(display) then
        if loop.is_virtual() or not entry.is_stale(display) and core.now() - age >= resumed_at then
            sighting = phase == "starting" and while_starting(told.sight[name] or sighting)
                or SIGHTINGS[phase]
                or sighting
            if failed then
                sighting = timeline.FAILED + (sighting >= Books.ANSWERED and sighting - Books.ANSWERED or 0)
            end
        elseif age then
            doubted[name] = display
        end
    end
    if told.sight[name] ~= sighting then
        told.result[name] = nil -- the same result may be news now
    end
    tell("sight", time, name, sighting)
end

local function look_again(displays)
    local time, named = now(), Site.active.named
    for name in pairs(displays) do
        local display = named[name]
        watched[name] = display
        if display and not display._closed then
            look_at(display, time)
        else
            doubted[name] = nil
            tell("sight", time, name, timeline.UNKNOWN)
        end
    end
end

local function sweep()
    swept_at, unswept = core.now(), {}
    look_again(watched)
end

local function plan_sweep()
    local count = 0
    swept_at, unswept = core.now(), {}
    for name in pairs(watched) do
        local part = count // SWEPT_A_TICK % (SWEEP_EVERY // TICK) + 1
        unswept[part] = unswept[part] or {}
        unswept[part][name], count = true, count + 1
    end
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
    if core.now() - swept_at >= SWEEP_EVERY then
        plan_sweep()
    end
    look_again(doubted)
    look_again(table.remove(unswept, 1) or {})
end

---@param display ctouch.Display
function observer.changed(display)
    local time = now()
    if not polling and not loop.is_virtual() then
        loop.after(TICK, tick)
        clock.watch()
    end
    polling = true
    if Site.active.named[keys[display]] == display then
        watched[keys[display]] = display
        look_at(display, time)
    end
end

local function tell_scheduled(display, off)
    tell("scheduled", now(), keys[display], off)
end

---@param report ctouch.Report
function observer.report(report)
    local time, named, displays = now(), Site.active.named, {}
    for _, result in ipairs(report.results) do
        local display = named[names.label(result.display)]
        if display and not display._closed and result.status ~= "held" then
            displays[#displays + 1] = display
            local _, is_down = known.phase(display)
            local verdict = result.code and (is_down and "down" or "refused")
                or result.status == "ok" and not is_down and "ok"
            if verdict and not held.is_out_of_service(display) then
                tell("result", time, keys[display], verdict)
            end
        end
    end
    scheduled.ended(report, displays, tell_scheduled)
end

--- For when facts were lost: what follows does not depend on them.
function observer.start_over()
    told.result, told.scheduled = {}, {}
    begin_anew()
end

---@return boolean
function observer.is_polling()
    return polling
end

--- The caller passes on "changed" and "report".
---@param recorder fun(fact: ctouch.Fact)
function observer.start(recorder)
    record = recorder
    events.on("held", sweep)
    events.on("serving", sweep)
    events.on("claimed", function()
        scheduled.begun(tell_scheduled)
    end)
end

return observer
