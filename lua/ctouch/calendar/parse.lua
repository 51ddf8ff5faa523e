-- Internal. From the bytes of an iCalendar file to its components, through libical.
local core = require "ctouch.core"
local encoding = require "ctouch.text.encoding"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"

---@class ctouch.Property
---@field name string
---@field value string
---@field tzid string?

---@class ctouch.Component
---@field kind string
---@field properties ctouch.Property[]
---@field [integer] ctouch.Component

local DEPTH_MAX, EVENTS_MAX, LINES_MAX, LINE_MAX = 8, 20000, 250000, 2000

--- Only these reach libical, so each of its complaints is about something that matters.
local NEEDED = {}
for name in
    ("DTSTART DTEND DURATION RRULE EXRULE RDATE EXDATE RECURRENCE-ID STATUS METHOD TZID TZOFFSETFROM TZOFFSETTO"):gmatch(
        "%S+"
    )
do
    NEEDED[name] = "time"
end
NEEDED.UID, NEEDED.SUMMARY, NEEDED.SEQUENCE = "text", "text", "text"
local KINDS = { VCALENDAR = true, VEVENT = true, VTIMEZONE = true, STANDARD = true, DAYLIGHT = true }

local function keep_property(kept, name, line)
    local head, value = line:match(name == "TZID" and "^(.-):%s*(.*%S)" or "^(.*):(.*)$")
    value = value and name ~= "TZID" and value:gsub("%s", "") or value -- spaces at a fold
    if NEEDED[name] == "text" then
        -- Their parameters do not matter here, and are often malformed.
        value = line:gsub('^([^:"]*)"[^"]*"', "%1"):match(":(.*%S)")
        kept[#kept + 1] = value and name .. ":" .. value:sub(1, LINE_MAX)
    elseif not head then
        fault.raise("cannot read the line %s", names.show(line))
    elseif name == "EXDATE" or name == "RDATE" then
        -- libical cuts a list at 500 values.
        for item in value:gmatch("[^,%s]+") do
            kept[#kept + 1] = head .. ":" .. item
        end
    elseif name == "RRULE" or name == "RECURRENCE-ID" and head:upper():find("THISANDFUTURE") then
        -- Passed as text, because libical drops from a rule what it does not know.
        kept[#kept + 1] = name ~= "RRULE" and line .. "\nCOMMENT:THISANDFUTURE"
            or value ~= "" and "COMMENT:RRULE " .. value
            or nil
    elseif value ~= "" then
        kept[#kept + 1] = head .. ":" .. value
    end
end

--- The lines that matter. libical itself takes a file that was cut short for a whole one.
local function essentials(text)
    local kept, open, skipping, events = {}, {}, nil, 0
    for line in text:gmatch("[^\n]+") do
        local name = line:match("^[%w-]*"):upper()
        local kind = (name == "BEGIN" or name == "END") and (line:match("^%a+:%s*(%S+)%s*$") or ""):upper()
        if name == "BEGIN" and (open[1] or kind == "VCALENDAR") then
            open[#open + 1], events = kind, events + (kind == "VEVENT" and 1 or 0)
            skipping = skipping or not KINDS[kind] and #open or nil
            kept[#kept + 1] = not skipping and "BEGIN:" .. kind or nil
        elseif name == "END" and open[1] then
            if kind ~= open[#open] then
                fault.raise("%s is closed by %s", names.show("BEGIN:" .. open[#open]), names.show(line))
            end
            kept[#kept + 1] = not skipping and "END:" .. kind or nil
            skipping, open[#open] = skipping ~= #open and skipping or nil, nil
        elseif kind == "VEVENT" then
            fault.raise("it has an event outside BEGIN:VCALENDAR and END:VCALENDAR")
        elseif open[1] and not skipping and NEEDED[name] and line:find("^[;:]", #name + 1) then
            keep_property(kept, name, line)
        end
        if #open > DEPTH_MAX or events > EVENTS_MAX or #kept > LINES_MAX then
            fault.raise(
                "it is past the limits of %d events, %d dates and other properties, and %d levels",
                EVENTS_MAX,
                LINES_MAX,
                DEPTH_MAX
            )
        end
    end
    if open[1] then
        fault.raise("it is cut short: END:%s is missing", names.printable(open[#open]))
    elseif not kept[1] then
        fault.raise("it is not an iCalendar file: BEGIN:VCALENDAR is missing")
    end
    return table.concat(kept, "\n") .. "\n"
end

local function restore_rules(component)
    for _, property in ipairs(component.properties) do
        if property.name == "COMMENT" then
            property.name, property.value = property.value:match("^(%u+) ?(.*)$")
        end
    end
    for _, child in ipairs(component) do
        restore_rules(child)
    end
end

--- The file's VCALENDAR components. Raises a fault.
---@param bytes string
---@return ctouch.Component[]
return function(bytes)
    local text, problem = encoding.narrow(bytes)
    if text then
        -- Unfolded first: a fold may split a character.
        text, problem = encoding.to_utf8((text:gsub("\n[ \t]", ""):gsub("\n\xEF\xBB\xBF", "\n"):gsub("^%s+", "")))
    end
    local root = text and core.internal.ical_parse(essentials(text))
    if not root then
        return fault.raise("%s", problem or "libical cannot read it")
    end
    restore_rules(root)
    return root.kind == "VCALENDAR" and { root } or root
end
