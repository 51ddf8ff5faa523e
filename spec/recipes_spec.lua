-- Rehearses the code blocks of docs/recipes.md, and looks at the simulated displays themselves.
local dkjson = require "dkjson"
local feed_server = require "spec.support.feed_server"
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local world = require "spec.support.world"

local START = "Start here"
local ON, OFF = { power = true }, { power = false }
local LESSON = { power = true, input = "hdmi1", volume = 30 }

local function booking(summary, start, finish, extra)
    return ics.event("UID:" .. start, "SUMMARY:" .. summary, "DTSTART" .. start, "DTEND" .. finish, extra)
end

-- By heading. A moment is a time in 2027, the states expected then, and what happens next.
-- Every display starts in standby. 1 March is a Monday.
local CASES = {
    ["On and off on school days"] = {
        { "03-05T07:44", { all = OFF }, next = { hall = { fault = "outage" } } },
        { "03-05T09:00", { classrooms = LESSON, hall = OFF }, next = { hall = { fault = false } } },
        { "03-05T17:59", { all = LESSON } },
        { "03-06T09:00", { all = OFF }, next = { hall = { state = ON } } },
        { "03-06T18:01", { all = OFF } },
        misses = true,
    },
    ["Skip the holidays"] = {
        { "04-26T08:00", { all = LESSON }, next = { all = { state = OFF } } },
        { "04-27T08:00", { all = OFF } },
        { "07-18T08:00", { all = LESSON }, next = { all = { state = OFF } } },
        { "08-30T07:44", { all = OFF } },
        { "08-30T08:00", { all = LESSON } },
    },
    ["Take the holidays from the school calendar"] = {
        { "03-01T08:00", { all = OFF } },
        { "03-03T08:00", { all = OFF } },
        { "03-04T08:00", { all = LESSON } },
        { "04-26T08:00", { all = LESSON }, next = { all = { state = OFF } } },
        { "04-27T08:00", { all = OFF } },
        feed = {
            booking("Spring Holiday", ";VALUE=DATE:20270301", ";VALUE=DATE:20270303"),
            booking("Study day", ";VALUE=DATE:20270303", ";VALUE=DATE:20270304"),
            booking("Sports day", ";VALUE=DATE:20270304", ";VALUE=DATE:20270305"),
        },
    },
    ["A short day"] = {
        { "03-02T08:00", {}, next = { all = { state = ON } } },
        { "03-03T12:59", { all = ON } },
        { "03-03T13:01", { classrooms = OFF, shared = ON } },
    },
    ["Leave one room out"] = {
        { "03-01T08:00", {}, next = { all = { state = ON } } },
        { "03-01T22:59", { classrooms = OFF, boardroom = OFF, hall = ON } },
        { "03-01T23:01", { all = OFF } },
    },
    ["Different inputs by room"] = {
        { "03-01T08:00", { classrooms = LESSON, shared = { power = true, input = "hdmi2", volume = 15 } } },
    },
    ["Hold the input after start-up"] = {
        { "03-01T07:00", {}, next = { all = { boot_input = "pc", boot_input_after = "1m" } } },
        { "03-01T07:56", { all = LESSON }, next = { hall = { state = { input = "hdmi2" } } } },
        { "03-01T08:00", { hall = { input = "hdmi2" } } },
    },
    ["Keep the screens off at night"] = {
        { "03-05T17:59", { all = LESSON } },
        { "03-07T03:00", { all = OFF }, next = { hall = { state = ON } } },
        { "03-07T03:01", { all = OFF } },
        { "03-08T09:00", { all = LESSON } },
    },
    ["Exam mode"] = {
        { "05-11T08:00", {}, next = { all = { state = ON } } },
        {
            "05-11T11:59",
            {
                classrooms = { mute = true, backlight = false },
                ["room-101"] = { touch_lock = true },
                shared = { mute = false, backlight = true },
            },
        },
        { "05-11T12:01", { all = { mute = false, backlight = true }, ["room-101"] = { touch_lock = false } } },
    },
    ["Cap the volume"] = {
        { "03-01T00:01", {}, next = { all = { state = ON } } },
        { "03-01T00:05", {}, next = { all = { state = { volume = 95 } } } },
        {
            "03-01T00:05:10",
            { classrooms = { volume = 60 }, shared = { volume = 95 } },
            next = { all = { state = { volume = 40 } } },
        },
        { "03-01T00:06", { all = { volume = 40 } } },
    },
    ["A meeting room that follows its calendar"] = {
        { "03-01T08:54", { all = OFF } },
        { "03-01T08:56", { boardroom = { power = true, input = "usb_c", volume = 25 }, hall = OFF } },
        { "03-01T10:11", { boardroom = ON } },
        { "03-01T11:09", { boardroom = ON } },
        { "03-01T11:11", { all = OFF } },
        feed = {
            booking("Exam week", ";VALUE=DATE:20270301", ";VALUE=DATE:20270306", "TRANSP:TRANSPARENT"),
            booking("Budget", ":20270301T090000Z", ":20270301T100000Z"),
            booking("Timetable", ":20270301T100000Z", ":20270301T110000Z"),
        },
    },
    ["Spare the fuse"] = {
        { "03-01T07:00", {}, next = { all = { boot = "1s" } } },
        { "03-01T07:45:04", { hall = ON, boardroom = OFF, classrooms = OFF } },
        { "03-01T07:45:14", { shared = ON, ["room-101"] = ON, ["room-102"] = OFF } },
        { "03-01T07:46", { all = LESSON } },
    },
    ["Several screens on one serial cable"] = {
        { "03-01T08:32", { ["lab-left"] = LESSON, ["lab-right"] = LESSON, hall = OFF } },
    },
    ["A screen behind a serial-to-network converter"] = { { "03-01T08:32", { gym = LESSON, hall = OFF } } },
    ["Screens on another subnet"] = { { "03-01T08:00", { annex = LESSON, hall = OFF } } },
    ["Use the asset register"] = {
        { "03-01T08:00", { library = LESSON, ["art-room"] = LESSON } },
        csv = "assets.csv",
        with = "On and off on school days",
        append = [[
            print("found", #ctouch.select("all"), ctouch.select("library")[1].id, ctouch.select("library")[1].mac)
        ]],
        prints = { "found\t2\t1\t00:00:5e:00:53:11" },
    },
    ["See which screens failed"] = {
        { "03-01T07:00", {}, next = { hall = { fault = "outage" } } },
        { "03-01T08:00", { hall = OFF, classrooms = LESSON } },
        with = "On and off on school days",
        misses = true,
        prints = { "hall", "3 ok, 1 failed" },
    },
}

--- The headings in order, and under each its code by language.
local function read_page()
    local headings, sections = {}, {}
    local page = world.read(world.root .. "/docs/recipes.md"):gsub("\n## ", "\0")
    for heading, text in page:gmatch("\0([^\n]+)([^\0]*)") do
        local code = {}
        for language, block in text:gmatch("```(%a+)\n(.-)```") do
            code[language] = (code[language] or "") .. block
        end
        headings[#headings + 1], sections[heading] = heading, code
    end
    return headings, sections
end

--- Runs beside the recipe. Asking a display would prompt watches and keepers, so it reads the unit.
local OBSERVER = [[
ctouch.simulate("all", { state = { power = false } })
ctouch.spawn(function()
    for _, moment in ipairs(require("dkjson").decode(%q)) do
        local month, day, hour, min, sec = moment.time:match("(..)-(..)T(..):(..):?(.*)")
        local time = os.time { year = 2027, month = month, day = day, hour = hour, min = min, sec = tonumber(sec) }
        ctouch.sleep(time - os.time())
        for selector, state in pairs(moment.expected) do
            for _, display in ipairs(ctouch.select(selector)) do
                for setting, value in pairs(state) do
                    local unit, known = display._line.wire.units[display.id], display._model:setting(setting)
                    local found = known:decode(unit:read(known))
                    assert(found == value, ("%%s: %%s has %%s %%s"):format(moment.time, display.name, setting, found))
                end
            end
        end
        for selector, options in pairs(moment.next or {}) do
            ctouch.simulate(selector, options)
        end
    end
    print("all as expected")
end)
]]

local headings, sections = read_page()

local function script_for(heading, case)
    local start, recipe = sections[START], sections[heading]
    local source = start.lua .. recipe.lua .. (case.with and sections[case.with].lua or "")
    world.write(case.csv or "displays.csv", recipe.csv or start.csv)
    if case.csv then
        source = source:gsub("ctouch%.inventory%b()", "", 1)
    end
    return (
        source:gsub('https://[^"]+', function()
            assert(case.feed, "a link needs a feed to stand in for it")
            local calendar = ics.calendar(table.unpack(case.feed))
            return feed_server(function()
                return 200, calendar
            end).url
        end)
    )
end

local function run_commands(lines)
    for line in lines:gmatch("[^\n]+") do
        local command = {}
        for word in assert(line:match("^ctouch%-run (.*)")):gmatch("%S+") do
            command[#command + 1] = word
        end
        command[#command + 1] = command[1] == "play" and "--simulate" or nil
        product.start(command):succeeds()
    end
end

local function rehearse(source, case)
    local moments = {}
    for index, moment in ipairs(case) do
        moments[index] = { time = moment[1], expected = moment[2], next = moment.next }
    end
    local script = world.write("observed.lua", source .. (case.append or "") .. OBSERVER:format(dkjson.encode(moments)))
    local from, to = "2027-" .. case[1][1]:sub(1, 5), "2027-" .. case[#case][1]
    return product.run { "--simulate", "--from", from, "--until", to, script }
end

describe("the recipe", function()
    world.each()

    it("of every case is on the page", function()
        for heading in pairs(CASES) do
            assert.is_table(sections[heading], heading)
        end
    end)

    for _, heading in ipairs(headings) do
        if heading ~= START then
            it(("%q passes check, and leaves the screens as it says"):format(heading), function()
                local case = assert(CASES[heading], "this recipe has no case")
                local source = script_for(heading, case)
                world.write("school.lua", source)
                run_commands(sections[START].sh .. (sections[heading].sh or ""))

                local run = rehearse(source, case)
                assert.equal(case.misses and 1 or 0, run.status, run.err)
                assert(run.out:find("all as expected", 1, true), run.err)
                world.contains(run.out, table.unpack(case.prints or {}))
            end)
        end
    end
end)
