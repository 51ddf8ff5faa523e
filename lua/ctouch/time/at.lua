-- Internal. Reads `at`: "07:45", "mon-fri 07:45:30", or "2027-03-01 09:00".
local civil = require "ctouch.time.civil"
local names = require "ctouch.text.names"
local pattern = require "ctouch.time.pattern"

local WEEKDAYS = { [0] = "sunday", "monday", "tuesday", "wednesday", "thursday", "friday", "saturday" }
local SHORTHANDS = { [""] = "sun-sat", daily = "sun-sat", weekdays = "mon-fri", weekends = "sat-sun" }

local function weekday(word)
    for number, name in pairs(WEEKDAYS) do
        if #word >= 3 and name:sub(1, #word) == word then
            return number
        end
    end
end

local function read_weekdays(text)
    local chosen = {}
    for item in (SHORTHANDS[text] or text):gsub("%s*%-%s*", "-"):gmatch("[^,%s]+") do
        local from, to = item:match("^(%a+)%-(%a+)$")
        local first, last = weekday(from or item), weekday(to or item)
        if not (first and last) then
            return nil
        end
        for ahead = 0, (last - first) % 7 do
            chosen[(first + ahead) % 7] = true
        end
    end
    return next(chosen) and chosen
end

--- The rule, and true if it fires only once; or nil and why not.
---@param text any
---@param zone ctouch.Zone
---@return ctouch.Rule?, true|string|nil
return function(text, zone)
    local days, clock = tostring(text):lower():match("^%s*(.-)%s*([%d:]+)%s*$")
    local second = clock and civil.parse_clock(clock)
    if not second then
        return nil,
            ('at must end in a time from 00:00 to 23:59, as in "07:45" or "mon-fri 07:45", not %s'):format(
                names.show(text)
            )
    end
    local date = civil.parse_date((days:gsub("(%d)t$", "%1")))
    if date then
        return pattern.once(date * civil.DAY + second, zone), true
    end
    local chosen = read_weekdays(days)
    if not chosen then
        return nil,
            ('at: %s is neither weekdays such as "mon-fri" or "sat,sun", nor a date such as 2027-03-01 that exists'):format(
                names.show(days)
            )
    end
    return pattern.fixed({ second }, function(day)
        return chosen[civil.weekday(day)]
    end, zone)
end
