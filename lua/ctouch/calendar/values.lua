-- Internal. iCalendar's dates, durations and recurrence rules.
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"

---@class ctouch.Moment
---@field wall integer
---@field is_date boolean
---@field is_utc boolean
---@field zone ctouch.Zone? nil while floating

---@class ctouch.Recurrence
---@field text string without COUNT and UNTIL
---@field written string
---@field shift integer seconds by which `text` runs ahead of the rule as written
---@field count integer?
---@field ends ctouch.Moment?
---@field period integer the least seconds between two of its periods

local values = {
    BLANK_ZONE = "(blank)", -- stands for an empty TZID, which libical drops
}

local DAY = civil.DAY
local PERIODS = { HOURLY = 3600, DAILY = DAY, WEEKLY = 7 * DAY, MONTHLY = 28 * DAY, YEARLY = 365 * DAY }
local WEEK = { "SU", "MO", "TU", "WE", "TH", "FR", "SA" }
local WEEKDAYS = { SU = 0, MO = 1, TU = 2, WE = 3, TH = 4, FR = 5, SA = 6 }

--- The least and most of each part's numbers. One that may be negative may not be zero.
local BOUNDS = {
    INTERVAL = { 1, 10000 },
    COUNT = { 1, 1 << 31 },
    BYSECOND = { 0, 59 },
    BYMINUTE = { 0, 59 },
    BYHOUR = { 0, 23 },
    BYMONTH = { 1, 12 },
    BYMONTHDAY = { -31, 31 },
    BYYEARDAY = { -366, 366 },
    BYSETPOS = { -366, 366 },
}

---@param text string such as 20270301 or 20270301T090000Z
---@return ctouch.Moment
function values.moment(text)
    local year, month, day, rest = text:match("^(%d%d%d%d)(%d%d)(%d%d)(.*)$")
    local date = year and civil.day(tonumber(year, 10), tonumber(month, 10), tonumber(day, 10))
    local clock, is_utc = (rest or ""):gsub("Z$", "")
    local second = rest == "" and 0 or civil.parse_clock((clock:gsub("^T(%d%d)(%d%d)(%d%d)$", "%1:%2:%3")))
    if not (date and second) then
        fault.raise("%s is not a date or time", names.show(text))
    end
    return { wall = date * DAY + second, is_date = rest == "", is_utc = is_utc > 0 }
end

--- Days, which follow the clocks, and exact seconds.
---@param text string such as P1DT2H
---@return integer, integer
function values.duration(text)
    local sign, amounts = text:upper():match("^([+-]?)P(.+)$")
    local date, clock = (amounts or "?"):match("^([^T]*)T?(.*)$")
    if date:gsub("%d+[WD]", "") ~= "" or clock:gsub("%d+[HMS]", "") ~= "" then
        fault.raise("%s is not a length of time", names.show(text))
    end
    local function amount(unit)
        -- Capped, so that an absurd length cannot wrap round to a likely one.
        local number = math.floor(math.min(tonumber(amounts:match("(%d+)" .. unit) or "0"), 1 << 40))
        return sign == "-" and -number or number
    end
    return amount("W") * 7 + amount("D"), amount("H") * 3600 + amount("M") * 60 + amount("S")
end

local function is_sound(name, item, frequency)
    local nth, weekday = item:match("^([+-]?%d*)(%u*)$")
    local number, bounds = tonumber(nth or ""), BOUNDS[name]
    if name == "BYDAY" or name == "WKST" then
        local counted = name == "BYDAY" and number and number ~= 0 and math.abs(number) <= 53
        return WEEKDAYS[weekday] and (nth == "" or counted and PERIODS[frequency] > PERIODS.WEEKLY)
    end
    return bounds
        and number
        and weekday == ""
        and number >= bounds[1]
        and number <= bounds[2]
        and (number ~= 0 or bounds[1] == 0)
end

--- libical counts weeks rightly if they start on Sunday, or on Monday unless the rule's only day is Sunday.
local function has_miscounted_weeks(parts)
    if parts.FREQ ~= "WEEKLY" or not parts.BYDAY or tonumber(parts.INTERVAL or "1") == 1 then
        return false
    end
    local first = parts.WKST or "MO"
    return first ~= "SU" and (first ~= "MO" or parts.BYDAY:gsub("SU,?", "") == "")
end

--- Why libical 3.0 would expand the rule wrongly, if it would.
local function beyond_libical(parts)
    local period = PERIODS[parts.FREQ]
    if parts.BYSETPOS and (period < PERIODS.MONTHLY or parts.BYHOUR or parts.BYMINUTE or parts.BYSECOND) then
        return "BYSETPOS works only on the days of a month or year"
    elseif parts.BYHOUR and parts.FREQ == "HOURLY" then
        return "BYHOUR does not work with HOURLY"
    elseif parts.BYMONTHDAY and parts.BYMONTHDAY:find("-") and period < PERIODS.MONTHLY then
        return "a negative BYMONTHDAY needs MONTHLY or YEARLY"
    elseif parts.BYMONTHDAY and parts.FREQ == "YEARLY" and not parts.BYMONTH then
        return "a yearly BYMONTHDAY needs BYMONTH"
    elseif (parts.BYMONTH or parts.BYMONTHDAY) and has_miscounted_weeks(parts) then
        return "BYMONTH or BYMONTHDAY with a weekly INTERVAL needs WKST=SU here"
    end
end

local function read_parts(text)
    local parts = {}
    for part in text:upper():gsub("%s", ""):gmatch("[^;]+") do
        local name, value = part:match("^([%u-]+)=(.+)$")
        if not name or parts[name] then
            return nil, part .. " is malformed or repeated"
        end
        parts[name] = not name:find("^X%-") and value or nil
    end
    if not PERIODS[parts.FREQ] then
        return nil, "FREQ must be HOURLY, DAILY, WEEKLY, MONTHLY or YEARLY"
    end
    for name, value in pairs(parts) do
        for item in (name ~= "FREQ" and name ~= "UNTIL" and value .. "," or ""):gmatch("(.-),") do
            if not is_sound(name, item, parts.FREQ) or item ~= value and not name:find("^BY") then
                return nil, ("%s=%s is wrong or not supported"):format(name, value)
            end
        end
    end
    local problem = beyond_libical(parts)
    return not problem and parts or nil, problem
end

--- Moves such a rule by some days, to weeks that start on Sunday. Returns by how many seconds.
local function move_to_sunday(parts)
    if not has_miscounted_weeks(parts) then
        parts.WKST = parts.WKST == "SU" and "SU" or nil
        return 0
    end
    local days = 7 - WEEKDAYS[parts.WKST or "MO"]
    parts.WKST = "SU"
    parts.BYDAY = parts.BYDAY:gsub("%u%u", function(weekday)
        return WEEK[(WEEKDAYS[weekday] + days) % 7 + 1]
    end)
    return days * DAY
end

--- libical loses instances if a list is out of order, and repeats those that are listed twice.
local function in_order(list)
    local items = {}
    for item in list:gmatch("[^,]+") do
        items[tonumber(item) or item] = true
    end
    local sorted = {}
    for item in pairs(items) do
        sorted[#sorted + 1] = item
    end
    table.sort(sorted)
    return table.concat(sorted, ",")
end

---@param text string an RRULE's value
---@return ctouch.Recurrence
function values.recurrence(text)
    local parts, problem = read_parts(text)
    if not parts then
        return fault.raise("cannot follow the rule %s: %s", names.show(text), problem)
    end
    local rule = {
        written = text,
        shift = move_to_sunday(parts),
        count = parts.COUNT and tonumber(parts.COUNT, 10),
        ends = parts.UNTIL and values.moment(parts.UNTIL),
        period = PERIODS[parts.FREQ] * tonumber(parts.INTERVAL or "1", 10),
        text = "FREQ=" .. parts.FREQ,
    }
    parts.FREQ, parts.COUNT, parts.UNTIL = nil, nil, nil
    for _, name in ipairs(names.keys(parts)) do
        rule.text = ("%s;%s=%s"):format(rule.text, name, in_order(parts[name]))
    end
    return rule
end

local function refuse_as_endless(rule, budget)
    fault.raise("with the rule %s it repeats past the limit of %d instances", names.show(rule.written), budget.limit)
end

--- The rule's wall times after `first`, up to `last`. `first` counts as its first instance.
---@param rule ctouch.Recurrence
---@param first integer
---@param last integer
---@param budget { steps: integer, limit: integer } what is left to spend, which is lowered
---@return integer[]
function values.expand(rule, first, last, budget)
    last = math.max(first, last)
    -- Periods without an instance take time too, so libical is given no more than can be paid for.
    local affordable = math.min(last, first + budget.steps * rule.period)
    local most = math.min(rule.count or budget.steps + 1, budget.steps + 1)
    if affordable < last and not rule.count then
        refuse_as_endless(rule, budget)
    end
    local walls = core.internal.ical_expand(rule.text, first + rule.shift, affordable + rule.shift, most)
    if not walls then
        fault.raise("cannot follow the rule %s", names.show(rule.written))
    end
    for index, wall in ipairs(walls) do
        walls[index] = wall - rule.shift
    end
    local reached = #walls == rule.count and walls[#walls] or last
    budget.steps = budget.steps - math.max(#walls, -((first - reached) // rule.period))
    if budget.steps < 0 then
        refuse_as_endless(rule, budget)
    end
    if walls[1] == first then
        table.remove(walls, 1)
    elseif #walls == rule.count then
        table.remove(walls)
    end
    return walls
end

return values
