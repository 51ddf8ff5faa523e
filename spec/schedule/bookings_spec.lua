local product = require "spec.support.product"
local world = require "spec.support.world"

--- Each step is a time and the bookings from then on. Returns what fired until noon.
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
        local script = ([[local room = ctouch.calendar("room.ics")
            local function say(firing) io.write(firing.schedule, os.date("!%%H%%M ", require("ctouch.runtime.loop").wall() // 1)) end
            ctouch.schedule { name = "off", calendar = room, edge = "end", offset = %q, catch_up = 0, run = say }
            if %s then ctouch.schedule { name = "on", calendar = room, offset = "-5m", catch_up = 0, run = say } end
        ]]):format(t.offset or "0s", not t.only_ends)
        t.serving(function()
            t.at("08:00")
            book(t.steps[1])
            t.reload(script)
            for index = 2, #t.steps do
                t.at(t.steps[index]:sub(1, 5))
                book(t.steps[index]:sub(6))
                if t.reloads then
                    t.reload(script)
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
    } do
        it(title, function()
            for _, reloads in ipairs { false, true } do
                local options = { reloads = reloads, offset = case.offset, only_ends = case.only_ends }
                assert.equal(case[1], fired({ table.unpack(case, 2) }, options))
            end
        end)
    end
end)
