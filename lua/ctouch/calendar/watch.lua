-- Internal. Looks after a site's calendars: stores their copies, and tells of a file that is broken and
-- of exceptions that have come to an end.
local Site = require "ctouch.site.site"
local clock = require "ctouch.runtime.clock"
local copies = require "ctouch.calendar.copies"
local events = require "ctouch.runtime.events"
local health = require "ctouch.runtime.health"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local outlook = require "ctouch.calendar.outlook"
local service = require "ctouch.schedule.service"

--- The calendars of one site.
---@class ctouch.Calendars
---@field open table<ctouch.Calendar, true> weak, so that the script can drop them
---@field files table<string, ctouch.Calendar> those that are watched, by the key of their trouble
---@field exceptions table<ctouch.Calendar, ctouch.ExceptionsReview>
---@field uses table<string, integer> how many of `exceptions` have each source
---@field was_served boolean?

--- What was last found of a calendar of exceptions.
---@class ctouch.ExceptionsReview
---@field key string of its trouble
---@field version integer?
---@field steps integer? of the clock
---@field lasts_until integer? nil if it has run out
---@field is_full boolean? although it has run out
---@field warning string? as last logged

local watch = {}

local EMPTIED = "it has turned empty; the last copy with events stays in force"

local by_site = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Site, ctouch.Calendars>
local served ---@type ctouch.Site?
local timer ---@type ctouch.Timer?

local function calendars_of(site)
    if not by_site[site] then
        by_site[site] = { open = setmetatable({}, { __mode = "k" }), files = {}, exceptions = {}, uses = {} }
    end
    return by_site[site]
end

--- Until a script has been read, any of its calendars may turn out to give exceptions.
local function is_keeping(calendar, calendars)
    return calendar._kept ~= nil and (calendar._excepts or not calendars.was_served)
end

--- Stores the copy that a restart is to have. Calendars on one source share that.
---@param calendar ctouch.Calendar
function watch.store(calendar)
    local store, source, copy = copies.store(), calendar._source, calendar._latest
    local is_wanted = source.is_stored or source.is_file and calendar._excepts
    if not (store and copy and is_wanted) then
        return
    end
    local calendars = calendars_of(calendar._site)
    for other in pairs(calendars.open) do
        if other._source.key == source.key and is_keeping(other, calendars) then
            copy = other._kept
        end
    end
    store.write(source.key, copy.bytes)
end

local function key_of(calendar)
    return "calendar-" .. calendar._source.key
end

--- Looks through the events only when they or the clock have changed, or the last that it knew of has passed.
local function update(found, calendar, now)
    local is_current = found.version == calendar._version and found.steps == clock.steps()
    if is_current and now < (found.lasts_until or math.huge) then
        return
    end
    found.version = calendar._version
    found.steps = clock.steps()
    found.lasts_until = outlook.lasts_until(calendar._filter, calendar._series, calendar._window, now)
    found.is_full = not found.lasts_until and outlook.is_full(calendar._filter, calendar._series, now)
end

local function review_exceptions(found, calendar)
    local source = calendar._source
    if not (source.is_tried and calendar._latest) then
        return
    end
    local now = math.floor(loop.wall())
    update(found, calendar, now)
    local warning
    if calendar._kept then
        warning = source.label .. ": " .. EMPTIED
    elseif not found.lasts_until then
        warning = source.label .. ": " .. outlook.RUN_OUT
    elseif not source.is_fresh then
        return -- a stored copy does not show that the feed has events again
    end
    if warning and warning ~= found.warning then
        log.warn(warning, { event = "calendar" })
    end
    found.warning = warning
    -- One that stands goes on when the events that made it a trouble are more than a year ago.
    if found.is_full or outlook.was_full(calendar._full_at, now) or health.standing[found.key] then
        health.tell(found.key, warning, source.label)
    else
        health.tell(found.key, nil, source.label)
    end
end

--- Tells how a calendar fares, if its site is the one in force.
---@param calendar ctouch.Calendar
function watch.review(calendar)
    if calendar._site ~= served then
        return
    end
    local calendars, key = calendars_of(served), key_of(calendar)
    if calendars.files[key] == calendar then
        health.tell(key, calendar._source.problem, calendar._source.label)
    end
    if calendars.exceptions[calendar] then
        review_exceptions(calendars.exceptions[calendar], calendar)
    end
end

--- Nothing changes a file during a rehearsal, so that waits only for exceptions to run out.
local function pause_for(calendars)
    if not loop.is_virtual() then
        return clock.LOOK_EVERY
    end
    local pause = math.huge
    for _, found in pairs(calendars.exceptions) do
        if found.lasts_until then
            pause = math.min(pause, math.max(found.lasts_until - loop.wall(), 1))
        end
    end
    return pause
end

local function look()
    loop.cancel(timer)
    local calendars = calendars_of(served)
    local watched = {} -- a copy, as a script's `only` may open calendars
    for _, calendar in pairs(calendars.files) do
        watched[calendar] = true
    end
    for calendar in pairs(calendars.exceptions) do
        watched[calendar] = true
    end
    for calendar in pairs(watched) do
        calendar:_refresh()
    end
    local pause = pause_for(calendars)
    if next(watched) and pause < math.huge then
        timer = loop.after(pause, look)
    end
end

local function look_soon()
    loop.cancel(timer)
    timer = loop.after(0, look)
end

--- Watches a calendar that a schedule follows.
---@param calendar ctouch.Calendar
function watch.add_scheduled(calendar)
    if calendar._source.is_file then
        calendars_of(calendar._site).files[key_of(calendar)] = calendar
        health.declare(calendar._site, key_of(calendar))
    end
    if calendar._site == served then
        look_soon()
    end
end

--- Takes a calendar that has been opened. One that a job opens for a moment is not watched.
---@param calendar ctouch.Calendar
function watch.add(calendar)
    local calendars = calendars_of(calendar._site)
    calendars.open[calendar] = true
    if not calendars.was_served then
        watch.add_scheduled(calendar)
    end
end

--- Watches a calendar of exceptions.
---@param calendar ctouch.Calendar
function watch.add_exceptions(calendar)
    local calendars, source = calendars_of(calendar._site), calendar._source
    -- Each `only` on one source runs out by itself.
    calendars.uses[source.key] = (calendars.uses[source.key] or 0) + 1
    local key = ("%s-except-%d"):format(key_of(calendar), calendars.uses[source.key])
    calendars.exceptions[calendar] = { key = key }
    health.declare(calendar._site, key)
    watch.add_scheduled(calendar)
    watch.store(calendar)
end

local function serve(site)
    served = site
    local calendars = calendars_of(site)
    calendars.was_served = true
    for calendar in pairs(calendars.open) do
        watch.store(calendar)
    end
    look()
end

events.on("serving", serve)
if service.is_serving() then -- the process's first calendar is opened by a job, or by a reload
    serve(Site.active)
end

return watch
