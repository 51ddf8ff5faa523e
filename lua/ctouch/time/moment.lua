-- Internal. A time as people type it: a date as civil.parse_moment takes it, "23:00", "today" or "tomorrow 07:00".
local civil = require "ctouch.time.civil"
local names = require "ctouch.text.names"

local moment = {}

local DAYS = { yesterday = -1, today = 0, tomorrow = 1 }
local LENGTH_MAX = 64

local function on_day(zone, time, days, second)
    local day = (time + zone:offset(time)) // civil.DAY + days
    return (zone:resolve(day * civil.DAY + second))
end

local function parse(text, zone, now, after)
    local second = civil.parse_clock(text)
    if second and after then
        local time = on_day(zone, after, 0, second)
        return time > after and time or on_day(zone, after, 1, second)
    elseif second then
        return on_day(zone, now, 0, second)
    end
    local word, clock = text:match("^(%a+) *([%d:]*)$")
    local days = word and DAYS[word:lower()]
    if not days then
        return civil.parse_moment(text, zone)
    end
    second = civil.parse_clock(clock ~= "" and clock or "0:00")
    return second and on_day(zone, now, days, second)
end

--- A bare hour is the next one `after` that time; without one, today's.
local function read(what, text, now, after)
    local is_text = type(text) == "string" and #text <= LENGTH_MAX
    local time = is_text and parse(text, civil.machine_zone(), math.floor(now), after and math.floor(after))
    if not time then
        local message = '%s takes a time such as 23:00, "tomorrow 07:00", 2027-03-01 or 2027-03-01T07:00:00Z, not %s'
        return nil, message:format(what, names.show(text))
    end
    return time
end

--- The times of `from` and `until`, each nil if it is not given; or a third result that says what is wrong.
---@param given { from: any, until: any }
---@param prefix string of those names, in a message
---@param now number
---@param start number? what a bare `until` comes after if there is no `from`
---@return integer?, integer?, string?
function moment.span(given, prefix, now, start)
    local from, to, problem
    if given.from ~= nil then
        from, problem = read(prefix .. "from", given.from, now)
    end
    if given["until"] ~= nil and not problem then
        to, problem = read(prefix .. "until", given["until"], now, from or start)
    end
    if problem then
        return nil, nil, problem
    end
    return from, to
end

return moment
