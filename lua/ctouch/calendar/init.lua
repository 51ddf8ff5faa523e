-- Internal. ctouch.calendar: the events of an iCalendar file or feed.
local Window = require "ctouch.calendar.window"
local clock = require "ctouch.runtime.clock"
local copies = require "ctouch.calendar.copies"
local expand = require "ctouch.calendar.expand"
local fault = require "ctouch.calendar.fault"
local filter = require "ctouch.calendar.filter"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local outlook = require "ctouch.calendar.outlook"
local parse = require "ctouch.calendar.parse"
local series = require "ctouch.calendar.series"
local service = require "ctouch.schedule.service"
local settle = require "ctouch.calendar.settle"
local source = require "ctouch.calendar.source"
local task = require "ctouch.runtime.task"
local traceback = require "ctouch.runtime.traceback"
local watch = require "ctouch.calendar.watch"
local zones = require "ctouch.time.zone"

--- The offsets of all the schedules on a calendar.
---@class ctouch.Offsets
---@field first_start integer? nil if it has no start schedule
---@field lead integer how long before its start a booking has begun
---@field has_end boolean?
---@field first_end integer
---@field last_end integer

--- What a calendar was at one time.
---@class ctouch.Copy
---@field bytes string
---@field series ctouch.Series[]
---@field window ctouch.Window

--- Only `events` is public.
---@class ctouch.Calendar
---@field _version integer goes up with each good copy
---@field _offsets ctouch.Offsets
---@field _site ctouch.Site
---@field _source ctouch.Source
---@field _latest ctouch.Copy? the source's last good one
---@field _kept ctouch.Copy? the full one that an empty `_latest` has followed
---@field _full_at integer? when a full copy was last replaced
---@field _excepts boolean? a schedule takes its exceptions from it
---@field _filter fun(events: ctouch.Event[]): ctouch.Event[]
---@field _only { filter: ctouch.Filter, where: string }? until it has been tried on a copy
---@field private _zone ctouch.Zone
---@field private _free boolean? the option
---@field _series ctouch.Series[]
---@field _window ctouch.Window
---@field private _zone_changes integer of the machine's zone, when the window was made
local Calendar = { __name = "ctouch.calendar" }
Calendar.__index = Calendar

local TIME_MAX = 253402300799 -- the end of 9999
local LOOK_BACK = 32 * 86400
local SPAN = Window.LENGTH + 2 * Window.MARGIN

local check_options = mistake.options("calendar", { "zone", "free", "only", table.unpack(source.OPTIONS) })

local function window_from(self, all, time, leave_out)
    local from = time - LOOK_BACK
    return Window.new(from, self._filter(expand(all, from - Window.MARGIN, from - Window.MARGIN + SPAN, leave_out)))
end

--- Returns a function that warns of an event that is left out.
local function warning(self, label)
    return function(faulty, problem)
        self._site:warn(("%s: %s is left out: %s"):format(label, faulty.title, problem), { event = "calendar" })
    end
end

--- Raises a fault if the bytes are no calendar.
---@return ctouch.Copy
local function read_copy(self, bytes)
    local all, problems, sound = settle(series.read(parse(bytes), self._zone), self._zone), {}, {}
    local window = window_from(self, all, math.floor(loop.wall()), function(faulty, problem)
        problems[faulty] = problem
    end)
    for _, each in ipairs(all) do
        if problems[each] then
            warning(self, self._source.label)(each, problems[each])
        else
            sound[#sound + 1] = each
        end
    end
    return { bytes = bytes, series = sound, window = window }
end

local function put_in_force(self, copy)
    self._window = copy.window
    self._series = copy.series
    self._version = self._version + 1
end

--- Notes what a new copy takes away. That goes for any calendar, as a schedule may yet take exceptions from it.
local function compare(self, earlier, copy)
    local now = math.floor(loop.wall())
    local goes_on = outlook.lasts_until(self._filter, copy.series, copy.window, now) ~= nil
    if goes_on and not self._excepts then
        self._kept = nil
        return
    end
    if outlook.is_full(self._filter, earlier.series, now) then
        self._full_at = now
    end
    if goes_on or not outlook.is_empty(self._filter, copy.series, now) then
        self._kept = nil
    elseif not self._kept and outlook.was_full(self._full_at, now) then
        self._kept = earlier
    end
end

--- Warns if `only` keeps none of the events, as with a misspelt word.
local function review_only(self, copy)
    local only = self._only
    self._only = nil
    if not only or copy.window.bookings[1] then
        return
    end
    local now = math.floor(loop.wall())
    for _, ahead in ipairs { outlook.LOOK_AHEAD, Window.LENGTH } do -- the first may have too many events
        local is_whole = true
        local events = fault.catch(expand, copy.series, now - Window.LENGTH, now + ahead, function()
            is_whole = false
        end)
        if events and is_whole then
            local kept = fault.catch(only.filter, events)
            if events[1] and kept and not kept[1] then
                local message = "%s%s: `only` matches none of its events, such as %s, so it counts as empty"
                local example = events[#events].series.title
                self._site:warn(message:format(only.where, self._source.label, example), { event = "calendar" })
            end
            return
        end
    end
end

--- Takes a copy, or returns why not.
local function accept(self, from, bytes, plain)
    self._source = from
    local copy, broken = fault.catch(read_copy, self, bytes)
    if broken then
        return broken
    end
    copy.bytes = plain or bytes
    review_only(self, copy)
    if self._latest then
        compare(self, self._latest, copy)
    end
    self._latest = copy
    if not (self._excepts and self._kept) then
        put_in_force(self, copy)
    end
    watch.store(self)
end

---@param site ctouch.Site
---@param path any
---@param options { zone: string?, free: boolean?, only: string|string[]|function|nil }?
---@param on_use fun()? makes it a feed that is not fetched, and is told when its events are asked for
---@return ctouch.Calendar
function Calendar.open(site, path, options, on_use)
    mistake.check_type("a calendar's path", path, "string")
    options = options or {}
    check_options(options)
    local zone = mistake.unless(zones.get(options.zone))
    local self = setmetatable({ _site = site, _zone = zone, _version = 0 }, Calendar)
    self._offsets = { lead = 0, first_end = 0, last_end = 0 }
    self._zone_changes = clock.zone_changes
    self._filter, self._free = filter.new(options), options.free
    self._series, self._window = {}, Window.new(0, {}) -- empty until its first good copy
    local is_declared = task.context().loading or not service.is_serving() -- a job may just be searching
    if options.only ~= nil and is_declared then
        self._only = { filter = filter.new { only = options.only }, where = traceback.where() }
    end
    if on_use then
        self._source = source.unfetched(site, path, options, on_use)
    else
        self._source = source.open(site, path, options, function(from, bytes, plain)
            return accept(self, from, bytes, plain)
        end)
    end
    watch.add(self)
    return self
end

--- Takes a newer copy if there is one. A broken one leaves the last good copy in force.
function Calendar:_refresh()
    self._source:refresh()
    watch.review(self)
end

--- A file may have been emptied before this script was loaded.
local function compare_with_stored(self)
    local store = copies.store()
    local bytes = store and store.read(self._source.key, source.SIZE_MAX)
    local latest = assert(self._latest)
    if not bytes or bytes == latest.bytes then
        return
    elseif not outlook.lasts_until(self._filter, latest.series, latest.window, math.floor(loop.wall())) then
        local stored = fault.catch(read_copy, self, bytes)
        if stored then
            compare(self, stored, latest)
        end
    end
end

--- From now on an empty copy does not replace a full one, and its end is told.
function Calendar:_use_for_exceptions()
    if self._excepts then
        return
    end
    self._excepts = true
    if self._source.is_file then
        compare_with_stored(self)
    end
    if self._kept then
        put_in_force(self, self._kept)
    end
    watch.add_exceptions(self)
end

--- The other schedules must go on.
local function count_as_empty(problem)
    log.error(problem .. "; it counts as empty", { event = "calendar" })
end

local function note_use(self)
    local on_use = self._source.on_use
    self._source.on_use = nil
    if on_use then
        on_use()
    end
end

local function window_at(self, time)
    note_use(self)
    if time < self._window.from or time >= self._window.to or self._zone_changes ~= clock.zone_changes then
        self._zone_changes = clock.zone_changes
        local window, problem = fault.catch(window_from, self, self._series, time, warning(self, self._source.label))
        if problem then
            self._site:does("tolerate", count_as_empty)(self._source.label .. ": " .. problem)
        end
        self._window = window or Window.new(time, {})
    end
    return self._window
end

--- The summary and the end of an event at that time, if there is one.
---@param time integer
---@param zone ctouch.Zone
---@return string?, integer?
function Calendar:_covers(time, zone)
    return window_at(self, time):covers(time, zone)
end

--- The start and finish of the booking that covers that time, if one does.
---@param time integer
---@return integer?, integer?
function Calendar:_booking_at(time)
    return window_at(self, time):booking_at(time)
end

--- Notes that a schedule fires at each booking's edge.
---@param edge "start"|"finish"
---@param offset integer
function Calendar:_add_offset(edge, offset)
    watch.add_scheduled(self)
    local offsets = self._offsets
    if edge == "start" then
        offsets.first_start = math.min(offset, offsets.first_start or offset)
        offsets.lead = math.max(offsets.lead, -offset)
    elseif offsets.has_end then
        offsets.first_end = math.min(offset, offsets.first_end)
        offsets.last_end = math.max(offset, offsets.last_end)
    else
        offsets.has_end = true
        offsets.first_end = offset
        offsets.last_end = offset
    end
end

--- The rule that fires at each booking's edge.
---@param edge "start"|"finish"
---@param offset integer
---@return ctouch.Rule
function Calendar:_edges(edge, offset)
    return function(after, limit)
        while after < limit do
            local window = window_at(self, after)
            local index = Window.first_after(window.bookings, edge, after - offset)
            local booking, following = window.bookings[index], window.bookings[index + 1]
            after = booking and booking[edge] + offset or math.maxinteger
            if after > window.to then
                after = window.to
            -- An end that comes after the next booking's start has fired would undo that.
            elseif edge == "start" or not following or following.start - self._offsets.lead > after then
                return after <= limit and after or nil
            end
        end
    end
end

--- The events, or nil and why not.
local function events_between(self, from, to, leave_out)
    return fault.catch(function()
        return self._filter(expand(self._series, from, to, leave_out))
    end)
end

--- Warns of what makes the calendar doubtful for that use.
---@param use "bookings"|"exceptions"
function Calendar:_review(use)
    local now, label, is_whole = math.floor(loop.wall()), self._source.label, true
    local function coming(seconds)
        return events_between(self, now, now + seconds, function()
            is_whole = false
        end)
    end
    local events = self._version > 0 and coming(Window.LENGTH)
    events = events and not events[1] and coming(outlook.LOOK_AHEAD) or events
    if use == "exceptions" and events and not events[1] and is_whole then
        self._site:warn(label .. ": " .. outlook.RUN_OUT)
    end
    for _, event in ipairs(use == "bookings" and self._free == nil and events or {}) do
        if event.series.free then
            local advice = "give free = false to leave free events out, or free = true to keep them"
            return self._site:warn(
                ("%s: %s is marked free, and counts as a booking; %s"):format(label, event.series.title, advice)
            )
        end
    end
end

--- For a long stretch: to ask an endless series for centuries is the caller's mistake.
local function refuse(faulty, problem)
    fault.raise("%s: %s", faulty.title, problem)
end

local function read_time(what, time)
    mistake.check_type(what, time, "number")
    return math.floor(math.max(-TIME_MAX, math.min(time, TIME_MAX)))
end

--- The events that overlap the time from `from` until `to`, by start. All are seconds since 1970.
---@param from number
---@param to number
---@return ctouch.PublicEvent[]
function Calendar:events(from, to)
    from, to = read_time("from", from), read_time("to", to)
    note_use(self)
    self._source:await()
    self:_refresh()
    local label = self._source.label
    local events, problem = events_between(self, from, to, to - from > SPAN and refuse or warning(self, label))
    for index, event in ipairs(mistake.unless(events, problem and label .. ": " .. problem)) do
        events[index] = filter.public(event)
    end
    return events
end

return Calendar
