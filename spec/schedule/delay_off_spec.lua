local product = require "spec.support.product"
local world = require "spec.support.world"

local SCHOOL = [[
    ctouch.display { name = "hall", model = "riva-d2", serial = "/dev/ttyUSB8" }
    ctouch.display { name = "lab", model = "riva-d2", serial = "/dev/ttyUSB9" }
    ctouch.schedule { name = "morning", at = "07:45", play = { power = true } }
    ctouch.schedule { name = "evening", at = "18:00", play = { power = false, mute = true }, keep = "power", keep_for = "2h" }
]]

describe("a hold with delay_off", function()
    world.each()

    it("sends the power-off alone at its end, over what was done by hand, and keeps it from then", function()
        local run = product.life("17:00", SCHOOL, function(ctouch, t)
            t.hold { on = "hall", ["for"] = "6h", delay_off = true }
            t.hold { on = "lab", ["for"] = "6h" }
            t.at("22:50")
            assert(ctouch.select("hall"):set("power", true).ok)
            t.sent()
            t.at("23:01")
            assert.same(
                { { "11 01 00" }, false, true },
                { t.sets(), t.shows("hall", "power"), t.shows("lab", "power") }
            )
            for time, power in ipairs { false, true } do
                t.at(time == 1 and "24:50" or "25:01")
                t.remote("hall", { power = true })
                ctouch.sleep(120)
                assert.equal(power, t.shows("hall", "power"))
            end
            assert.same({ "evening: held held", "evening: ok" }, t.told)
        end)
        world.contains(run.err, "1 display: 1 ok (delayed by a hold; it was due at 2027-03-01T18:00")
    end)

    it("waits for the last hold, over a reload and a restart, and says what a release sends", function()
        product.life("17:00", SCHOOL, function(_, t)
            local holds = require "ctouch.host.holds"
            t.hold { ["for"] = "2h", delay_off = true }
            t.hold { on = "hall", ["for"] = "1d" }
            assert.is_nil(holds.list()[1].switches_off)
            t.at("18:30")
            t.reload(t.script)
            assert.same({ { "lab" } }, { holds.list()[1].switches_off, holds.list()[2].switches_off })
            t.at("19:30")
            assert.same({ true, false }, { t.shows("hall", "power"), t.shows("lab", "power") })
        end)
        product.life("21:00", SCHOOL, function(ctouch, t)
            t.at("22:00")
            assert.is_true(t.shows("hall", "power"))
            assert.same({ "hall" }, t.release(2).switches_off)
            ctouch.sleep(2)
            assert.is_false(t.shows("hall", "power"))
        end)
    end)

    it("sends nothing if the last power step was a power-on, skipped or played", function()
        product.life("17:00", SCHOOL, function(_, t)
            t.hold { on = "hall", ["for"] = "19h", delay_off = true }
            t.hold { on = "lab", schedule = "evening", ["for"] = "19h", delay_off = true }
            t.remote("hall", { power = false })
            t.at("33:00")
            t.sent()
            t.at("37:00")
            assert.same({ {}, false, true }, { t.sets(), t.shows("hall", "power"), t.shows("lab", "power") })
        end)
    end)

    it("makes up for an evening that the host was down for, within catch_up of its own end", function()
        for time, is_on in pairs { ["23:10"] = false, ["26:00"] = true } do
            product.life("17:00", SCHOOL, function(_, t)
                t.hold { on = "hall", ["for"] = "6h", delay_off = true }
            end)
            product.life(time, SCHOOL, function(ctouch, t)
                ctouch.sleep(60)
                assert.equal(t.is_on, t.shows("hall", "power"))
            end, { is_on = is_on })
            os.execute("rm -r " .. world.path("state"))
        end
    end)

    it("that ends in a scene's wait sends the power-off no sooner than the scene would", function()
        local day = [[ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" }
            ctouch.schedule { name = "day", at = "09:00", keep = "power",
                play = { { power = true }, { wait = "8h" }, { power = false } } }]]
        product.life("08:00", day, function(_, t)
            t.at("10:00")
            t.hold { ["for"] = "1h", delay_off = true }
            t.at("16:59")
            assert.is_true(t.shows("d", "power"))
            t.at("17:01")
            assert.is_false(t.shows("d", "power"))
        end)
    end)

    it("makes up for a power-off whose retries it ended", function()
        product.life("17:00", SCHOOL:gsub('keep = "power", keep_for = "2h"', ""), function(ctouch, t)
            t.at("18:05")
            t.hold { on = "hall", ["for"] = "1h", delay_off = true }
            ctouch.simulate("hall", { fault = false })
            t.at("19:04")
            assert.is_true(t.shows("hall", "power"))
            t.at("19:06")
            assert.is_false(t.shows("hall", "power"))
        end, { screens = { hall = { fault = "outage" } } })
    end)

    it("does not cost its schedule the firing that comes while the power-off is being tried", function()
        product.life("17:00", SCHOOL:gsub("[^\n]*morning[^\n]*", ""), function(_, t)
            t.hold { on = "hall", ["until"] = "2027-03-02T17:59:59", schedule = "evening", delay_off = true }
            t.at("20:01")
            t.remote("lab", { power = true })
            t.at("42:01")
            assert.is_false(t.shows("lab", "power"))
        end, { screens = { hall = { fault = "outage" } } })
    end)

    it("is cancelled neither by a power-off that a plain hold skips, nor by a power-on elsewhere", function()
        local later = [[ctouch.schedule { at = "23:15", play = { power = false } }
            ctouch.schedule { at = "20:00", play = { power = true }, on = "lab" }]]
        product.life("17:00", SCHOOL .. later, function(_, t)
            t.hold { ["for"] = "6h", delay_off = true }
            t.hold { ["for"] = "6h30m" }
            t.at("23:29")
            assert.is_true(t.shows("hall", "power"))
            t.at("23:31")
            assert.is_false(t.shows("hall", "power"))
        end)
    end)

    it("is warned of when a reload drops its power-off with the schedule", function()
        local run = product.life("17:00", SCHOOL, function(_, t)
            t.hold { on = "hall", ["for"] = "6h", delay_off = true }
            t.at("19:00")
            t.reload((t.script:gsub("evening", "night")))
        end)
        world.contains(run.err, 'the schedule "evening", so its delayed power-off is not sent to hall')
    end)

    it("is in the JSON only when true, and the command notes its absence", function()
        product.script(SCHOOL)
        local plain = product.run { "hold", "site.lua", "--for", "1h", "--json" }
        local delaying = product.run { "hold", "site.lua", "--for", "1h", "--json", "--delay-off" }
        assert.same({ true, 0 }, { delaying:json().delay_off, world.count(delaying.err, "will stay on") })
        assert.is_nil(plain:json().delay_off)
        world.contains(plain.err, "will stay on", "--delay-off")
        world.contains(product.run({ "holds", "site.lua" }).out, "power-off delayed")
    end)
end)

describe("a hold that cuts a scene short", function()
    world.each()

    it("ends the keep that a skipped step would have ended, and only pauses the rest", function()
        local source = [[ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" }
            ctouch.schedule { at = "09:00", keep = true,
                play = { { mute = true, volume = 5 }, { wait = "8h" }, { mute = false } } }]]
        product.life("08:00", source, function(_, t)
            t.at("10:00")
            t.hold { ["for"] = "1h" }
            t.remote("d", { mute = false, volume = 90 })
            t.at("10:59")
            assert.equal(90, t.shows("d", "volume"))
            t.at("11:01")
            assert.same({ 5, false }, { t.shows("d", "volume"), t.shows("d", "mute") })
        end)
    end)

    it("is warned of by a reload that drops its schedule", function()
        local run = product.life("17:00", SCHOOL, function(_, t)
            t.hold { schedule = "evening", ["for"] = "6h" }
            t.hold { schedule = "morning", ["for"] = "1m" }
            t.at("17:05")
            t.reload((t.script:gsub('name = "%a+ing"', "name = nil")))
        end)
        world.contains(run.err, 'hold 1 is for the schedule "evening", which the script does not have')
        assert.is_nil(run.err:find("hold 2 is for"))
    end)
end)
