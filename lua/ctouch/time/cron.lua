-- Internal. Reads a cron line's five fields, with cronie's meaning.
local civil = require "ctouch.time.civil"
local names = require "ctouch.text.names"
local pattern = require "ctouch.time.pattern"

local FIELDS = {
    { name = "minute", least = 0, most = 59 },
    { name = "hour", least = 0, most = 23 },
    { name = "day of the month", least = 1, most = 31 },
    { name = "month", least = 1, most = 12, words = "jan feb mar apr may jun jul aug sep oct nov dec" },
    { name = "weekday", least = 0, most = 7, words = "sun mon tue wed thu fri sat" },
}
local NICKNAMES = {
    ["@hourly"] = "0 * * * *",
    ["@daily"] = "0 0 * * *",
    ["@midnight"] = "0 0 * * *",
    ["@weekly"] = "0 0 * * 0",
    ["@monthly"] = "0 0 1 * *",
    ["@yearly"] = "0 0 1 1 *",
    ["@annually"] = "0 0 1 1 *",
}

local function read_number(text, field)
    local at = field.words and text:find("^%a%a%a$") and field.words:find(text, 1, true)
    local number = at and field.least + at // 4 or text:find("^%d%d?$") and tonumber(text, 10)
    return number and number >= field.least and number <= field.most and number or nil
end

local function read_item(item, field)
    local range, step = item:match("^(.*)/(%d%d?%d?)$")
    local from, to = (range or item):match("^(%w+)%-(%w+)$")
    if (range or item) == "*" then
        return field.least, field.most, tonumber(step or "1", 10)
    elseif from then
        local first, last = read_number(from, field), read_number(to, field)
        local wraps_to_sunday = field.most == 7 and last == 0 and first ~= 0
        return first, wraps_to_sunday and 7 or last, tonumber(step or "1", 10)
    end
    return read_number(item, field), read_number(item, field), 1
end

local function read_field(text, field)
    local chosen = {}
    for item in (text .. ","):gmatch("(.-),") do
        local first, last, step = read_item(item, field)
        if not (first and last and first <= last and step > 0) then
            return nil,
                ("%s is not a %s: use %d to %d, a rising range, a list, or a step such as */5"):format(
                    names.show(item),
                    field.name,
                    field.least,
                    field.most
                )
        end
        for number = first, last, step do
            chosen[number] = true
        end
    end
    return chosen
end

--- Every date falls on every weekday in some year, so the dates alone decide.
local function has_date(dates, months)
    for month in pairs(months) do
        for date in pairs(dates) do
            if civil.day(2000, month, date) then
                return true
            end
        end
    end
end

local function times_of(minutes, hours)
    local times = {}
    for minute = 0, 24 * 60 - 1 do
        times[#times + 1] = hours[minute // 60] and minutes[minute % 60] and minute * 60 or nil
    end
    return times
end

--- The rule, or nil and why not.
---@param line any
---@param zone ctouch.Zone
---@return ctouch.Rule?, string?
return function(line, zone)
    local texts, sets, starred = {}, {}, {}
    for word in (NICKNAMES[line] or tostring(line)):lower():gmatch("%S+") do
        texts[#texts + 1] = word
    end
    if #texts ~= #FIELDS then
        return nil, ("cron needs five fields (minute, hour, day, month, weekday), not %s"):format(names.show(line))
    end
    for index, field in ipairs(FIELDS) do
        local set, problem = read_field(texts[index], field)
        if not set then
            return nil, ("cron %s: %s"):format(names.show(line), problem)
        end
        sets[index], starred[index] = set, texts[index]:sub(1, 1) == "*"
    end
    local minutes, hours, dates, months, weekdays = table.unpack(sets)
    weekdays[0] = weekdays[0] or weekdays[7]
    local needs_both = starred[3] or starred[5]
    if needs_both and not has_date(dates, months) then
        return nil, ("cron %s can never fire: there is no such date"):format(names.show(line))
    end
    local function is_day(day)
        local _, month, date = civil.date(day * civil.DAY)
        local by_weekday = weekdays[civil.weekday(day)]
        if needs_both then
            return months[month] and dates[date] and by_weekday
        end
        return months[month] and (dates[date] or by_weekday)
    end
    return ((starred[1] or starred[2]) and pattern.real_time or pattern.fixed)(times_of(minutes, hours), is_day, zone)
end
