local ics = require "spec.support.ics"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local calendar, event, events = ics.calendar, ics.event, ics.events

local function check(text, schedule)
    world.write("c.ics", text)
    return product
        .start({ "check", product.script(("ctouch.schedule { %s, run = print }"):format(schedule)) })
        :succeeds().err
end

describe("a calendar's events", function()
    world.each()

    local school = calendar(
        event("SUMMARY:Exams", "DTSTART;VALUE=DATE:20270301", "TRANSP:TRANSPARENT"),
        event("SUMMARY:Note", "DTSTART:20270302T090000Z", "X-MICROSOFT-CDO-BUSYSTATUS:FREE"),
        event("SUMMARY:ÉTÉ", "DTSTART:20270303T090000Z", "CATEGORIES:Holiday, a\\,b", "CATEGORIES;LANGUAGE=nl:c")
    )

    it("tell whether they are all day or free, and their categories", function()
        assert.equal(
            "true/true/ false/true/ false/false/Holiday|a,b|c",
            events(school, '("%s/%s/%s"):format(e.all_day, e.free, table.concat(e.categories, "|"))')
        )
    end)

    it("have a long summary cut between characters", function()
        local long = event("SUMMARY:a" .. ("é"):rep(3000), "DTSTART:20270301")
        assert.equal("1000", events(calendar(long), "utf8.len(e.summary)"))
    end)

    it("are chosen by free and only", function()
        for options, kept in pairs {
            ["free = true"] = "Exams Note ÉTÉ",
            ["free = false"] = "ÉTÉ",
            ['only = "été"'] = "ÉTÉ",
            ['only = { "HOLI", "exam" }'] = "Exams ÉTÉ",
            ['only = "."'] = "",
            ["only = function(e) e.summary = 1 return e.all_day end"] = "Exams",
            ['only = "exam", free = false'] = "",
        } do
            assert.equal(kept, events(school, "e.summary", options), options)
        end
        for options, message in pairs {
            ['free = "no"'] = "free must be a boolean",
            ["only = {}"] = "empty list",
            ["only = 1"] = "only takes a text",
            ['only = function() error("oops") end'] = 'only raised for event "Exams"',
        } do
            world.contains(events(school, nil, options), message)
        end
    end)

    it("outlive a bad one, which is named once", function()
        local start = "DTSTART:20270301T090000Z\n"
        local bad = {
            ['zone "Mars/Olympus"'] = "DTSTART;TZID=Mars/Olympus:20270301T090000",
            ['zone "../zoneinfo/UTC"'] = "DTSTART;TZID=../zoneinfo/UTC:20270301T090000",
            ['cannot follow the rule "FREQ=WEEKY"'] = start .. "RRULE:FREQ=WEEKY",
            ["BYDAY=XX is wrong"] = start .. "RRULE:FREQ=WEEKLY;BYDAY=XX",
            ["needs MONTHLY"] = start .. "RRULE:FREQ=DAILY;BYMONTHDAY=-1",
            ["needs WKST"] = start .. "RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=MO;BYMONTH=3;WKST=WE",
            ["THISANDPRIOR"] = start .. "RECURRENCE-ID;RANGE=THISANDPRIOR:20270301T090000Z",
            ["20270230"] = "DTSTART;VALUE=DATE:20270230",
            ["tomorrow"] = start .. "DTEND:tomorrow",
            ["ends before"] = start .. "DTEND:20270301T080000Z",
            ["100 years"] = start .. "DURATION:PT18446744073709551617H",
            ["not a length"] = start .. "DURATION:P1M",
            ["cannot read the line"] = start .. "DTEND;VALUE=DATE",
            ["END:VALARM is missing"] = start .. "BEGIN:VALARM",
            ["closes nothing"] = start .. "END:VALARM",
            ["limit of 500000"] = "DTSTART:19000101T000000Z\nRRULE:FREQ=HOURLY",
            ["no DTSTART"] = "UID:x",
        }
        local parts = { "BEGIN:VEVENT\nSUMMARY:END:VEVENT is missing\n" .. start }
        for message, lines in pairs(bad) do
            parts[#parts + 1] = event("SUMMARY:" .. message:gsub('"', ""), lines)
        end
        bad["END:VEVENT is missing"] = true
        local text = calendar(table.concat(parts), event("DTSTART:20270501T090000Z"))
        local run = ics.run(text)
        assert.equal("05-01T09:00/0 ", run.out)
        for _, said in ipairs { run.err, check(text, 'calendar = ctouch.calendar("c.ics")') } do
            assert.equal(#parts, world.count(said, "is left out"))
            for message in pairs(bad) do
                world.contains(said:match('event "' .. message:gsub('"', ""):gsub("%p", "%%%0") .. '"(.-)\n'), message)
            end
        end
    end)

    it("outlive any number of bad ones", function()
        assert.equal(
            "05-01T09:00/0",
            events(calendar(event("DTSTART:soon"):rep(1500), event("DTSTART:20270501T090000Z")))
        )
    end)

    it("may have a blank, slashed or prefixed zone", function()
        local parts = {}
        for day, tzid in ipairs {
            "",
            '""',
            "/Asia/Tokyo",
            "/vendor.example/2005_1/Asia/Tokyo",
            '"tzone://Microsoft/Utc"',
        } do
            parts[day] = event(("DTSTART;TZID=%s:2027010%dT090000"):format(tzid, day))
        end
        assert.equal(
            "01-01T08:00/0 01-02T08:00/0 01-03T00:00/0 01-04T00:00/0 01-05T09:00/0",
            events(calendar(table.concat(parts)))
        )
    end)

    it("may have a Windows zone whose former IANA name has no file", function()
        for _, folder in ipairs { "zones", "zones/Europe" } do
            assert(uv.fs_mkdir(world.path(folder), 448))
        end
        for _, name in ipairs { "Europe/Kyiv", "Europe/Berlin", "tzdata.zi" } do
            assert(uv.fs_copyfile("/usr/share/zoneinfo/" .. name, world.path("zones/" .. name)))
        end
        local text = calendar(event("DTSTART;TZID=FLE Standard Time:20270111T090000"))
        assert.equal("01-11T07:00/0", events(text, nil, nil, { TZDIR = world.path("zones") }))
    end)

    local daily = event("UID:a", "SEQUENCE:1", "DTSTART;TZID=Europe/Berlin:20270325T090000", "RRULE:FREQ=DAILY;COUNT=6")
    local function change(day, ...)
        return event("UID:a", ("RECURRENCE-ID%s:202703%dT090000"):format(";TZID=Europe/Berlin", day), ...)
    end
    local function onward(...)
        return (change(...):gsub("RECURRENCE%-ID", "%0;RANGE=THISANDFUTURE"))
    end

    it("move and end from an instance onward, by the series' clocks", function()
        assert.equal(
            "03-25T08:00/0 03-26T10:00/2 03-27T15:00/0 03-28T09:00/2",
            events(
                calendar(
                    daily,
                    onward(29, "STATUS:CANCELLED"),
                    onward(26, "DTSTART:20270326T100000Z", "DURATION:PT2H"),
                    change(27, "DTSTART:20270327T150000Z"),
                    change(30, "DTSTART:20270330T150000Z")
                )
            )
        )
        local weekly = event("UID:a", "DTSTART;TZID=Europe/Berlin:20280316T090000", "RRULE:FREQ=WEEKLY;COUNT=3")
        local earlier = onward(23, "DTSTART:20270107T080000Z"):gsub("20270323", "20280323")
        assert.equal("01-07T08:00/0 01-14T08:00/0", events(calendar(weekly, earlier)))
    end)

    it("stay deleted", function()
        local short = daily:gsub("COUNT=6", "COUNT=3\nEXDATE:20270326T080000Z")
        assert.equal(
            "03-25T15:00/0",
            events(
                calendar(
                    short,
                    change(25, "DTSTART:20270325T150000Z"),
                    change(26, "DTSTART:20270326T150000Z", "SEQUENCE:1"),
                    change(27, "DTSTART;TZID=Nowhere:20270327T150000"),
                    change(28, "DTSTART:20270328T150000Z"),
                    event("DTSTART:20270401T090000Z", "RRULE:FREQ=DAILY;UNTIL=20270331T090000Z")
                )
            )
        )
    end)

    it("count once when they are in the file twice", function()
        local two, moved =
            daily:gsub("COUNT=6", "COUNT=2"), change(26, "DTSTART:20270326T150000Z", "LAST-MODIFIED:20270102T000000Z")
        local older = change(26, "DTSTART:20270326T120000Z", "LAST-MODIFIED:20270101T000000Z")
        assert.equal("03-25T08:00/0 03-26T15:00/0", events(calendar(two, moved, two, moved, older)))
    end)

    it("follow weeks that start on Saturday, and hours out of order", function()
        assert.equal(
            "07-06T09:00/0 07-19T09:00/0 07-20T09:00/0 08-01T09:00/0 08-01T15:00/0 08-02T09:00/0",
            events(
                calendar(
                    event("DTSTART:20270706T090000Z", "RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=MO,TU;WKST=SA;COUNT=3"),
                    event("DTSTART:20270801T090000Z", "RRULE:FREQ=DAILY;BYHOUR=15,9,15;COUNT=3")
                )
            )
        )
    end)

    it("follow a fortnightly Sunday from a start on another day", function()
        local rule = "RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=SU;COUNT=3"
        assert.equal(
            "07-02T09:00/0 07-04T09:00/0 07-18T09:00/0",
            events(calendar(event("DTSTART:20270702T090000Z", rule)))
        )
    end)

    it("make check warn when exceptions have run out", function()
        local schedule = 'at = "07:45", except = ctouch.calendar("c.ics")'
        local past = event("DTSTART;VALUE=DATE:20200101", "TRANSP:TRANSPARENT")
        world.contains(check(calendar(past), schedule), "c.ics: its last event has passed")
        assert.equal("", check(calendar((past:gsub("TRANSP:", "RRULE:FREQ=YEARLY;INTERVAL=4\n%0"))), schedule))
        assert.equal("", check(calendar(past), 'calendar = ctouch.calendar("c.ics")'))
    end)

    it("make check warn of free bookings, unless free is given", function()
        local text = calendar(event("SUMMARY:Exams", "DTSTART:20200101", "RRULE:FREQ=YEARLY", "TRANSP:TRANSPARENT"))
        world.contains(check(text, 'calendar = ctouch.calendar("c.ics")'), '"Exams"', "free = false")
        assert.equal("", check(text, 'calendar = ctouch.calendar("c.ics", { free = true })'))
    end)
end)
