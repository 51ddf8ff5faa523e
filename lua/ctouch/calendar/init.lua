-- Internal. ctouch.calendar: the events of an iCalendar file or feed.
local Window = require "ctouch.calendar.window"
local expand = require "ctouch.calendar.expand"
local fault = require "ctouch.calendar.fault"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local parse = require "ctouch.calendar.parse"
local series = require "ctouch.calendar.series"
local source = require "ctouch.calendar.source"
local zones = require "ctouch.time.zone"

--- Only `events` is public.
---@class ctouch.Calendar
---@field _version integer goes up with each good copy
---@field private _site ctouch.Site
---@field private _source ctouch.Source
---@field private _zone ctouch.Zone
---@field private _series ctouch.Series[]
---@field private _window ctouch.Window
---@field private _lead integer the most by which a schedule fires ahead of a booking
local Calendar = { __name = "ctouch.calendar" }
Calendar.__index = Calendar

local TIME_MAX = 253402300799 -- the end of 9999
local LOOK_BACK = 32 * 86400

local check_options = mistake.options("calendar", { "zone", table.unpack(source.OPTIONS) })

local function window_from(all, time)
    local from = time - LOOK_BACK
    return Window.new(from, expand(all, from - Window.MARGIN, from + Window.LENGTH + Window.MARGIN))
end

--- Takes a copy, or returns why not.
local function accept(self, bytes)
    local _, broken = fault.catch(function()
        local all = series.read(parse(bytes), self._zone)
        self._window, self._series = window_from(all, math.floor(loop.wall())), all
        self._version = self._version + 1
    end)
    return broken
end

---@param site ctouch.Site
---@param path any
---@param options { zone: string? }?
---@return ctouch.Calendar
function Calendar.open(site, path, options)
    mistake.check_type("a calendar's path", path, "string")
    check_options(options or {})
    local zone = mistake.unless(zones.get(options and options.zone))
    local self = setmetatable({ _site = site, _zone = zone, _version = 0, _lead = 0 }, Calendar)
    self._series, self._window = {}, Window.new(0, {}) -- empty until its first good copy
    self._source = source.open(site, path, options or {}, function(bytes)
        return accept(self, bytes)
    end)
    return self
end

--- Takes a newer copy if there is one. A broken one leaves the last good copy in force.
function Calendar:_refresh()
    self._source:refresh()
end

--- The other schedules must go on.
local function count_as_empty(problem)
    log.error(problem .. "; it counts as empty", { event = "calendar" })
end

local function window_at(self, time)
    if time < self._window.from or time >= self._window.to then
        local window, problem = fault.catch(window_from, self._series, time)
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

--- The rule that fires at each booking's edge.
---@param edge "start"|"finish"
---@param offset integer
---@return ctouch.Rule
function Calendar:_edges(edge, offset)
    self._lead = math.max(self._lead, edge == "start" and -offset or 0)
    return function(after, limit)
        while after < limit do
            local window = window_at(self, after)
            local index = Window.first_after(window.bookings, edge, after - offset)
            local booking, following = window.bookings[index], window.bookings[index + 1]
            after = booking and booking[edge] + offset or math.maxinteger
            if after > window.to then
                after = window.to
            -- An end that comes after the next booking's start has fired would undo that.
            elseif edge == "start" or not following or following.start - self._lead > after then
                return after <= limit and after or nil
            end
        end
    end
end

local function read_time(what, time)
    mistake.check_type(what, time, "number")
    return math.floor(math.max(-TIME_MAX, math.min(time, TIME_MAX)))
end

--- The events that overlap the time from `from` until `to`, by start. All are seconds since 1970.
---@param from number
---@param to number
---@return { start: integer, finish: integer, summary: string }[]
function Calendar:events(from, to)
    from, to = read_time("from", from), read_time("to", to)
    self._source:await()
    self:_refresh()
    local events, problem = fault.catch(expand, self._series, from, to)
    for _, event in ipairs(mistake.unless(events, problem and self._source.label .. ": " .. problem)) do
        event.first_day, event.days = nil, nil
    end
    return events
end

return Calendar
