-- Dates that a 32-bit time_t cannot hold. It needs no busted, so that scripts/cross can run it.
-- usage: lua5.4 spec/time/dates.lua [EMULATOR...] CTOUCH_RUN
local command = "TZ=Europe/Amsterdam '" .. table.concat(arg, "' '") .. "' "
local passed, failed = 0, 0

local function temporary(text)
    local path = os.tmpname()
    assert(io.open(path, "w")):write(text):close()
    return path
end

local function check(title, arguments, source, ...)
    local script = temporary('local ctouch = require "ctouch" ' .. source)
    local pipe <close> = assert(io.popen(("%s%s %s 2>&1"):format(command, arguments, script)))
    local output = pipe:read("a")
    os.remove(script)
    for _, wanted in ipairs { ... } do
        if not output:find(wanted, 1, true) then
            failed = failed + 1
            return print(("%s: no %q in\n%s"):format(title, wanted, output))
        end
    end
    passed = passed + 1
end

local function observance(kind, from, to, month)
    return ([[
BEGIN:%s
DTSTART:16010101T020000
TZOFFSETFROM:%s
TZOFFSETTO:%s
RRULE:FREQ=YEARLY;INTERVAL=1;BYDAY=-1SU;BYMONTH=%d
END:%s
]]):format(kind, from, to, month, kind)
end

local outlook = temporary(
    "BEGIN:VCALENDAR\nVERSION:2.0\nBEGIN:VTIMEZONE\nTZID:Customized Time Zone\n"
        .. observance("STANDARD", "+0200", "+0100", 10)
        .. observance("DAYLIGHT", "+0100", "+0200", 3)
        .. [[
END:VTIMEZONE
BEGIN:VEVENT
UID:staff
SUMMARY:Staff meeting
DTSTART;TZID=Customized Time Zone:20270104T090000
DTEND;TZID=Customized Time Zone:20270104T100000
RRULE:FREQ=WEEKLY;BYDAY=MO
END:VEVENT
END:VCALENDAR
]]
)
local DISPLAY = 'ctouch.display { name = "hall", model = "neo", host = "hall.example" } '
local BOOKINGS = DISPLAY
    .. ("ctouch.schedule { calendar = ctouch.calendar(%q), play = { mute = true } }"):format(outlook)

for _, monday in ipairs { "2027-01-11", "2027-07-05", "2040-01-09", "2040-07-02" } do
    local period = ("--from %s --until %sT23:00"):format(monday, monday)
    check("an Outlook booking", "agenda " .. period, BOOKINGS, "Mon " .. monday .. " 09:00:00")
end
os.remove(outlook)

for _, day in ipairs { "2027-07-01", "2040-07-01", "2100-07-01" } do
    check(
        "a simulated day",
        ("--simulate --trace --from %s --until %sT23:00"):format(day, day),
        DISPLAY .. 'ctouch.schedule { cron = "45 7 1 7 *", play = { volume = 30 } }',
        day .. " 07:45:00 info",
        "\n07:45:00.",
        "ack volume 30"
    )
end

check(
    "the log as JSON",
    "--log json --simulate --from 2040-07-01 --until 2040-07-02",
    DISPLAY .. 'ctouch.schedule { at = "07:45", play = { mute = true } }',
    '"time":"2040-07-01T05:45:00Z"'
)

check(
    "rules that run across 2038",
    "--simulate",
    [[local civil = require "ctouch.time.civil"
    for _, case in ipairs { { "YEARLY", 1601 }, { "WEEKLY;INTERVAL=2", 1990 }, { "DAILY;INTERVAL=10", 2095 } } do
        local first, last = civil.day(case[2], 1, 1) * 86400, civil.day(2200, 1, 1) * 86400
        local walls = ctouch.core.internal.ical_expand("FREQ=" .. case[1], first, last, 10000)
        print(#walls, civil.format_wall("%F", walls[#walls]))
    end]],
    "600\t2200-01-01",
    ("%d\t"):format(76701 // 14 + 1),
    ("%d\t2200-01-01"):format(38350 // 10 + 1)
)

print(("dates: %d passed, %d failed"):format(passed, failed))
os.exit(failed == 0)
