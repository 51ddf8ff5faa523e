-- Internal. Dates and times of day. A wall time is what clocks show, counted as if it were UTC.
-- os.date and os.time end in 2038 on a 32-bit system, so they are not used.
local core = require "ctouch.core"

local civil = { DAY = 86400 }

--- The year, month and day of a wall time.
---@type fun(wall: integer): integer, integer, integer
civil.date = core.internal.date_of

--- A wall time in a format of os.date that asks for no zone.
---@type fun(format: string, wall: integer): string
civil.format_wall = core.internal.format_wall

local DAYS_IN = { 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31 }

local function leap_days_before(year)
    return (year - 1) // 4 - (year - 1) // 100 + (year - 1) // 400
end

--- Days since 1970, or nil if there is no such date.
---@param year integer
---@param month integer
---@param day integer
---@return integer?
function civil.day(year, month, day)
    local leap = leap_days_before(year + 1) - leap_days_before(year)
    if not DAYS_IN[month] or day < 1 or day > DAYS_IN[month] + (month == 2 and leap or 0) then
        return nil
    end
    local days = (year - 1970) * 365 + leap_days_before(year) - leap_days_before(1970) + day - 1
    for earlier = 1, month - 1 do
        days = days + DAYS_IN[earlier]
    end
    return days + (month > 2 and leap or 0)
end

--- 0 for Sunday.
---@param day integer since 1970
---@return integer
function civil.weekday(day)
    return (day + 4) % 7
end

--- Days since 1970 for "2027-03-01".
---@param text string
---@return integer?
function civil.parse_date(text)
    local year, month, day = text:match("^%s*(%d%d%d%d)%-(%d%d?)%-(%d%d?)%s*$")
    return year and civil.day(tonumber(year, 10), tonumber(month, 10), tonumber(day, 10))
end

--- Seconds since midnight for "7:45" or "07:45:30".
---@param text string
---@return integer?
function civil.parse_clock(text)
    local hour, minute, rest = text:match("^(%d%d?):([0-5]%d)(.*)$")
    local second = rest == "" and "0" or rest and rest:match("^:([0-5]%d)$")
    if second and tonumber(hour) < 24 then
        return tonumber(hour, 10) * 3600 + tonumber(minute, 10) * 60 + tonumber(second, 10)
    end
end

--- Seconds since 1970 for a date with an optional time, and after that an optional Z or offset.
---@param text string
---@param zone ctouch.Zone for a text without either
---@return integer?
function civil.parse_moment(text, zone)
    local date, clock, suffix = text:match("^([%d-]+)[Tt ]([%d:]+)(.*)$")
    local day, second = civil.parse_date(date or text), civil.parse_clock(clock or "0:00")
    if not (day and second) then
        return nil
    end
    local wall = day * civil.DAY + second
    suffix = (suffix or ""):gsub("^%.%d+", "")
    local sign, hours, minutes = suffix:match("^([+-])([01]%d):?([0-5]%d)$")
    if sign then
        return wall - tonumber(sign .. "1", 10) * (tonumber(hours, 10) * 3600 + tonumber(minutes, 10) * 60)
    end
    return suffix:upper() == "Z" and wall or suffix == "" and zone:resolve(wall) or nil
end

--- As in "2027-03-29T07:45:00+02:00".
---@param time integer
---@param zone ctouch.Zone
---@return string
function civil.format(time, zone)
    local offset = zone:offset(time)
    local minutes = math.abs(offset) // 60
    return ("%s%s%02d:%02d"):format(
        civil.format_wall("%Y-%m-%dT%H:%M:%S", time + offset),
        offset < 0 and "-" or "+",
        minutes // 60,
        minutes % 60
    )
end

--- The machine's zone, or UTC if TZ is faulty.
---@return ctouch.Zone
function civil.machine_zone()
    return require("ctouch.time.zone").MACHINE
end

--- What os.date gives, for any year, but without a zone's name or `isdst`.
---@param format string
---@param time integer
---@return string|table
function civil.os_date(format, time)
    local utc, rest = format:match("^(!?)(.*)")
    local wall = utc == "" and time + civil.machine_zone():offset(time) or time
    if rest ~= "*t" then
        return civil.format_wall(rest, wall)
    end
    local year, month, date = civil.date(wall)
    local day, second = wall // civil.DAY, wall % civil.DAY
    return {
        year = year,
        month = month,
        day = date,
        hour = second // 3600,
        min = second // 60 % 60,
        sec = second % 60,
        wday = civil.weekday(day) + 1,
        yday = day - civil.day(year, 1, 1) + 1,
    }
end

return civil
