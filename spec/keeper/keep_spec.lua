local product = require "spec.support.product"
local world = require "spec.support.world"

describe("keep", function()
    world.each()

    it("puts the other settings back although the display refuses one", function()
        local script = [[ctouch.display { name = "a", model = "riva-d2", host = "a.example" }
            ctouch.schedule { at = "07:45", play = { volume = 30, input = "hdmi1" }, keep = true }]]
        product.life("07:40", script, function(_, t)
            t.at("08:00")
            t.misbehave().refuse("a", "volume", 30)
            t.remote("a", { volume = 5, input = "dp" })
            t.at("08:05")
            assert.same({ 5, "hdmi1" }, { t.shows("a", "volume"), t.shows("a", "input") })
        end)
    end)

    it("puts back a setting, a list or all, and logs each correction", function()
        local run = product.simulated(function(ctouch, t)
            for name, keep in pairs { one = "Volume", list = { "volume", "mute" }, every = true, none = false } do
                ctouch.schedule {
                    name = name,
                    at = "07:45",
                    on = t.display { name = name },
                    play = { volume = 30, mute = true, input = "hdmi1" },
                    keep = keep,
                }
            end
            local reports = t.reports()
            t.serving(function()
                t.at("09:00")
                t.remote("all", { volume = 90, mute = false, input = "pc" })
                t.at("09:00:40")
            end)
            for name, expected in pairs {
                one = { 30, false, "pc" },
                list = { 30, true, "pc" },
                every = { 30, true, "hdmi1" },
                none = { 90, false, "pc" },
            } do
                assert.same(expected, { t.shows(name, "volume"), t.shows(name, "mute"), t.shows(name, "input") }, name)
            end
            assert.equal(4, #reports)
        end)
        assert.same(
            { 6, 3 },
            { world.count(run.err, " again\n"), world.count(run.err, "volume was 90, and is 30 again") }
        )
    end)

    it("ends keep_for after the firing", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.schedule { at = "18:00", play = { power = false }, keep = "power", keep_for = "2h" }
            t.serving(function()
                t.at("19:58")
                t.remote(d, { power = true })
                t.at("20:00:01")
                assert.is_false(t.shows(d, "power"))
                t.remote(d, { power = true })
                t.at("21:00")
            end)
            assert.is_true(t.shows(d, "power"))
        end)
    end)

    it("ends with a set, a play, a broadcast or an off, and not with another setting", function()
        product.simulated(function(ctouch, t)
            local all = {}
            for index = 1, 6 do
                all[index] = t.display()
            end
            ctouch.schedule { at = "07:45", play = { volume = 30 }, keep = true }
            t.serving(function()
                t.at("08:00")
                assert(all[1]:set("volume", 40))
                assert(all[2]:set("volume", 30))
                assert(ctouch.play({ volume = 40 }, all[3]).ok)
                assert(all[4]:broadcast("volume", 40))
                assert(all[5]:set("power", false))
                assert(all[6]:set("mute", true))
                t.at("08:05")
                t.remote("all", { power = true, volume = 90 })
                t.at("08:10")
            end)
            for index, display in ipairs(all) do
                assert.equal(index == 6 and 30 or 90, t.shows(display, "volume"), index)
            end
        end)
    end)

    it("wakes a display only for a kept power", function()
        product.simulated(function(ctouch, t)
            local a, b =
                t.display { mac = "02:00:00:00:00:01", wake = "127.0.0.1" },
                t.display { mac = "02:00:00:00:00:02", wake = "127.0.0.1" }
            ctouch.schedule { at = "07:45", on = a, play = { power = true, volume = 30 }, keep = "volume" }
            ctouch.schedule { at = "07:45", on = b, play = { power = true, volume = 30 }, keep = true }
            t.serving(function()
                t.at("08:00")
                t.remote("all", { power = false, volume = 90 })
                t.at("08:05")
                assert.same({ false, true, 30 }, { t.shows(a, "power"), t.shows(b, "power"), t.shows(b, "volume") })
                t.remote(a, { power = true })
                t.at("08:06")
            end)
            assert.equal(30, t.shows(a, "volume"))
        end)
    end)

    it("holds a scene's last value, also against an input that changes after start-up", function()
        product.simulated(function(ctouch, t)
            local d = t.display { serial = "/dev/ttyUSB9" }
            ctouch.simulate(d, { state = { power = false }, boot_input = "pc", boot_input_after = 20 })
            ctouch.schedule {
                at = "07:45",
                play = { { power = true, mute = true }, { input = "hdmi1" }, { mute = false } },
                keep = true,
            }
            t.serving(function()
                t.at("07:50")
                assert.same({ "hdmi1", false }, { t.shows(d, "input"), t.shows(d, "mute") })
                t.remote(d, { mute = true })
                t.at("07:51")
            end)
            assert.is_false(t.shows(d, "mute"))
        end)
    end)

    it("outlasts catch_up for a display that missed the scene", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.simulate(d, { fault = "outage" })
            ctouch.schedule { at = "07:45", play = { volume = 30, mute = true }, keep = "volume" }
            t.serving(function()
                t.at("09:00")
                ctouch.simulate(d, { fault = false })
                t.at("09:02")
            end)
            assert.same({ 30, false }, { t.shows(d, "volume"), t.shows(d, "mute") })
        end)
    end)

    it("sends nothing more to a display that cannot be read", function()
        product.simulated(function(ctouch, t)
            local d = t.display { confirm = false }
            ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 }, keep = true }
            local reports = t.reports()
            t.serving(function()
                t.at("08:00")
                t.remote(d, { volume = 90 })
                t.at("09:00")
            end)
            assert.same({ { "s: unconfirmed" }, { "13 01 1E" } }, { reports, t.sent() })
        end)
    end)

    it("refuses what it cannot mean", function()
        product.simulated(function(ctouch, t)
            for text, options in pairs {
                ["keep_for goes with keep"] = { keep_for = "1h" },
                ["baud cannot be kept"] = { keep = "baud" },
                ["volme"] = { keep = { "volme" } },
                ["keep_for must"] = { keep = true, keep_for = "soon" },
                ["keep needs a setting"] = { keep = {} },
                ["keep must be"] = { keep = { volume = true } },
            } do
                options.at, options.play = "07:45", { volume = 30 }
                t.raises(function()
                    ctouch.schedule(options)
                end, text)
            end
            t.raises(function()
                ctouch.schedule { at = "07:45", run = print, keep = true }
            end, "keep goes with play")
            ctouch.schedule { at = "07:45", play = { volume = 30 }, keep = "mute" }
            t.raises(ctouch.run, "cannot keep mute")
            os.exit(0)
        end)
    end)

    it("follows the latest firing of a frequent schedule, and holds between two", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.schedule { every = "10m", play = { volume = 30 }, keep = true, keep_for = "5m" }
            t.serving(function()
                t.at("06:02")
                t.remote(d, { volume = 90 })
                t.at("06:06")
                assert.equal(30, t.shows(d, "volume"))
                t.remote(d, { volume = 90 })
                t.at("06:09")
                assert.equal(90, t.shows(d, "volume"))
            end)
        end)
    end)
end)
