-- Internal. A calendar's events as written: each with its rules, exceptions and moved instances.
local civil = require "ctouch.time.civil"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"
local values = require "ctouch.calendar.values"
local zone = require "ctouch.time.zone"
local zone_finder = require "ctouch.calendar.zones"

---@class ctouch.Series
---@field summary string
---@field start ctouch.Moment always with its zone
---@field days integer of its length, which follow the clocks
---@field seconds integer of its length, exact
---@field rules ctouch.Recurrence[]
---@field extra { start: ctouch.Moment, days: integer?, seconds: integer? }[] from RDATE
---@field omitted ctouch.Moment[] from EXDATE, and the instances that were moved or cancelled
---@field uid string?
---@field sequence number
---@field cancelled boolean
---@field replaces ctouch.Moment?

local series = {}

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
    return extra
end

local function read_length(self, fields, find_zone)
    if fields.DTEND then
        self.days, self.seconds =
            length_until(self.start, read_moment(fields.DTEND.value, fields.DTEND.tzid, find_zone))
    elseif fields.DURATION then
        self.days, self.seconds = values.duration(fields.DURATION.value)
    end
    if self.days < 0 or self.seconds < 0 then
        fault.raise("it ends before it starts")
    elseif self.start.is_date then -- holiday feeds end a day on its own date
        self.days, self.seconds = math.max(1, self.days - (-self.seconds // civil.DAY)), 0
    end
end

local function read_event(self, component, fields, floating, find_zone)
    local replaces = fields["RECURRENCE-ID"]
    if self.cancelled and not replaces then
        return self
    elseif fields["X-LIC-ERROR"] then
        fault.raise("%s", (fields["X-LIC-ERROR"].value:gsub(" Removing entire property:?", "")))
    elseif fields.EXRULE or fields.THISANDFUTURE then
        fault.raise("%s is not supported", fields.EXRULE and "EXRULE" or "RANGE=THISANDFUTURE")
    end
    local start = fields.DTSTART or replaces or fault.raise("it has no DTSTART")
    self.replaces = replaces and read_moment(replaces.value, replaces.tzid, find_zone)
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

local function read_component(component, withdrawn, floating, find_zone)
    local fields, value_of = fields_of(component)
    local self = {
        summary = value_of("SUMMARY") or "",
        uid = value_of("UID"),
        sequence = tonumber(value_of("SEQUENCE") or "") or 0,
        cancelled = withdrawn or (value_of("STATUS") or ""):upper():find("^CANCELL?ED") ~= nil,
        days = 0,
        seconds = 0,
        rules = {},
        extra = {},
        omitted = {},
    }
    local _, problem = fault.catch(read_event, self, component, fields, floating, find_zone)
    if problem then
        fault.raise("event %s: %s", names.show(value_of("SUMMARY") or self.uid or "without a name"), problem)
    end
    return self
end

--- What tells the versions of one event, or of one of its instances, from other events.
local function identity(self, floating)
    return self.uid and (self.replaces and series.time(self.replaces, floating) or "all") .. " " .. self.uid
end

--- Drops older versions and what is cancelled, and takes moved instances out of their series.
local function settle(all, floating)
    local newest, masters, live = {}, {}, {}
    for _, self in ipairs(all) do
        local key = identity(self, floating) or self
        newest[key] = math.max(newest[key] or self.sequence, self.sequence)
    end
    for _, self in ipairs(all) do
        self.outdated = self.sequence < newest[identity(self, floating) or self]
        if self.uid and not self.replaces and not self.outdated then
            masters[self.uid] = self
        end
    end
    for _, self in ipairs(all) do
        local master = self.replaces and masters[self.uid]
        if master then
            table.insert(master.omitted, self.replaces)
        end
        live[#live + 1] = not (self.outdated or self.cancelled or master and master.cancelled) and self or nil
    end
    return live
end

--- Raises a fault.
---@param calendars ctouch.Component[]
---@param floating ctouch.Zone for floating and all-day events
---@return ctouch.Series[]
function series.read(calendars, floating)
    local find_zone, all = zone_finder(calendars), {}
    for _, calendar in ipairs(calendars) do
        local withdrawn = select(2, fields_of(calendar))("METHOD") == "CANCEL"
        for _, component in ipairs(calendar) do
            all[#all + 1] = component.kind == "VEVENT" and read_component(component, withdrawn, floating, find_zone)
                or nil
        end
    end
    return settle(all, floating)
end

return series
