-- Feeds damaged calendars and inventories to their readers, which must read or refuse each by name.
-- usage: ctouch-run --simulate fuzz_readers.lua SEED INPUTS SECONDS
-- The input that fails stays in the working folder.
local Calendar = require "ctouch.calendar"
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local ctouch = require "ctouch"
local inventory = require "ctouch.inventory"

local seed, most, seconds = ...
math.randomseed(tonumber(seed))
print("seed " .. seed)

local CALENDAR = [[
BEGIN:VCALENDAR
BEGIN:VTIMEZONE
TZID:Ours
BEGIN:STANDARD
DTSTART:19701025T030000
TZOFFSETFROM:+0200
TZOFFSETTO:+0100
RRULE:FREQ=YEARLY;BYDAY=-1SU;BYMONTH=10;UNTIL=20301231T000000Z
END:STANDARD
END:VTIMEZONE
BEGIN:VEVENT
UID:a
SEQUENCE:2
SUMMARY:Staff\, all
CATEGORIES:One,Two
DTSTART;TZID=Ours:20270301T090000
DURATION:PT1H
RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=MO,TU;WKST=SA;COUNT=30
EXDATE:20270302T080000Z,20270316T080000Z
RDATE;VALUE=PERIOD:20270409T100000Z/PT2H
BEGIN:VALARM
END:VALARM
END:VEVENT
BEGIN:VEVENT
UID:a
RECURRENCE-ID;RANGE=THISANDFUTURE;TZID=Ours:20270315T090000
DTSTART;TZID=Europe/Berlin:20270315T110000
DTEND;TZID=Tokyo Standard Time:20270315T230000
END:VEVENT
BEGIN:VEVENT
UID:b
TRANSP:TRANSPARENT
DTSTART;VALUE=DATE:20270301
DTEND;VALUE=DATE:20270306
RRULE:FREQ=MONTHLY;BYMONTHDAY=1,-1;UNTIL=20280101
END:VEVENT
END:VCALENDAR
]]
local CALENDAR_WORDS =
    [[;BYHOUR=9,3 ;BYSETPOS=-1 ;BYYEARDAY=366 ;BYMONTH=2 ;INTERVAL=9999 ;TZID= ;VALUE=DATE DAILY YEARLY
    STATUS:CANCELLED METHOD:CANCEL UID:a END:VEVENT BEGIN:VEVENT RECURRENCE-ID:20270301 00000101 99991231 T Z P -]]

local INVENTORY = [[
Displays
Name,Model,IP address,Port,Serial port,Baud,ID,MAC,Tags,Timeout,Confirm
Hall,riva-d2,hall.example,4660,,,1,02:00:00:00:00:01,"a, b",2,yes
"Room ""1""",riva-d2,127.0.0.002:4661,,,,2,,c;d,"1,5",no
Lab,riva-d2,,,/dev/example,9600,0x03,,,,
]]
local INVENTORY_WORDS = [[sep=; ="01" n/a COM3 [::1]:1 # total Host Room Wake Retries 1e999 nan 0x -1 1.5]]

local MARKS =
    { "", "\0", "\n", "\r", "\n ", "\t", '"', ",", ";", ":", "=", "\\", "/", "%", "\xFF", "\xC3", "\u{FEFF}", "é" }
local NUMBERS = { "0", "1", "-1", "+1", "31", "60", "366", "65536", "4294967296", ("9"):rep(30) }

local function pick(list)
    return list[math.random(#list)]
end

local function all_matches(text, pattern)
    local found = {}
    for match in text:gmatch(pattern) do
        found[#found + 1] = match
    end
    return found
end

local function mutate(text, words)
    local at = math.random(#text + 1)
    local function replace(pattern, new)
        local first, last = text:find(pattern, at)
        return first and text:sub(1, first - 1) .. new .. text:sub(last + 1) or text
    end
    local line = pick(all_matches(text .. "x\n", "[^\n]+\n"))
    local change = pick {
        { "", pick(MARKS) },
        { ".", pick(MARKS) },
        { "", pick(MARKS):rep(math.random(3000)) },
        { "%d", tostring(math.random(0, 9)) },
        { "%d+", pick(NUMBERS) },
        { "%w+", pick(words) },
        { "\n", pick(words) .. "\n" },
        { "\n", "\n" .. pick(words) .. "\n" },
        { "\n", "\n" .. line },
        { "\n[^\n]*", "" },
    }
    return replace(change[1], change[2])
end

local function read_calendar(site, path)
    local calendar, previous = Calendar.open(site, path, { zone = "Europe/Berlin" }), math.mininteger
    for _, event in ipairs(calendar:events(1798761600, 1830297600)) do
        assert(event.start >= previous and event.finish >= event.start, "events are out of order")
        assert(utf8.len(event.summary .. table.concat(event.categories)), "a text is not UTF-8")
        previous = event.start
    end
end

local READERS = {
    { path = "fuzzed.ics", sample = CALENDAR, words = all_matches(CALENDAR_WORDS, "%S+"), read = read_calendar },
    { path = "fuzzed.csv", sample = INVENTORY, words = all_matches(INVENTORY_WORDS, "%S+"), read = inventory },
}

local deadline, tried, read = core.now() + tonumber(seconds), 0, {}
while tried < tonumber(most) and core.now() < deadline do
    tried = tried + 1
    local reader = READERS[tried % #READERS + 1]
    local text = reader.sample
    for _ = 1, math.random(4) do
        text = mutate(text, reader.words)
    end
    assert(assert(io.open(reader.path, "wb")):write(text)):close()
    local site = Site.new(".")
    site.warn = function() end
    local ok, problem = pcall(reader.read, site, reader.path)
    if not ok and not tostring(problem):find(reader.path, 1, true) then
        error(("input %d, kept as %s: %s"):format(tried, reader.path, problem))
    end
    read[reader] = (read[reader] or 0) + (ok and 1 or 0)
    ctouch.sleep(0)
end
print(
    ("%d inputs; %d calendars and %d inventories were read, the rest refused"):format(
        tried,
        read[READERS[1]],
        read[READERS[2]]
    )
)
