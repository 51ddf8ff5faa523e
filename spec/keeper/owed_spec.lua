local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a scheduled scene that is owed", function()
    world.each()

    it("arrives after an outage, with one late report for displays that return together", function()
        local run = product.simulated(function(ctouch, t)
            t.display { name = "a" }
            t.display { name = "b" }
            t.display { name = "c" }
            ctouch.simulate({ "a", "c" }, { fault = "outage" })
            ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 } }
            local reports = t.reports()
            t.serving(function()
                t.at("07:55")
                assert.same({ "s: timeout ok timeout" }, reports)
                ctouch.simulate("all", { fault = false })
                t.at("07:56:05")
                assert.same({ 30, 30 }, { t.shows("a", "volume"), t.shows("c", "volume") })
                t.sent()
                t.at("09:00")
            end)
            assert.same({ { "s: timeout ok timeout", "s late: ok ok" }, {} }, { reports, t.sent() })
        end)
        world.contains(run.err, "late: 2 displays: 2 ok (a")
        assert.equal(2, world.count(run.err, "%[timeout%]"))
    end)

    it("is tried after 2 s, then at most a minute apart, until catch_up has passed", function()
        product.simulated(function(ctouch, t)
            local d = t.display { retries = 0 }
            ctouch.simulate(d, { fault = "outage" })
            ctouch.schedule { name = "s", at = "00:01", catch_up = "10m", play = { volume = 30 } }
            local reports = t.reports()
            t.serving(function()
                t.at("00:11:01")
                local times = t.times
                assert.near(2.5, times[2] - times[1], 0.3)
                assert.near(60.5, times[#times] - times[#times - 1], 0.5)
                assert.near(630, times[#times], 31)
                t.sent()
                ctouch.simulate(d, { fault = false })
                t.at("01:00")
            end)
            assert.same({ { "s: timeout" }, {} }, { reports, t.sent() })
        end)
    end)

    it("includes the steps after the display was given up, and is reported once", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.simulate(d, { fault = "outage" })
            ctouch.schedule {
                name = "s",
                at = "07:45",
                play = { { mute = true, volume = 5 }, { wait = 30 }, { input = "hdmi1" }, { mute = false } },
            }
            local reports = t.reports()
            t.serving(function()
                t.at("07:50")
                ctouch.simulate(d, { fault = false })
                t.at("07:55")
            end)
            assert.same({ "s: timeout", "s late: ok" }, reports)
            assert.same({ 5, "hdmi1", false }, { t.shows(d, "volume"), t.shows(d, "input"), t.shows(d, "mute") })
        end)
    end)

    it("makes no late success where a setting can never be given", function()
        product.simulated(function(ctouch, t)
            local d = t.display { model = "neo" }
            ctouch.model { name = "other", settings = { sparkle = { command = 0x77, range = { 0, 9 } } } }
            ctouch.simulate(d, { fault = "outage" })
            ctouch.schedule { name = "s", at = "07:45", play = { volume = 5, sparkle = 1 } }
            local reports = t.reports()
            t.serving(function()
                t.at("07:50")
                require("ctouch.schedule.wanted").review()
                ctouch.simulate(d, { fault = false })
                t.at("07:55")
            end)
            assert.same({ { "s: timeout" }, 5 }, { reports, t.shows(d, "volume") })
        end)
    end)

    it("gives way to a newer set, and ends with a newer off", function()
        product.simulated(function(ctouch, t)
            local a, b = t.display(), t.display()
            ctouch.simulate("all", { fault = "outage" })
            ctouch.schedule { name = "s", at = "07:45", play = { power = true, volume = 5, mute = true } }
            t.serving(function()
                t.at("07:50")
                a:set("volume", 44)
                b:set("power", false)
                t.remote(b, { power = false })
                ctouch.simulate("all", { fault = false })
                t.at("07:55")
            end)
            assert.same({ 20, true, false }, { t.shows(a, "volume"), t.shows(a, "mute"), t.shows(b, "power") })
        end)
    end)

    it("is an off behind a gateway, but not one that was presumed", function()
        product.simulated(function(ctouch, t)
            local own, behind = t.display(), t.display { gateway = true }
            ctouch.simulate("all", { fault = "silent" })
            ctouch.schedule { name = "s", at = "18:00", play = { power = false } }
            local reports = t.reports()
            t.serving(function()
                t.at("18:02")
                ctouch.simulate("all", { fault = false })
                t.at("18:20")
            end)
            assert.same({ "s: presumed_off timeout", "s late: ok" }, reports)
            assert.same({ true, false }, { t.shows(own, "power"), t.shows(behind, "power") })
        end)
    end)

    it("is never one that was played by hand, or refused", function()
        product.simulated(function(ctouch, t)
            local a, b = t.display(), t.display()
            ctouch.simulate(a, { fault = "outage" })
            ctouch.simulate(b, { fault = "mismatch" })
            ctouch.schedule { at = "07:45", on = b, play = { volume = 5 } }
            t.serving(function()
                t.at("07:45")
                assert.is_false(ctouch.play({ volume = 5 }, a).ok)
                t.at("07:46")
                t.sent()
                ctouch.simulate("all", { fault = false })
                t.at("08:00")
            end)
            assert.same({}, t.sent())
        end)
    end)

    it("is no success if a setting was skipped before the display turned out to be on", function()
        product.simulated(function(ctouch, t)
            local d = t.display { retries = 0 }
            ctouch.simulate(d, { fault = "silent", times = 1 })
            local report = ctouch.play { { volume = 5 }, { wait = 5 }, { power = false } }
            assert.same({ { "timeout" }, 20 }, { t.statuses(report), t.shows(d, "volume") })
        end)
    end)
end)
