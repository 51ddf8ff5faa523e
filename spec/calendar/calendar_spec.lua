local ics = require "spec.support.ics"
local product = require "spec.support.product"
local world = require "spec.support.world"

local calendar, event, events = ics.calendar, ics.event, ics.events

local function agenda(source, from, to)
    local found = {}
    for index, firing in
        ipairs(
            product
                .start({ "agenda", product.script(source), "--from", from, "--until", to, "--json" })
                :succeeds()
                :json()
        )
    do
        found[index] = firing.schedule .. " " .. firing.time:sub(6, 16)
    end
    return found
end

describe("a calendar", function()
    world.each()

    it("keeps a series at its local time across a clock change, with EXDATE and RDATE", function()
        assert.equal(
            "03-27T01:30/1 03-28T01:30/1 03-29T00:30/1 04-09T10:00/2 04-10T00:30/1",
            events(
                calendar(
                    event(
                        "DTSTART;TZID=Europe/Berlin:20270327T023000",
                        "DURATION:PT1H",
                        "RRULE:FREQ=DAILY;COUNT=5",
                        "EXDATE:20270330T003000Z",
                        "EXDATE;VALUE=DATE:20270331",
                        "RDATE;VALUE=PERIOD:20270409T100000Z/PT2H",
                        "RDATE;TZID=Europe/Berlin:20270410T023000,20270327T023000"
                    )
                )
            )
        )
    end)

    it("moves and cancels instances, and takes an event's newest version", function()
        assert.equal(
            "03-01T09:00/0 03-09T12:00/0 03-22T09:00/0 05-02T09:00/0",
            events(
                calendar(
                    event("UID:a", "RECURRENCE-ID:20270308T090000Z", "DTSTART:20270309T120000Z"),
                    event("UID:a", "DTSTART:20270301T090000Z", "RRULE:FREQ=WEEKLY;UNTIL=20270322T090000Z"),
                    event("UID:a", "RECURRENCE-ID:20270315T090000Z", "STATUS:CANCELLED"),
                    event("UID:b", "DTSTART:20270401T090000Z", "STATUS:CANCELLED"),
                    event("UID:c", "DTSTART:20270502T090000Z", "SEQUENCE:2"),
                    event("UID:c", "DTSTART:20270501T090000Z", "SEQUENCE:1")
                )
            )
        )
    end)

    it("reads all-day and floating events in its zone, and Exchange's last day of a series", function()
        assert.equal(
            "03-27T23:00/23 05-01T07:00/1 06-06T22:00/24 06-13T22:00/24",
            events(
                calendar(
                    event("DTSTART:20270328", "DTEND:20270328", "RRULE:"),
                    event("DTSTART:20270501T090000", "DTEND:20270501T100000"),
                    event("DTSTART;VALUE=DATE:20270607", "RRULE:FREQ=WEEKLY;UNTIL=20270613T230000Z")
                )
            )
        )
    end)

    it("finds a zone by its Windows name, or by the file's own definition", function()
        local definition = "BEGIN:VTIMEZONE\nTZID:Ours\\, custom\n"
            .. "BEGIN:STANDARD\nDTSTART:16010101T020000\nTZOFFSETFROM:-0400\nTZOFFSETTO:-0500\nRRULE:FREQ=YEARLY;BYDAY=1SU;BYMONTH=11\nEND:STANDARD\n"
            .. "BEGIN:DAYLIGHT\nDTSTART:16010101T020000\nTZOFFSETFROM:-0500\nTZOFFSETTO:-0400\nRRULE:FREQ=YEARLY;BYDAY=2SU;BYMONTH=3\nEND:DAYLIGHT\nEND:VTIMEZONE\n"
        assert.equal(
            "03-13T14:00/0 03-14T13:00/0 07-01T00:00/0",
            events(
                calendar(
                    definition,
                    event('DTSTART;TZID="Ours, custom":20270313T090000', "RRULE:FREQ=DAILY;COUNT=2"),
                    event("DTSTART;TZID=Tokyo Standard Time:20270701T090000")
                )
            )
        )
    end)

    it("takes more than 500 EXDATEs on a line", function()
        local dates = {}
        for day = 1, 600 do
            dates[day] = os.date("!%Y%m%dT090000Z", 1767225600 + day * 86400)
        end
        assert.equal(
            "08-25T09:00/0",
            events(
                calendar(
                    event(
                        "DTSTART:20260101T090000Z",
                        "RRULE:FREQ=DAILY;COUNT=602",
                        "EXDATE:" .. table.concat(dates, ",")
                    )
                )
            )
        )
    end)

    it("reads files as they get saved", function()
        local text = calendar(
            event(
                "dtstart:20270301T090000Z ",
                "SUMMARY;LANGUAGE=nl:Caf\xC3\r\n \xA9\\, 1: ok",
                "BEGIN:VALARM",
                "DURATION:-PT5M",
                "END:VALARM"
            )
        )
        local plain = text:gsub("\xC3\r\n \xA9", "\xE9")
        for _, saved in ipairs {
            text,
            "\xEF\xBB\xBF\n" .. text:gsub("\r", ""),
            plain,
            "\xFF\xFE" .. plain:gsub(".", "%0\0"),
        } do
            assert.equal("Café, 1: ok", events(saved, "e.summary"))
        end
    end)

    it("is refused whole if it is no calendar, is cut short or is past the limits", function()
        for message, text in pairs {
            ["cut short"] = calendar(event("DTSTART:20270301T090000Z")):sub(1, -16),
            ["is closed by"] = calendar("BEGIN:VEVENT\nDTSTART:20270301T090000Z\n"),
            ["not an iCalendar file"] = "<html>Sign in</html>",
            ["8 levels"] = calendar(("BEGIN:VALARM\n"):rep(100000)),
            ["limit of 16 MB"] = (" "):rep(17 << 20),
        } do
            world.contains(events(text), "site.lua:1:", "c.ics", message)
        end
    end)

    it("excepts all-day events by the schedule's date, and timed ones by their time", function()
        world.write(
            "c.ics",
            calendar(event("DTSTART;VALUE=DATE:20270302"), event("DTSTART:20270303T230000Z", "DTEND:20270304T010000Z"))
        )
        assert.same(
            { "s 03-03T00:30", "s 03-05T00:30" },
            agenda(
                'ctouch.schedule { name = "s", at = "00:30", zone = "Europe/Amsterdam", except = ctouch.calendar("c.ics"), run = print }',
                "2027-03-01",
                "2027-03-05"
            )
        )
    end)

    it("joins bookings that touch or overlap, and never ends one after the next has begun", function()
        local bookings = {}
        for from, to in ("0900-1000 1000-1100 1030-1045 1110-1200 1400-1500"):gmatch("(%d+)-(%d+)") do
            bookings[#bookings + 1] = event("DTSTART:20290301T" .. from .. "00Z", "DTEND:20290301T" .. to .. "00Z")
        end
        world.write("c.ics", calendar(table.unpack(bookings)))
        assert.same(
            { "on 03-01T08:55", "on 03-01T11:05", "off 03-01T12:10", "on 03-01T13:55", "off 03-01T15:10" },
            agenda(
                [[
            local room = ctouch.calendar("c.ics")
            ctouch.schedule { name = "off", calendar = room, edge = "end", offset = "10m", run = print }
            ctouch.schedule { name = "on", calendar = room, edge = "start", offset = "-5m", run = print }]],
                "2027-01-01",
                "2031-01-01"
            )
        )
    end)

    it("is read again when it changes, and a broken copy leaves the last good one in force", function()
        local function booking(seconds)
            return calendar(event(os.date("!DTSTART:%Y%m%dT%H%M%SZ", os.time() + seconds)))
        end
        world.write("c.ics", booking(86400))
        local run = product.start {
            "--simulate",
            product.script([[
            local room = ctouch.calendar("c.ics")
            ctouch.schedule { calendar = room, run = function()
                print("fired")
                repeat ctouch.sleep(0.05) until io.open("broken")
                print("kept", #room:events(0, math.huge))
            end }
            print("ready")]]),
        }
        run:await("ready")
        world.write("c.ics", booking(2))
        run:await("fired")
        world.write("c.ics", "BEGIN:VCALENDAR\n")
        run:await("the last good copy stays in force")
        world.write("broken", "")
        run:await("kept\t1"):stop()
    end)
end)
