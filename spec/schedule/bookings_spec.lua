local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local world = require "spec.support.world"

--- Each step is a time and the bookings from then on. It may also say "stop", "start" or "on=OFFSET".
--- Returns what fired until noon.
local function fired(steps, options)
    options.steps = steps
    return product.simulated(function(_, t)
        require("ctouch.runtime.loop").is_virtual = function() -- so that it looks at the file
            return false
        end
        local function book(text)
            local file <close> = assert(io.open("new.ics", "w"))
            file:write("BEGIN:VCALENDAR\n")
            for from, to in text:gmatch("(%d+)-(%d+)") do
                local event = "BEGIN:VEVENT\nUID:%s\nDTSTART:20270301T%s00Z\nDTEND:20270301T%s00Z\nEND:VEVENT\n"
                file:write(event:format(from, from, to))
            end
            file:write("END:VCALENDAR\n"):flush()
            assert(os.rename("new.ics", "room.ics"))
        end
        local offsets = { off = t.offset or "0s", on = t.on or "-5m", warn = t.warn, again = t.again }
        if t.only_ends then
            offsets.on = nil
        end
        local function script()
            local text = [[local room = ctouch.calendar("room.ics")
                local function say(firing) io.write(firing.schedule, os.date("!%H%M ", require("ctouch.runtime.loop").wall() // 1)) end
            ]]
            -- The ends first, so that a start in the same second would have the last word.
            for _, each in ipairs { { "warn", "end" }, { "off", "end" }, { "on", "start" }, { "again", "start" } } do
                local name, edge = table.unpack(each)
                if offsets[name] then
                    local line =
                        "ctouch.schedule { name = %q, calendar = room, edge = %q, offset = %q, catch_up = %q, run = say }"
                    text = text .. line:format(name, edge, offsets[name], t.catch_up or "0s")
                end
            end
            return text
        end
        local service = require "ctouch.schedule.service"
        t.serving(function()
            t.at("08:00")
            book(t.steps[1])
            t.reload(script())
            for index = 2, #t.steps do
                local step = t.steps[index]
                local new_offset = step:match("on=(%S+)")
                offsets.on = new_offset or offsets.on
                t.at(step:sub(1, 5))
                book(step:sub(6))
                if step:find("stop") then
                    service.pause()
                elseif step:find("start") then
                    service.switch_to(require("ctouch.site.site").new(".")) -- only a served site can be reloaded
                    t.reload(script())
                elseif t.reloads or new_offset then
                    t.reload(script())
                end
            end
            t.at("12:00")
        end)
    end, options).out
end

describe("a booking", function()
    world.each()

    for title, case in pairs {
        ["that is deleted gets its end"] = { "on0855 off1000 ", "0900-1000", "09:20" },
        ["that is deleted after its early start gets its end"] = { "on0855 off1000 ", "0900-1000", "08:57" },
        ["that is deleted beforehand gets nothing"] = { "", "0900-1000", "08:50" },
        ["that is deleted gets its end without a start schedule"] = {
            "off1000 ",
            "0900-1000",
            "09:20",
            only_ends = true,
        },
        ["that is deleted does not end the next"] = { "on0855 on0957 off1100 ", "0900-1000", "09:20 1002-1100" },
        ["that is moved gets both ends"] = { "on0855 off1000 on1055 off1130 ", "0900-1000", "09:20 1100-1130" },
        ["that is shortened ends once"] = { "on0855 off0930 ", "0900-1000", "09:20 0900-0930" },
        ["that is shortened into the past ends at once"] = { "on0855 off0940 ", "0900-1000", "09:40 0900-0910" },
        ["that comes late starts once"] = { "on0940 off1030 ", "", "09:40 0900-1000", "09:50 0910-1030" },
        ["that comes when it is over does not start"] = { "", "", "09:40 0900-0930" },
        ["that joins a running one adds no start"] = { "on0855 off1100 ", "0900-1000", "09:58 0900-1000 1000-1100" },
        ["that joins one that has ended starts"] = {
            "on0855 off1000 on1005 off1100 ",
            "0900-1000",
            "10:05 0900-1000 1000-1100",
        },
        ["that joins one that has ended early starts"] = {
            "on0855 off0955 on0957 off1055 ",
            "0900-1000",
            "09:57 0900-1000 1000-1100",
            offset = "-5m",
        },
        ["that walks in after a cancelled one starts"] = {
            "on0855 on0955 on1031 off1140 ",
            "0900-0955 1000-1200",
            "10:01 0900-0955",
            "10:31 0900-0955 1030-1130",
            offset = "10m",
        },
        ["that takes a cancelled one's place in one edit starts"] = {
            "on0855 on0931 off1000 ",
            "0900-1100",
            "09:31 0930-1000",
        },
        ["that takes over as a cancelled one ends starts"] = {
            "on0855 on1001 off1110 ",
            "0900-1000",
            "10:01 1000-1100",
            offset = "10m",
        },
        ["that walks in ahead of one that has begun starts"] = {
            "on0845 on0847 off1000 ",
            "0900-1000",
            "08:47 0848-0855 0900-1000",
            on = "-15m",
        },
        ["that walks in ahead of a cancelled one gets its own end"] = {
            "on0845 on0847 off0855 ",
            "0900-1000",
            "08:46",
            "08:47 0848-0855",
            on = "-15m",
        },
        ["that is put back starts again"] = { "on0855 on0930 off1000 ", "0900-1000", "09:20", "09:30 0900-1000" },
        ["that is lengthened before its late end adds no start"] = {
            "on0855 off1040 ",
            "0900-1000",
            "10:03 0900-1030",
            offset = "10m",
        },
        ["that is lengthened after one of its ends starts again"] = {
            "on0855 warn0955 on0957 warn1025 off1040 ",
            "0900-1000",
            "09:57 0900-1030",
            offset = "10m",
            warn = "-5m",
        },
        ["that has had one of its ends is not started by another edit"] = {
            "on0855 warn0955 off1010 ",
            "0900-1000",
            "09:57 0900-1000 1300-1400",
            offset = "10m",
            warn = "-5m",
        },
        ["that comes between its ends gets its start and then both"] = {
            "on0957 warn0957 off1010 ",
            "",
            "09:57 0900-1000",
            offset = "10m",
            warn = "-5m",
        },
        ["that comes after its only end does not start"] = { "", "", "09:57 0900-1000", offset = "-5m" },
        ["that comes when it is over starts once it is lengthened"] = {
            "on0937 off1010 ",
            "",
            "09:35 0900-0930",
            "09:37 0900-1000",
            offset = "10m",
        },
        ["that comes when it is over is not caught up"] = { "off0940 ", "", "09:40 0932-0935", catch_up = "1h" },
        ["that is moved on before it runs starts at its new time"] = {
            "on0855 on0925 off1030 ",
            "0900-1000",
            "08:57 0930-1030",
        },
        ["that is split gets a start and an end for each part"] = {
            "on0855 off0945 on1010 off1100 ",
            "0900-1100",
            "09:20 0900-0945 1015-1100",
        },
        ["that is split in the past goes on"] = {
            "on0855 off1100 ",
            "0900-1100",
            "10:20 0900-1005 1011-1012 1019-1100",
            catch_up = "1h",
        },
        ["whose end was dropped does not get it back"] = {
            "on0855 on0955 off1110 ",
            "0900-0955 1000-1100",
            "10:01 0900-0955",
            offset = "10m",
        },
        ["that runs on is not started again when the next is deleted"] = {
            "on0855 on0956 off1100 ",
            "0900-1000 1001-1100",
            "09:57 0900-1000",
        },
        ["that grows into a deleted one's time ends at its own"] = {
            "on0855 on0956 off1030 ",
            "0900-1000 1001-1100",
            "09:57 0900-1000",
            "09:58 0900-1030",
        },
        ["gets its end if the next is deleted before its start"] = {
            "on0855 off1005 ",
            "0900-0955 1000-1100",
            "09:54 0900-0955",
            offset = "10m",
        },
        ["that is over before its start ends after that"] = { "on0905 off0905 ", "0900-0903", on = "5m" },
        ["that is shorter than its early end ends after its start"] = {
            "on0855 off0855 ",
            "0900-0910",
            offset = "-30m",
        },
        ["that is short has its early end if nothing starts it"] = {
            "off0840 ",
            "0900-0910",
            offset = "-30m",
            only_ends = true,
        },
        ["that was over at its start is lengthened without another"] = {
            "on0905 off1010 ",
            "0900-0903",
            "09:08 0900-1000",
            on = "5m",
            offset = "10m",
        },
        ["with a late start has each end once, and on time"] = {
            "on0905 warn0955 again0955 off1000 ",
            "0900-1000",
            on = "5m",
            warn = "-5m",
            again = "55m",
        },
        ["with a late start drops the end before it once it runs"] = {
            "on0905 on1008 off1110 ",
            "0900-0955 1003-1100",
            on = "5m",
            offset = "10m",
        },
        ["that comes when it is over but before its start gets an end"] = {
            "on0910 off0910 ",
            "",
            "09:07",
            "09:08 0900-0903",
            on = "10m",
        },
        ["that is shortened to before the last edit ends at once"] = {
            "on0855 off0940 ",
            "0900-1000",
            "09:30 0900-1000",
            "09:40 0900-0910",
        },
        ["without length that comes after its early start is not caught up"] = { "off0900 ", "", "08:58 0900-0900" },
        ["gets one start from each schedule"] = {
            "on0855 again0902 off1040 ",
            "0900-1000",
            "10:03 0900-1030",
            again = "2m",
            offset = "10m",
        },
        ["without length goes by catch_up"] = { "on0902 off0902 ", "", "09:02 0900-0900", on = "0s", catch_up = "1h" },
        ["without length is lengthened without another start"] = {
            "on0855 off0940 ",
            "0900-0900",
            "09:03 0900-0930",
            offset = "10m",
        },
        ["starts if an edited offset puts its start in the past"] = {
            "on0850 off1000 ",
            "0900-1000",
            "08:50 on=-15m 0900-1000",
        },
        ["is not started again by an edited offset"] = { "on0855 off1000 ", "0900-1000", "09:20 on=-15m 0900-1000" },
        ["that runs when the script is first read only ends"] = { "off0900 ", "0700-0900" },
        ["whose early end came before the script was first read does not get it"] = {
            "off0803 ",
            "0700-0803",
            warn = "-5m",
        },
        ["that is deleted gets its end though an edited offset says it has not begun"] = {
            "on0845 off1000 ",
            "0900-1000",
            "08:47 on=-5m 0900-1000",
            "08:49",
            on = "-15m",
        },
        ["that is lengthened while the host is down adds no start"] = {
            "on0855 off1100 ",
            "0900-1000",
            "09:50 stop 0900-1000",
            "10:20 start 0900-1100",
        },
        ["that the host missed by being down goes by catch_up"] = {
            "off1000 ",
            "0900-1000",
            "08:50 stop 0900-1000",
            "09:20 start 0900-1000",
        },
        ["has its missed end caught up before the next one's start"] = {
            "on0855 off1020 on1020 off1100 ",
            "0900-1000 1015-1100",
            "09:50 stop 0900-1000 1015-1100",
            "10:20 start 0900-1000 1015-1100",
            catch_up = "1h",
        },
    } do
        it(title, function()
            for _, reloads in ipairs { false, true } do
                local options = { reloads = reloads }
                for _, name in ipairs { "offset", "on", "warn", "again", "only_ends", "catch_up" } do
                    options[name] = case[name]
                end
                assert.equal(case[1], fired({ table.unpack(case, 2) }, options))
            end
        end)
    end
end)

describe("a host's record of bookings", function()
    world.each()

    local function book(...)
        local events = {}
        for _, times in ipairs { ... } do
            local event = "BEGIN:VEVENT\nUID:%s\nDTSTART:20270301T%s00Z\nDTEND:20270301T%s00Z\nEND:VEVENT\n"
            table.insert(events, event:format(times, times:match("(%d+)-(%d+)")))
        end
        world.write("room.ics", "BEGIN:VCALENDAR\n" .. table.concat(events) .. "END:VCALENDAR\n")
    end

    local function site(more)
        product.script([[local room = ctouch.calendar("room.ics")
            local function say(firing) io.write("<", firing.schedule, ">") end
            ctouch.schedule { name = "on", calendar = room, offset = "-5m", run = say }
            ctouch.schedule { name = "off", calendar = room, edge = "end", offset = "10m", catch_up = "30d", run = say }
        ]] .. (more or "") .. clock.SERVING)
    end

    local function fired_at(time)
        local names = {}
        for name in clock.host_at(time):stop().out:gmatch("<(%a+)>") do
            table.insert(names, name)
        end
        return table.concat(names, " ")
    end

    before_each(function()
        site()
        book("0900-1000")
        assert.equal("", fired_at("01 08:00:00"))
    end)

    it("outlasts restarts", function()
        assert.equal("on", fired_at("01 08:56:00"))
        book("0900-1000", "1002-1100")
        assert.equal("on", fired_at("01 09:58:00"))
        book("0900-1000")
        assert.equal("", fired_at("01 09:59:00"))
        assert.equal("", fired_at("01 10:11:00"))
        assert.equal("off", fired_at("01 11:11:00"))
    end)

    it("is read if it has only the one booking", function()
        assert.equal("on", fired_at("01 08:56:00"))
        local state = dkjson.decode(world.read("state/schedules.json"))
        for _, record in pairs(state.schedules) do
            record.booking = record.started[1]
            record.started = nil
        end
        world.write("state/schedules.json", dkjson.encode(state))
        assert.equal("", fired_at("01 09:20:00"))
        book()
        assert.equal("off", fired_at("01 10:11:00"))
    end)

    it("is not emptied by a calendar that has no copy yet", function()
        assert.equal("on", fired_at("01 08:56:00"))
        book()
        site("room._version = 0")
        assert.equal("", fired_at("01 09:10:00"))
        book("0900-1000")
        site()
        assert.equal("", fired_at("01 09:11:00"))
    end)

    it("does not hold back an end for a booking that began when the clock was ahead", function()
        book("0600-0700", "0900-1000")
        site('ctouch.schedule { name = "alone", calendar = ctouch.calendar("room.ics"), edge = "end", run = say }')
        assert.equal("on", fired_at("01 09:01:00"))
        assert.equal("", fired_at("01 06:30:00"))
        assert.equal("alone", fired_at("01 07:01:00"))
    end)

    it("leaves an end of weeks ago to catch_up", function()
        assert.equal("off", fired_at("25 08:00:00"))
    end)
end)
