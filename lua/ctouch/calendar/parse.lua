-- Internal. From the bytes of an iCalendar file to its components, through libical.
local core = require "ctouch.core"
local encoding = require "ctouch.text.encoding"
local fault = require "ctouch.calendar.fault"
local names = require "ctouch.text.names"
local pace = require "ctouch.calendar.pace"
local values = require "ctouch.calendar.values"

---@class ctouch.Property
---@field name string FAULT for what is wrong with its component
---@field value string
---@field tzid string?

---@class ctouch.Component
---@field kind string
---@field properties ctouch.Property[]
---@field [integer] ctouch.Component

local DEPTH_MAX, EVENTS_MAX, LINES_MAX, LINE_MAX = 8, 20000, 350000, 2000

--- Only these reach libical, so each of its complaints is about something that matters.
local NEEDED = {}
for kind, list in pairs {
    time = "DTSTART DTEND EXRULE RDATE EXDATE RECURRENCE-ID TZID TZOFFSETFROM TZOFFSETTO",
    -- libical drops from a rule what it does not know, and lets a duration overflow.
    word = "RRULE DURATION STATUS METHOD TRANSP X-MICROSOFT-CDO-BUSYSTATUS LAST-MODIFIED",
    text = "UID SUMMARY SEQUENCE CATEGORIES",
} do
    for name in list:gmatch("%S+") do
        NEEDED[name] = kind
    end
end
local KINDS = { VCALENDAR = true, VEVENT = true, VTIMEZONE = true, STANDARD = true, DAYLIGHT = true }

--- Cuts between characters.
local function shortened(text)
    return #text > LINE_MAX and text:sub(1, utf8.offset(text, 0, LINE_MAX + 1) - 1) or text
end

--- As a comment, which libical only unescapes.
local function keep_as_text(kept, name, value)
    kept[#kept + 1] = value and value ~= "" and ("COMMENT:%s %s"):format(name, shortened(value)) or nil
end

local function keep_text(kept, name, line)
    -- Their parameters do not matter here, and are often malformed.
    local value = line:gsub('^([^:"]*)"[^"]*"', "%1"):match("^[^:]*:(.*%S)")
    if name ~= "CATEGORIES" then
        return keep_as_text(kept, name, value)
    end
    local hidden = shortened(value or ""):gsub("\\.", { ["\\,"] = "\n" })
    for item in hidden:gmatch("[^,]+") do
        keep_as_text(kept, name, item:gsub("\n", "\\,"):match("%S.*%f[%s\0]"))
    end
end

local function keep_property(kept, name, line)
    if NEEDED[name] == "text" then
        return keep_text(kept, name, line)
    elseif name == "TZID" then
        kept[#kept + 1] = "TZID:" .. (line:match("^[^:]*:%s*(%S.*)") or values.BLANK_ZONE):match("^.*%S")
        return
    end
    local head, value = line:match("^(.*):(.*)$")
    if not head or #head > LINE_MAX or name == "RRULE" and #value > LINE_MAX then
        return keep_as_text(kept, "FAULT", "cannot read the line " .. names.show(line))
    end
    value = value:gsub("%s", "") -- spaces at a fold
    head = head:gsub(';[Tt][Zz][Ii][Dd]=[%s"]*%f[;\0]', ";TZID=" .. values.BLANK_ZONE)
    if NEEDED[name] == "word" then
        keep_as_text(kept, name, value)
    elseif name == "EXDATE" or name == "RDATE" then
        -- libical cuts a list at 500 values.
        for item in value:gmatch("[^,]+") do
            kept[#kept + 1] = #kept <= LINES_MAX and head .. ":" .. item or nil
        end
    elseif value ~= "" then
        kept[#kept + 1] = head .. ":" .. value
        keep_as_text(kept, "RANGE", name == "RECURRENCE-ID" and head:upper():match("THISAND%u+") or nil)
    end
end

--- The lines that matter. libical itself takes a file that was cut short for a whole one.
local function essentials(text)
    local kept, open, skipping, events = {}, {}, nil, 0
    local function close()
        kept[#kept + 1] = not skipping and "END:" .. open[#open] or nil
        skipping, open[#open] = skipping ~= #open and skipping or nil, nil
    end
    --- What is left open inside an event costs only that event.
    local function close_damaged(depth)
        local missing = open[#open]
        while #open > 2 do
            close()
        end
        keep_as_text(kept, "FAULT", ("END:%s is missing"):format(names.printable(missing)))
        if depth < 2 then
            close()
        end
    end
    for line in text:gmatch("[^\n]+") do
        pace.breathe()
        local name = line:match("^[%w-]*"):upper()
        local kind = (name == "BEGIN" or name == "END") and (line:match("^%a+:%s*(%S+)%s*$") or ""):upper()
        local in_event = open[2] == "VEVENT"
        if in_event and kind == "VEVENT" and (name == "BEGIN" or open[3]) then
            close_damaged(name == "BEGIN" and 1 or 2)
        end
        if name == "BEGIN" and (open[1] or kind == "VCALENDAR") then
            open[#open + 1], events = kind, events + (kind == "VEVENT" and 1 or 0)
            skipping = skipping or not KINDS[kind] and #open or nil
            kept[#kept + 1] = not skipping and "BEGIN:" .. kind or nil
        elseif name == "END" and open[1] then
            if kind == open[#open] then
                close()
            elseif in_event and kind ~= "VCALENDAR" then
                keep_as_text(kept, "FAULT", not skipping and names.show(line) .. " closes nothing" or nil)
            else
                fault.raise("%s is closed by %s", names.show("BEGIN:" .. open[#open]), names.show(line))
            end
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

local function restore_texts(component)
    for _, property in ipairs(component.properties) do
        if property.name == "COMMENT" then
            property.name, property.value = property.value:match("^([%u-]+) ?(.*)$")
        elseif property.name == "X-LIC-ERROR" then
            property.name = "FAULT"
            property.value = names.printable((property.value:gsub(" Removing entire property:?", "")))
        end
    end
    for _, child in ipairs(component) do
        pace.breathe()
        restore_texts(child)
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
    restore_texts(root)
    return root.kind == "VCALENDAR" and { root } or root
end
