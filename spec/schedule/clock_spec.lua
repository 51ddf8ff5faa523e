-- A host that boots with a wrong clock, or whose machine changes its zone.
local dkjson = require "dkjson"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" }
    ctouch.schedule { name = "morning", at = "07:45", play = { power = true, volume = 30 }, keep = true, catch_up = "2h" }
    ctouch.schedule { name = "evening", at = "18:00", play = { power = false }, keep = "power" }
]]

--- The state of a host that has run until that time.
local function run_until(time, synchronised)
    product.life("07:00", SITE, function(_, t)
        t.at(t.time)
    end, { time = time, synchronised = synchronised })
end

describe("a stored order from a time that the clock has not reached", function()
    world.each()

    it("waits for 10 minutes, and then the clock is believed", function()
        run_until("08:00")
        local run = product.life("06:00", SITE, function(_, t)
            t.at("06:09")
            assert.same({}, t.sent())
            t.at("06:11")
            assert.equal(30, t.shows("d", "volume"))
        end)
        world.contains(run.err, "the clock is behind the stored state")
    end)

    it("goes on as the clock gets there", function()
        run_until("08:00")
        product.life("07:42", SITE, function(_, t)
            t.at("07:44:55")
            assert.same({}, t.sent())
            t.at("07:45:10")
            assert.equal(30, t.shows("d", "volume"))
        end)
    end)

    it("yields to a set and to a key meanwhile", function()
        run_until("08:00")
        product.life("06:00", SITE, function(ctouch, t)
            assert(ctouch.select("d"):set("volume", 44).ok)
            assert(ctouch.select("d"):press("power").ok)
            t.at("06:15")
            assert.same({ 44, false }, { t.shows("d", "volume"), t.shows("d", "power") })
        end)
    end)

    it("is not outranked by the firings of a relived past, which are not logged as missed", function()
        run_until("115:00") -- Friday, 19:00
        local run = product.life("12:00", SITE, function(_, t)
            t.set_clock("116:00")
            t.at("116:02")
            assert.is_false(t.shows("d", "power"))
        end, { watches_clock = true })
        assert.is_nil(run.err:find("missed"), run.err)
    end)

    it("is not outranked either by a step that leaves the clock still behind", function()
        run_until("115:00")
        local run = product.life("06:00", SITE, function(_, t)
            t.set_clock("12:00")
            t.at("12:15")
            assert.is_false(t.shows("d", "power"))
        end, { watches_clock = true })
        assert.is_nil(run.err:find("missed"), run.err)
    end)

    it("is kept again once the clock is right, if the wrong one has played another scene", function()
        run_until("106:00") -- Friday, 10:00
        product.life("17:45", SITE, function(_, t)
            t.at("18:01")
            assert.is_false(t.shows("d", "power"))
            t.set_clock("108:00")
            t.at("108:02")
            assert.is_true(t.shows("d", "power"))
        end, { watches_clock = true })
    end)

    it("counts for nothing after a week, as it was the earlier clock that was wrong", function()
        product.life("9000:00", SITE)
        product.life("01:00", SITE)
        world.contains(product.life("200:00", SITE).err, "evening: missed")
    end)

    it("does not use up a short catch_up or keep_for while it waits", function()
        local source = SITE:gsub("keep = true", 'keep = true, keep_for = "3m"')
        product.life("07:00", source, function(_, t)
            t.at("07:46")
        end)
        product.life("07:38", source, function(_, t)
            t.at("07:46")
            assert.equal(30, t.shows("d", "volume"))
        end)
    end)

    it("includes a delayed power-off, which a released hold would else let go in the past", function()
        local source = SITE:gsub(', keep = "power"', "")
        product.life("17:00", source, function(_, t)
            t.hold { ["for"] = "9h", delay_off = true }
            t.at("19:00")
        end)
        local holds = dkjson.decode(world.read("state/holds.json"))
        holds.holds[1].released = true -- by a command, while the host was down
        holds.holds[1]["until"] = holds.holds[1].from + 3 * 3600
        world.write("state/holds.json", dkjson.encode(holds))
        product.life("10:00", source, function(_, t)
            t.at("10:02")
            assert.is_true(t.shows("d", "power"))
            t.set_clock("20:05")
            assert.is_false(t.shows("d", "power"))
        end, { watches_clock = true })
    end)

    it("includes a delayed power-off, whose hold goes on once the clock is right", function()
        product.life("17:00", SITE, function(_, t)
            t.hold { ["for"] = "4h", delay_off = true }
            t.at("19:00")
        end)
        product.life("06:00", SITE, function(_, t)
            t.at("06:02")
            t.set_clock("19:05")
            t.at("20:59")
            assert.is_true(t.shows("d", "power"))
            t.at("21:01")
            assert.is_false(t.shows("d", "power"))
        end, { watches_clock = true })
    end)

    it("is not cut short by a hold that had ended", function()
        local source = [[ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" }
            ctouch.schedule { at = "09:00", play = { { mute = true }, { wait = "1h" }, { volume = 5 } } }]]
        product.life("08:00", source, function(_, t)
            t.hold { ["for"] = "10m" }
            t.at("09:05")
        end)
        product.life("07:00", source, function(_, t)
            t.set_clock("09:30")
            t.at("10:01")
            assert.equal(5, t.shows("d", "volume"))
        end, { watches_clock = true })
    end)
end)

describe("a clock that the kernel does not call synchronised", function()
    world.each()

    local OFF = { d = { state = { power = false } } }

    it("keeps schedules and stored orders waiting, and switches nothing on at night", function()
        run_until("08:00", true)
        product.life("08:17", SITE, function(_, t)
            t.at("08:22")
            assert.equal("clock", require("ctouch.host.troubles").list()[1].kind)
            t.synchronised = true
            t.set_clock("23:00")
            t.at("23:05")
            assert.same({ {}, {} }, { t.sets(), require("ctouch.host.troubles").list() })
        end, { synchronised = false, screens = OFF })
    end)

    it("lets schedules run once the machine has been up 10 minutes, but no keep until it is", function()
        run_until("07:10", true)
        product.life("07:43", SITE, function(_, t)
            t.at("07:50:55")
            assert.same({}, t.sent())
            t.at("07:52")
            assert.equal(30, t.shows("d", "volume"))
            t.remote("d", { volume = 90 })
            t.at("09:00")
            assert.same({ 90, 1 }, { t.shows("d", "volume"), #require("ctouch.host.troubles").list() })
            t.synchronised = true
            t.at("09:01")
            assert.equal(30, t.shows("d", "volume"))
        end, { synchronised = false, uptime = 120 })
    end)

    it("leaves steering by hand at work, and newer than the firing that is caught up", function()
        run_until("07:10", true)
        product.life("07:17", SITE, function(ctouch, t)
            assert(ctouch.select("d"):set("volume", 44).ok)
            t.synchronised = true
            t.set_clock("09:00")
            assert.same({ 44, { "morning: superseded" } }, { t.shows("d", "volume"), t.told })
        end, { synchronised = false })
    end)

    it("is believed on a machine that has not been synchronised for 30 days, or cannot be asked", function()
        local function is_waited_for(time, synchronised)
            return product.life(time, SITE, nil, { synchronised = synchronised }).err:find("not synchronised") ~= nil
        end
        assert.is_false(is_waited_for("01:00", false))
        assert.is_false(is_waited_for("02:00", true))
        assert.is_false(is_waited_for("720:00", nil))
        assert.is_true(is_waited_for("9000:00", false))
        assert.is_false(is_waited_for("724:00", nil))
        assert.is_false(is_waited_for("725:00", false))
    end)

    it("is told by the kernel's estimate of the error, in the real process", function()
        product.script(
            'ctouch.schedule { at = "03:00", run = print } ctouch.spawn(function() ctouch.sleep(0) ctouch.stop() end)'
        )
        local function log_with(error_us)
            return product.run({ "--state", "state", "site.lua", env = { CLOCK_ERROR_US = error_us } }).err
        end
        assert.equal("", log_with(16000000))
        assert.is_nil(dkjson.decode(world.read("state/schedules.json")).synchronised)
        assert.equal("", log_with(15999999))
        world.contains(log_with(16000000), "not synchronised")
        assert.equal("", log_with(nil))
    end)
end)

describe("a step back of a running host's clock", function()
    world.each()

    it("that is undone leaves each hold its own span", function()
        product.life("07:50", SITE, function(_, t)
            t.hold { ["for"] = "1h" }
            t.set_clock("07:00")
            t.set_clock("07:55")
            assert.same({}, require("ctouch.site.held").against("morning", t.midnight + 7.75 * 3600))
        end, { watches_clock = true })
    end)

    it("postpones no first try, and lengthens no wait beyond itself", function()
        local source = [[ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" }
            ctouch.schedule { at = "09:00", play = {
                { wait = "1h" }, { power = true, volume = 5 }, { wait = "10m" }, { mute = true } } }]]
        product.life("08:59", source, function(_, t)
            t.at("10:00:02")
            t.set_clock("09:10")
            t.at("09:11")
            assert.equal(5, t.shows("d", "volume"))
            t.set_clock("05:00")
            t.at("05:11")
            assert.is_true(t.shows("d", "mute"))
        end, { watches_clock = true, screens = { d = { state = { power = false }, boot = 20 } } })
    end)
end)

describe("a change of the machine's zone", function()
    world.each()

    it("catches up a time that it skips, and plays none twice that it repeats", function()
        local source = 'ctouch.schedule { at = "09:00", catch_up = "2h", run = function() print("fired") end }'
        local function life(time, zone, until_time)
            return product.life(time, source, function(_, t)
                t.at(t.until_time)
            end, { until_time = until_time, env = { TZ = zone } }).out
        end
        assert.equal("", life("08:20", "UTC", "08:25"))
        assert.equal("fired\n", life("08:30", "Europe/Amsterdam", "08:35"))
        assert.equal("", life("08:40", "UTC", "12:00"))
        assert.equal("fired\n", life("32:00", "UTC", "34:00"))
    end)

    it("moves schedules, floating bookings and the log within 5 s, and not a schedule with a zone", function()
        local function set_zone(name)
            world.write(name == "UTC" and "localtime" or "new-zone", world.read("/usr/share/zoneinfo/" .. name))
        end
        set_zone("UTC")
        set_zone("Europe/Amsterdam")
        world.write(
            "room.ics",
            "BEGIN:VCALENDAR\nBEGIN:VEVENT\nUID:1\nDTSTART:20270301T080000\nEND:VEVENT\nEND:VCALENDAR\n"
        )
        local script = product.script_of(function(ctouch, t)
            require("ctouch.runtime.loop").is_virtual = function() -- so that it looks at the zone
                return false
            end
            local fired = {}
            local function note(firing)
                table.insert(fired, firing.schedule .. os.date("! %H:%M", firing.time))
            end
            ctouch.schedule { name = "daily", at = "07:45", run = note }
            ctouch.schedule { name = "once", at = "2027-03-01 07:50", run = note }
            ctouch.schedule { name = "booking", calendar = ctouch.calendar("room.ics"), run = note }
            ctouch.schedule { name = "fixed", at = "07:10", zone = "UTC", run = note }
            t.serving(function()
                t.at("06:30:01")
                assert(
                    os.rename("new-zone", "swap")
                        and os.rename("localtime", "new-zone")
                        and os.rename("swap", "localtime")
                )
                ctouch.sleep(2) -- one look sees it, and that is no change
                assert(
                    os.rename("new-zone", "swap")
                        and os.rename("localtime", "new-zone")
                        and os.rename("swap", "localtime")
                )
                t.at("06:40")
                assert(os.rename("new-zone", "localtime"))
                t.at("08:30")
            end)
            assert.same({ "daily 06:45", "once 06:50", "booking 07:00", "fixed 07:10" }, fired)
        end, { virtual = 1803859200 })
        local run = product.start({ "--simulate", script, env = { TZ = ":" .. world.path("localtime") } }):succeeds()
        assert.matches("07:40:0[0-5] warn  the machine's time zone has changed", run.err)
        assert.equal(1, world.count(run.err, "has changed"))
    end)
end)
