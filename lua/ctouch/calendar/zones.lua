-- Internal. The zone that a TZID means: the system's, the file's own, or a Windows name's.
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"
local values = require "ctouch.calendar.values"
local zone = require "ctouch.time.zone"

local LAST_YEAR, CHANGES_MAX = 2200, 5000

local function read_offset(text)
    local sign, hours, minutes, seconds = (text or ""):match("^([+-])([01]%d)([0-5]%d)(%d?%d?)$")
    if not sign then
        fault.raise("a VTIMEZONE lacks a sound TZOFFSETFROM or TZOFFSETTO")
    end
    return (sign == "-" and -1 or 1)
        * (tonumber(hours, 10) * 3600 + tonumber(minutes, 10) * 60 + (tonumber(seconds) or 0))
end

local function onsets(observance, fields, from, budget)
    local first = values.moment(fields.DTSTART or "").wall
    local walls = { first }
    for _, property in ipairs(observance.properties) do
        walls[#walls + 1] = property.name == "RDATE" and values.moment(property.value).wall or nil
    end
    if fields.RRULE then
        local rule = values.recurrence(fields.RRULE)
        local last = civil.day(LAST_YEAR, 1, 1) * civil.DAY
        last = rule.ends and math.min(last, rule.ends.wall + (rule.ends.is_utc and from or 0)) or last
        local more = values.expand(rule, first, last, budget)
        table.move(more, 1, #more, #walls + 1, walls)
    end
    return walls
end

local function from_definition(definition)
    local changes, budget = {}, { steps = CHANGES_MAX, limit = CHANGES_MAX }
    for _, observance in ipairs(definition) do
        local fields = {}
        for _, property in ipairs(observance.properties) do
            fields[property.name] = property.value
        end
        if fields.FAULT then
            fault.raise("a VTIMEZONE is faulty: %s", fields.FAULT)
        end
        local from, to = read_offset(fields.TZOFFSETFROM), read_offset(fields.TZOFFSETTO)
        for _, wall in ipairs(onsets(observance, fields, from, budget)) do
            changes[#changes + 1] = { at = wall - from, offset = to, before = from }
        end
    end
    table.sort(changes, function(a, b)
        return a.at < b.at
    end)
    return changes[1] and core.internal.zone_from_changes(changes[1].before, changes)
end

--- As in "/Europe/Paris" and "/mozilla.org/20050126_1/Europe/Paris".
local function behind_prefix(tzid)
    local is_prefixed = tzid:find("^/") or tzid:find("://")
    for at in tzid:sub(1, 200):gmatch("/()") do
        local name = tzid:sub(at)
        local found = (is_prefixed or name:find("/")) and zone.find(name:upper() == "UTC" and "UTC" or name)
        found = found or is_prefixed and zone.find(core.internal.windows_zone(name))
        if found then
            return found
        end
    end
end

local function look_up(tzid, definition)
    -- The system knows an IANA zone better than an export that lists only this year's rule.
    local found, problem = (tzid:find("/") or not definition) and zone.find(tzid), nil
    if not found and definition then
        found, problem = fault.catch(from_definition, definition)
    end
    return found
        or definition and zone.find(tzid)
        or behind_prefix(tzid)
        or zone.find(core.internal.windows_zone(tzid))
        or problem
        or ("the zone %s is neither an IANA or Windows name nor defined in the file"):format(names.show(tzid))
end

--- Returns a function from a TZID to its zone, which raises a fault rather than guess.
--- A blank TZID that the file does not define has no zone.
---@param calendars ctouch.Component[]
---@return fun(tzid: string): ctouch.Zone?
return function(calendars)
    local definitions, found = {}, {}
    for _, calendar in ipairs(calendars) do
        for _, component in ipairs(calendar) do
            for _, property in ipairs(component.kind == "VTIMEZONE" and component.properties or {}) do
                if property.name == "TZID" then
                    definitions[property.value] = component
                end
            end
        end
    end
    return function(tzid)
        if tzid == values.BLANK_ZONE and not definitions[tzid] then
            return nil
        end
        found[tzid] = found[tzid] or look_up(tzid, definitions[tzid])
        return type(found[tzid]) == "string" and fault.raise("%s", found[tzid]) or found[tzid]
    end
end
