-- Internal. A calendar's events as written: each with its rules, exceptions and moved instances.
local civil = require "ctouch.time.civil"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"
local pace = require "ctouch.calendar.pace"
local values = require "ctouch.calendar.values"
local zone = require "ctouch.time.zone"
local zone_finder = require "ctouch.calendar.zones"

---@class ctouch.Series
---@field summary string
---@field title string how a warning names it
---@field problem string? why it cannot be used
---@field free boolean
---@field categories string[]
---@field start ctouch.Moment always with its zone
---@field days integer of its length, which follow the clocks
---@field seconds integer of its length, exact
---@field rules ctouch.Recurrence[]
---@field extra { start: ctouch.Moment, days: integer?, seconds: integer? }[] from RDATE
---@field omitted ctouch.Moment[] from EXDATE
---@field replaced ctouch.Moment[] the instances that were moved or cancelled
---@field ranges ctouch.Series[] the changes to an instance and all after it
---@field uid string?
---@field sequence number
---@field modified string
---@field is_range boolean
---@field cancelled boolean
---@field replaces ctouch.Moment?

local series = {}

local YEARS_MAX = 100

--- Seconds since 1970.
---@param moment ctouch.Moment
---@param floating ctouch.Zone for a moment without a zone
---@return integer
function series.time(moment, floating)
    return (select(2, (moment.zone or floating):resolve(moment.wall)))
end

local function read_moment(text, tzid, find_zone)
    local moment = values.moment(text)
    moment.zone = moment.is_utc and zone.UTC or tzid and not moment.is_date and find_zone(tzid) or nil
    return moment
end

local function length_until(start, finish)
    if start.is_date then
        return -((start.wall - finish.wall) // civil.DAY), 0
    end
    return 0, series.time(finish, start.zone) - series.time(start, start.zone)
end

local function check_length(days, seconds)
    if days < 0 or seconds < 0 then
        fault.raise("it ends before it starts")
    elseif days + seconds // civil.DAY > YEARS_MAX * 366 then
        fault.raise("it lasts more than %d years", YEARS_MAX)
    end
end

local function read_extra(property, start, find_zone)
    local from, to = property.value:match("^(.*)/(.*)$")
    local extra = { start = read_moment(from or property.value, property.tzid, find_zone) }
    if extra.start.is_date and not start.is_date then
        extra.start = { wall = extra.start.wall + start.wall % civil.DAY, is_date = false, is_utc = false }
    end
    extra.start.zone = extra.start.zone or start.zone
    if to and to:find("P") then
        extra.days, extra.seconds = values.duration(to)
    elseif to then
        extra.days, extra.seconds = length_until(extra.start, read_moment(to, property.tzid, find_zone))
    end
    check_length(extra.days or 0, extra.seconds or 0)
    return extra
end

local function read_length(self, fields, find_zone)
    if fields.DTEND then
        self.days, self.seconds =
            length_until(self.start, read_moment(fields.DTEND.value, fields.DTEND.tzid, find_zone))
    elseif fields.DURATION then
        self.days, self.seconds = values.duration(fields.DURATION.value)
    end
    check_length(self.days, self.seconds)
    if self.start.is_date then -- holiday feeds end a day on its own date
        self.days, self.seconds = math.max(1, self.days - (-self.seconds // civil.DAY)), 0
    end
end

local function read_event(self, component, fields, floating, find_zone)
    local replaces = fields["RECURRENCE-ID"]
    -- Read first: the instance has left its old time, whatever is wrong with its new one.
    self.replaces = replaces and read_moment(replaces.value, replaces.tzid, find_zone)
    if self.cancelled and (replaces or not fields.FAULT or not fields.FAULT.value:find("RECURRENCE-ID", 1, true)) then
        return self
    elseif fields.FAULT then
        fault.raise("%s", fields.FAULT.value)
    elseif fields.EXRULE or fields.RANGE and not self.is_range then
        fault.raise("%s is not supported", fields.EXRULE and "EXRULE" or "RANGE=" .. fields.RANGE.value)
    end
    local start = fields.DTSTART or replaces or fault.raise("it has no DTSTART")
    self.start = read_moment(start.value, start.tzid, find_zone)
    self.start.zone = self.start.zone or floating
    read_length(self, fields, find_zone)
    for _, property in ipairs(replaces and {} or component.properties) do
        if property.name == "RRULE" then
            table.insert(self.rules, values.recurrence(property.value))
        elseif property.name == "RDATE" then
            table.insert(self.extra, read_extra(property, self.start, find_zone))
        elseif property.name == "EXDATE" then
            table.insert(self.omitted, read_moment(property.value, property.tzid, find_zone))
        end
    end
    return self
end

local function fields_of(component)
    local fields = {}
    for _, property in ipairs(component.properties) do
        fields[property.name] = fields[property.name] or property
    end
    return fields, function(name)
        return fields[name] and fields[name].value
    end
end

local function title_of(value_of)
    local year, month, day = (value_of("DTSTART") or ""):match("^(%d%d%d%d)(%d%d)(%d%d)")
    local name = value_of("SUMMARY") or value_of("UID")
    return ("event %s%s"):format(
        name and names.show(name) or "without a name",
        year and (" of %s-%s-%s"):format(year, month, day) or ""
    )
end

local function read_component(component, withdrawn, floating, find_zone)
    local fields, value_of = fields_of(component)
    local self = {
        summary = value_of("SUMMARY") or "",
        title = title_of(value_of),
        free = (value_of("TRANSP") or ""):upper() == "TRANSPARENT"
            or (value_of("X-MICROSOFT-CDO-BUSYSTATUS") or ""):upper() == "FREE",
        categories = {},
        uid = value_of("UID"),
        modified = value_of("LAST-MODIFIED") or "",
        is_range = value_of("RANGE") == "THISANDFUTURE",
        sequence = tonumber(value_of("SEQUENCE") or "") or 0,
        cancelled = withdrawn or (value_of("STATUS") or ""):upper():find("^CANCELL?ED") ~= nil,
        days = 0,
        seconds = 0,
        rules = {},
        extra = {},
        omitted = {},
        replaced = {},
        ranges = {},
    }
    for _, property in ipairs(component.properties) do
        self.categories[#self.categories + 1] = property.name == "CATEGORIES" and property.value or nil
    end
    self.problem = select(2, fault.catch(read_event, self, component, fields, floating, find_zone))
    -- One that does not say which instance it changes must not pass for a version of the whole series.
    if
        self.problem
        and not self.replaces
        and (fields["RECURRENCE-ID"] or self.problem:find("RECURRENCE-ID", 1, true))
    then
        self.uid = nil
    end
    return self
end

--- Every event, the faulty, cancelled and outdated ones too.
---@param calendars ctouch.Component[]
---@param floating ctouch.Zone for floating and all-day events
---@return ctouch.Series[]
function series.read(calendars, floating)
    local find_zone, all = zone_finder(calendars), {}
    for _, calendar in ipairs(calendars) do
        local withdrawn = select(2, fields_of(calendar))("METHOD") == "CANCEL"
        for _, component in ipairs(calendar) do
            pace.breathe()
            all[#all + 1] = component.kind == "VEVENT" and read_component(component, withdrawn, floating, find_zone)
                or nil
        end
    end
    return all
end

return series
