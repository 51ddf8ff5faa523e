local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a hold", function()
    world.each()

    it("leaves its displays out, ends the older keep there, and starts none", function()
        product.simulated(function(ctouch, t)
            t.display { name = "hall" }
            t.display { name = "lab" }
            ctouch.schedule { name = "am", at = "07:45", play = { volume = 30 }, keep = true }
            ctouch.schedule { name = "pm", at = "18:00", play = { volume = 5 }, keep = true, catch_up = "12h" }
            local reports = t.reports()
            t.serving(function()
                t.at("17:00")
                t.hold { on = "hall", ["for"] = "6h" }
                t.remote("all", { volume = 90 })
                t.at("17:05")
                assert.same({ 90, 30 }, { t.shows("hall", "volume"), t.shows("lab", "volume") })
                t.at("23:30")
            end)
            assert.same({ 90, 5 }, { t.shows("hall", "volume"), t.shows("lab", "volume") })
            assert.same({ "am: ok ok", "pm: held ok" }, reports)
        end)
    end)

    it("gives back the keep that nothing has overtaken, also over a reload", function()
        product.simulated(function(ctouch, t)
            local script = [[ctouch.display { name = "d", model = "neo", host = "d.example" }
                ctouch.schedule { name = "s", at = "07:45", play = { volume = 30, mute = true }, keep = true }]]
            t.serving(function()
                t.reload(script)
                t.at("09:00")
                local hold = t.hold { on = "d", ["for"] = "6h" }
                ctouch.select("d")[1]:set("mute", false)
                t.remote("d", { volume = 90 })
                t.reload(script)
                t.at("10:00")
                assert.equal(90, t.shows("d", "volume"))
                t.release(hold.id)
                t.at("10:01")
                assert.same({ 30, false }, { t.shows("d", "volume"), t.shows("d", "mute") })
            end)
        end)
    end)

    it("takes a display out of a scene under way, and ends a scene that has no other", function()
        product.simulated(function(ctouch, t)
            t.display { name = "a" }
            t.display { name = "b" }
            local steps = { { volume = 10 }, { wait = "10m" }, { volume = 20 } }
            ctouch.schedule { name = "both", at = "08:00", play = steps, keep = true }
            ctouch.schedule { name = "one", at = "09:00", play = steps, on = "b" }
            local reports = t.reports()
            t.serving(function()
                t.at("08:05")
                t.hold { on = "a", ["for"] = "10m" }
                t.at("08:30")
                assert.same({ 10, 20 }, { t.shows("a", "volume"), t.shows("b", "volume") })
                t.at("09:05")
                t.hold { on = "b", ["for"] = "10m" }
                t.at("09:06")
                assert.same({ "both: held ok", "one: held" }, reports)
            end)
        end)
    end)

    it("that is made during a wake stops it", function()
        product.simulated(function(ctouch, t)
            t.display { name = "d", serial = "/dev/ttyUSB0" }
            ctouch.simulate("d", { state = { power = false, volume = 1 }, boot = 30 })
            ctouch.schedule { name = "s", at = "08:00", play = { power = true, volume = 30 }, keep = true }
            local reports = t.reports()
            t.serving(function()
                t.at("08:00:05")
                t.hold { on = "d", ["for"] = "1m" }
                t.at("08:20")
            end)
            assert.same({ 1, "s: held" }, { t.shows("d", "volume"), table.unpack(reports) })
        end)
    end)

    it("lets a scene that is played by hand outlast the firing that it skips", function()
        product.simulated(function(ctouch, t)
            t.display { name = "d" }
            ctouch.scene("show", { { volume = 10 }, { wait = "10m" }, { volume = 20 } })
            ctouch.schedule { at = "07:45", play = { mute = true }, keep = true }
            ctouch.schedule { at = "18:00", play = { power = false } }
            t.serving(function()
                t.at("17:55")
                t.hold { on = "d", ["for"] = "1h" }
                assert.same({ "ok" }, t.statuses(ctouch.play("show")))
            end)
            assert.equal(20, t.shows("d", "volume"))
        end)
    end)

    it("skips run functions only without `on`, and one schedule only with `schedule`", function()
        local run = product.simulated(function(ctouch, t)
            t.display { name = "d" }
            local ran = {}
            for _, name in ipairs { "a", "b" } do
                ctouch.schedule {
                    name = name,
                    cron = "30 1-4 * * *",
                    run = function()
                        ran[#ran + 1] = name .. math.floor(t.elapsed() / 3600)
                    end,
                }
            end
            t.serving(function()
                for hour, fields in ipairs { { on = "d" }, { reason = "snow" }, { schedule = "a" } } do
                    t.at(hour .. ":00")
                    fields["for"] = "50m"
                    t.hold(fields)
                end
                t.at("05:00")
            end)
            assert.equal("a1 b1 b3 a4 b4", table.concat(ran, " "))
        end)
        world.contains(run.err, "b: skipped the firing at", "because of hold 2 (snow)")
    end)

    it("out of service stops the polls until it is released", function()
        product.simulated(function(ctouch, t)
            t.display { name = "d" }
            t.display { name = "away", in_service = false, id = 2 }
            ctouch.watch { setting = "volume", run = print }
            require("ctouch.site.survey").start()
            t.serving(function()
                ctouch.sleep(12)
                local hold = t.hold { on = "d", out_of_service = true }
                t.sent()
                t.remote("all", { volume = 90 })
                ctouch.sleep(100)
                assert.same({}, t.sent())
                t.release(hold.id)
                ctouch.sleep(12)
                assert.is_true(#t.sent() > 0)
            end)
        end)
    end)

    it("stays in force, or released, when the clock is set back", function()
        product.simulated(function(_, t)
            local held, loop = require "ctouch.site.held", require "ctouch.runtime.loop"
            local a, b, wall = t.display { name = "a" }, t.display { name = "b" }, loop.wall
            t.hold { on = "a", ["for"] = "5h" }
            t.hold { on = "b", ["for"] = "5h" }
            t.at("02:00")
            t.release(2)
            for _, back in ipairs { 3600, 4 * 3600 } do
                function loop.wall()
                    return wall() - back
                end
                held.review()
                assert.same({ 1 }, { held.of(a).id, held.of(b) })
            end
        end)
    end)

    it("covers nothing by a name that a reload has removed", function()
        product.simulated(function(_, t)
            t.display { name = "old" }
            t.serving(function()
                t.hold { on = "old", ["for"] = "1d" }
                t.reload [[ctouch.display { name = "new", model = "neo", host = "new.example" }
                    ctouch.schedule { at = "08:00", play = { volume = 7 } }]]
                t.at("08:01")
                assert.equal(7, t.shows("new", "volume"))
            end)
        end)
    end)

    it("is pruned once no firing can be caught up, and the open ones are bounded", function()
        product.simulated(function(ctouch, t)
            ctouch.schedule { at = "2027-01-01 08:00", catch_up = "10d", run = print }
            local all = require("ctouch.site.held").all
            t.hold { ["for"] = "1h" }
            ctouch.sleep("16d")
            t.hold { ["for"] = "1h" }
            assert.equal(2, #all())
            ctouch.sleep("2d")
            assert.same({ 3, 2 }, { t.hold({ ["for"] = "1h" }).id, #all() })
            t.raises(function()
                for _ = 1, 500 do
                    t.hold { ["for"] = "1h" }
                end
            end, "500 holds already")
        end)
    end)
end)
