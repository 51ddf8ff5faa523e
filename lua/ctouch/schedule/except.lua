-- Internal. The days and events on which a schedule does not fire.
local civil = require "ctouch.time.civil"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

---@class ctouch.Except
---@field calendars ctouch.Calendar[]
---@field private ranges { first: integer, last: integer, text: string }[] in days since 1970
---@field private zone ctouch.Zone
local Except = {}
Except.__index = Except

--- Without loading the calendar module, which few scripts need.
---@param value any
---@return boolean
function Except.is_calendar(value)
    return type(value) == "table" and (getmetatable(value) or {}).__name == "ctouch.calendar"
end

local function read_range(text)
    local from, to = tostring(text):match("^(.-)%.%.(.*)$")
    local first, last = civil.parse_date(from or tostring(text)), civil.parse_date(to or tostring(text))
    if not (first and last) then
        mistake.raise(
            'except takes calendars, dates such as "2027-04-27" and ranges such as "2027-07-19..2027-08-27", not %s',
            names.show(text)
        )
    elseif first > last then
        mistake.raise("the range %s ends before it starts", names.show(text))
    end
    return { first = first, last = last, text = text }
end

---@param list any one item, or a list
---@param zone ctouch.Zone
---@return ctouch.Except
function Except.new(list, zone)
    local self = setmetatable({ ranges = {}, calendars = {}, zone = zone }, Except)
    for _, item in pairs((type(list) ~= "table" or Except.is_calendar(list)) and { list } or list) do
        if Except.is_calendar(item) then
            item:_use_for_exceptions()
            table.insert(self.calendars, item)
        else
            table.insert(self.ranges, read_range(item))
        end
    end
    return self
end

--- If the time is excepted: why, and the time at which that ends.
---@param time integer
---@return string?, integer?
function Except:covers(time)
    time = math.floor(time)
    local day = (time + self.zone:offset(time)) // civil.DAY
    for _, range in ipairs(self.ranges) do
        if range.first <= day and day <= range.last then
            return range.text, (self.zone:resolve((range.last + 1) * civil.DAY))
        end
    end
    for _, calendar in ipairs(self.calendars) do
        local summary, ends = calendar:_covers(time, self.zone)
        if summary then
            return summary, ends
        end
    end
end

return Except
