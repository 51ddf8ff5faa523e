-- A scheduled scene of several steps, for a display that falls behind.
local product = require "spec.support.product"
local world = require "spec.support.world"

local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '
local AWAY = { screens = { d = { fault = "outage" } } }

local function script(options)
    return D .. ('ctouch.schedule { name = "s", at = "09:00", %s }'):format(options)
end

describe("a late display", function()
    world.each()

    it("gets the step after a long wait with the others", function()
        product.life(
            "08:00",
            script 'play = { { power = true }, { wait = "8h" }, { power = false } }',
            function(ctouch, t)
                t.at("09:01")
                ctouch.simulate("d", { fault = false })
                t.at("16:59")
                assert.is_true(t.shows("d", "power"))
                t.at("17:01")
                assert.is_false(t.shows("d", "power"))
                assert.same({ "s: timeout", "s late: ok" }, t.told)
            end,
            AWAY
        )
    end)

    it("rests after its own step for the wait, or for a minute if that is less", function()
        for wait, rest in pairs { [20] = 20, [300] = 60 } do
            local source = script(("play = { { volume = 5 }, { wait = %d }, { mute = true } }"):format(wait))
            product.life("08:00", source, function(ctouch, t)
                t.at("09:10")
                t.sent()
                ctouch.simulate("d", { fault = false })
                t.at("09:14")
                assert.near(t.rest, t.times[2] - t.times[1], 0.1)
                assert.same({ "13 01 05", "14 01 01" }, t.sent())
            end, { screens = AWAY.screens, rest = rest })
            os.execute("rm -r " .. world.path("state"))
        end
    end)

    it("goes on resting over a reload, and is then reported", function()
        product.life("08:00", script "play = { { volume = 5 }, { wait = 50 }, { mute = true } }", function(ctouch, t)
            t.at("09:10")
            ctouch.simulate("d", { fault = false })
            while t.shows("d", "volume") ~= 5 do
                ctouch.sleep(1)
            end
            t.reload(t.script)
            local reports = t.reports()
            ctouch.sleep(45)
            assert.is_false(t.shows("d", "mute"))
            ctouch.sleep(10)
            assert.same({ true, { "s late: ok" } }, { t.shows("d", "mute"), reports })
        end, AWAY)
    end)

    it("has each step for catch_up from that step's release, and no late success if it missed one", function()
        product.life("08:00", script 'play = { { volume = 5 }, { wait = "1h" }, { mute = true } }', function(ctouch, t)
            t.at("10:10")
            ctouch.simulate("d", { fault = false })
            t.at("10:20")
            assert.same({ 20, true, { "s: timeout" } }, { t.shows("d", "volume"), t.shows("d", "mute"), t.told })
        end, AWAY)
    end)

    it("is not sent what a step that is due takes over, and is no success without it", function()
        local source =
            script 'play = { { power = true, volume = 5 }, { wait = "1h" }, { power = false } }, catch_up = "12h"'
        product.life("08:00", source, function(ctouch, t)
            t.at("10:30")
            t.sent()
            ctouch.simulate("d", { fault = false })
            t.at("10:35")
            assert.same({ { "11 01 00" }, { "s: timeout", "s late: superseded" } }, { t.sets(), t.told })
        end, AWAY)
    end)

    it("is switched on by a later step, which its owed setting needs", function()
        product.life("08:00", script 'play = { { volume = 5 }, { wait = "1m" }, { power = true } }', function(_, t)
            t.at("09:03")
            assert.same({ true, 5 }, { t.shows("d", "power"), t.shows("d", "volume") })
        end, { screens = { d = { state = { power = false } } } })
    end)

    it("is not presumed off between its power-on and the scene's power-off, also after a reload", function()
        local source = [[ctouch.display { name = "d", model = "riva-d2", host = "d.example" }
            ctouch.schedule { name = "s", at = "09:00",
                play = { { power = true }, { wait = "1m" }, { volume = 5 }, { wait = "8h" }, { power = false } } }]]
        product.life("08:00", source, function(ctouch, t)
            t.at("09:00:30")
            t.reload(t.script)
            ctouch.simulate("d", { fault = "outage" })
            t.at("09:03")
            ctouch.simulate("d", { fault = false })
            t.at("09:05")
            assert.equal(5, t.shows("d", "volume"))
        end)
    end)

    it("follows its name to a corrected address in a wait, and its address to a new name", function()
        local source = [[ctouch.display { name = "%s", model = "riva-d2", host = "%s.example", gateway = true }
            ctouch.schedule { name = "s", at = "09:00", catch_up = "2h",
                play = { { volume = 5 }, { wait = "8h" }, { power = false } } }]]
        product.life("08:00", source:format("d", "wrong"), function(_, t)
            t.at("09:30")
            t.reload(t.source:format("d", "right"))
            t.at("09:31")
            assert.equal(5, t.shows("d", "volume"))
            t.reload(t.source:format("hall", "right"))
            t.at("17:01")
            assert.is_false(t.shows("hall", "power"))
        end, { screens = AWAY.screens, source = source })
    end)

    it("is not tried again with a value that was edited during its first try", function()
        product.life("08:00", script "play = { volume = 5 }", function(ctouch, t)
            t.at("09:00:00.2")
            t.reload((t.script:gsub("volume = 5", "volume = 6")))
            t.at("09:01")
            ctouch.simulate("d", { fault = false })
            t.at("09:05")
            assert.equal(20, t.shows("d", "volume"))
        end, AWAY)
    end)
end)

describe("a restart in a scene's wait", function()
    world.each()

    local EXAM = script 'play = { { mute = true, volume = 5 }, { wait = "90m" }, { mute = false } }'

    local function begin(source, given)
        product.life("08:00", source, function(_, t)
            t.at("09:05")
        end, given)
    end

    it("repeats no step, and sends the next by the wall clock", function()
        begin(EXAM)
        product.life("09:30", EXAM)
        local run = product.life("10:00", EXAM, function(_, t)
            t.at("10:29:59")
            assert.same({}, t.sent())
            t.at("10:30:02")
            assert.same({ { "14 01 00" }, { "s: ok" } }, { t.sent(), t.told })
        end)
        world.contains(run.err, "(resumed; it was due at 2027-03-01T09:00")
        product.life("10:31", EXAM, function(_, t)
            t.at("10:35")
            assert.same({}, t.sent())
        end)
    end)

    it("keeps the step that was reached, and not the one to come", function()
        local day = script 'play = { { power = true }, { wait = "3h" }, { power = false } }, keep = "power"'
        begin(day)
        product.life("09:30", day, function(_, t)
            t.at("11:59")
            assert.is_true(t.shows("d", "power"))
            t.at("12:01")
            t.remote("d", { power = true })
            t.at("12:03")
            assert.is_false(t.shows("d", "power"))
        end, { screens = { d = { state = { power = false } } } })
    end)

    it("leaves newer what was set by hand, however often", function()
        local source = script 'play = { { mute = true }, { wait = "90m" }, { mute = false, volume = 5 } }'
        product.life("08:00", source, function(ctouch, t)
            t.at("09:05")
            assert(ctouch.select("d"):set("volume", 44).ok)
        end)
        product.life("09:10", source)
        product.life("09:20", source, function(_, t)
            t.at("10:31")
            assert.same({ { "14 01 00" }, { "s: superseded" } }, { t.sent(), t.told })
        end)
    end)

    it("sends the steps that came due meanwhile in order, and counts the waits from when they did", function()
        local source = script [[catch_up = "2h", play = { { mute = true }, { wait = "1h" }, { volume = 5 },
            { wait = "1h" }, { freeze = true }, { wait = "1h" }, { mute = false } }]]
        begin(source)
        product.life("11:30", source, function(_, t)
            t.at("11:59")
            assert.near(60, t.times[2] - t.times[1], 0.1)
            assert.same({ "13 01 05", "1B 01 01" }, t.sent())
            t.at("12:01")
            assert.same({ { "14 01 00" }, { "s: ok" } }, { t.sent(), t.told })
        end)
    end)

    it("sends no step that is older than catch_up, and calls that no success", function()
        begin(EXAM)
        local run = product.life("10:50", EXAM, function(_, t)
            t.at("10:55")
            assert.same({ {}, { "s: unreachable" } }, { t.sent(), t.told })
        end)
        world.contains(run.err, "was cut short", "d (/dev/ttyUSB9, ID 1): a step was not sent")
    end)

    it("calls a display no success that has lost a step in the middle to the downtime", function()
        local source =
            script 'play = { { mute = true }, { wait = "1h" }, { volume = 5 }, { wait = "1h" }, { mute = false } }'
        begin(source)
        product.life("10:30", source, function(_, t)
            t.at("11:01")
            assert.same({ { "14 01 00" }, { "s: unreachable" } }, { t.sent(), t.told })
        end)
    end)

    it("still reports a failure from before, and what the display lacks", function()
        local source = D
            .. [[ctouch.display { name = "e", model = "riva-d2", host = "e.example" }
            ctouch.schedule { name = "s", at = "09:00",
                play = { { volume = 5 }, { wait = "1h" }, { mute = true }, { touch_lock = true, on = "e" } } }]]
        begin(source, { screens = { d = { fault = "nak" } } })
        product.life("09:30", source, function(_, t)
            t.at("10:01")
            assert.same({ "s: rejected unsupported" }, t.told)
        end)
    end)

    it("drops a step whose value the script no longer has", function()
        begin(EXAM)
        product.life("09:30", EXAM:gsub("mute = false", "freeze = true"), function(_, t)
            t.at("10:31")
            assert.same({ {}, { "s: superseded" } }, { t.sent(), t.told })
        end)
    end)

    it("warns of the steps that it drops with their schedule", function()
        begin(EXAM)
        local run = product.life("09:30", (EXAM:gsub('name = "s"', 'name = "t"')))
        world.contains(run.err, 'no longer has the schedule "s", so the rest of its scene is not sent to d')
    end)

    it("goes on with a scene of which only the start is on record, and confirms nothing of that", function()
        begin(EXAM)
        os.remove(world.path("state/wanted.json"))
        product.life("09:30", EXAM, function(_, t)
            t.at("10:31")
            assert.same({ { "14 01 00" }, { "s: unconfirmed" } }, { t.sent(), t.told })
        end)
    end)

    it("does not cost the schedule its next firing", function()
        local source = D
            .. [[ctouch.schedule { name = "s", cron = "0 9,10 * * *", catch_up = "1h",
            play = { { volume = 5 }, { wait = "50m" }, { mute = true } } }]]
        begin(source)
        product.life("10:02", source, function(_, t)
            t.at("10:03")
            assert.equal(5, t.shows("d", "volume"))
        end)
    end)

    it("stores a fleet's names once for a scene of many steps", function()
        local source = [[for n = 1, 50 do ctouch.display { name = "r" .. n, model = "neo", host = n .. ".example" } end
            local steps = {}
            for n = 1, 20 do table.move({ { volume = n }, { wait = "10m" } }, 1, 2, #steps + 1, steps) end
            ctouch.schedule { name = "s", at = "09:00", play = steps }]]
        begin(source)
        assert.equal(1, world.count(world.read("state/wanted.json"), '"r50"'))
        world.contains(world.read("state/wanted.json"), '{"format":2,')
        product.life("09:06", source, function(_, t)
            t.at("09:21")
            assert.equal(3, t.shows("r50", "volume"))
        end)
    end)
end)

describe("a missed firing", function()
    world.each()

    it("sends nothing, but starts its keep, which outlasts a restart and ends with keep_for", function()
        local source = script 'play = { volume = 5, mute = true }, keep = "volume", keep_for = "3h"'
        product.life("08:00", source)
        for _, time in ipairs { "10:00", "11:00" } do
            product.life(time, source, function(ctouch, t)
                ctouch.sleep(5)
                assert.same({ { "13 01 05" }, {} }, { t.sets(), t.told })
            end)
        end
        product.life("12:01", source, function(ctouch, t)
            ctouch.sleep(60)
            assert.same({}, t.sent())
        end)
    end)

    it("keeps each step from when it would have come", function()
        local source = script 'play = { { power = true }, { wait = "3h" }, { power = false } }, keep = "power"'
        product.life("08:00", source)
        product.life("10:00", source, function(_, t)
            t.at("11:59")
            assert.is_true(t.shows("d", "power"))
            t.at("12:01")
            assert.is_false(t.shows("d", "power"))
        end, { screens = { d = { state = { power = false } } } })
    end)

    it("is none for a schedule that was out of the script, by a reload or a restart", function()
        local source = script 'play = { volume = 5 }, catch_up = "2h"'
        product.life("08:00", source, function(_, t)
            t.reload(t.without)
            t.at("09:30")
            t.reload(t.script)
            t.at("09:35")
            assert.same({}, t.sent())
        end, { without = D })
        product.life("32:00", D .. 'ctouch.schedule { at = "03:00", run = print }')
        product.life("33:30", source, function(_, t)
            t.at("33:35")
            assert.same({}, t.sent())
        end)
    end)

    it("is caught up for a schedule that a task declares after the start", function()
        local source = D
            .. [[ctouch.schedule { at = "03:00", run = print }
            ctouch.spawn(function() ctouch.sleep(5) ctouch.schedule { name = "s", at = "09:00", play = { volume = 5 } } end)]]
        for time, volume in ipairs { 20, 5 } do
            product.life(time == 1 and "08:00" or "09:05", source, function(ctouch, t)
                ctouch.sleep(10)
                assert.equal(t.volume, t.shows("d", "volume"))
            end, { volume = volume })
        end
    end)
end)

describe("times in the hour that summer time skips", function()
    world.each()

    it("play, and are listed, in the order of their times", function()
        product.script(D .. [[
            for _, time in ipairs { "03:00", "02:45", "02:15" } do
                local play = { volume = tonumber(time:sub(-2)), mute = time ~= "03:00" and time == "02:45" or nil }
                ctouch.schedule { name = time, at = time, zone = "Europe/Amsterdam", play = play }
            end
            ctouch.schedule { name = "x", at = "02:00", zone = "Europe/Amsterdam", play = { mute = false } }
            ctouch.schedule { name = "z", at = "12:00", run = function()
                print(ctouch.select("d")[1]:get("volume"), (ctouch.select("d")[1]:get("mute")))
            end }]])
        local period = { "--from", "2027-03-28T00:30", "--until", "2027-03-28T13:00" }
        assert.equal(
            "0\ttrue\n",
            product.run({ "--simulate", period[1], period[2], period[3], period[4], "site.lua" }).out
        )
        local listed = {}
        for index, firing in ipairs(product.run({ "agenda", "site.lua", "--json", table.unpack(period) }):json()) do
            listed[index] = firing.schedule
        end
        assert.same({ "x", "02:15", "02:45", "03:00", "z" }, listed)
    end)
end)
