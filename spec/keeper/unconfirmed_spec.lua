-- Frames that no answer confirms: with confirm = false, or with ID 0; and keys, whose effect no answer tells.
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("with confirm = false, what follows a power-on", function()
    world.each()

    it("is sent at once, and its newest values again after start_time; never a key or raw", function()
        product.simulated(function(ctouch, t)
            local d = t.display { serial = "/dev/ttyUSB9", confirm = false, start_time = 30 }
            ctouch.simulate(d, { state = { power = false }, boot = 25 })
            assert.same({ "unconfirmed" }, t.statuses(ctouch.play { power = true, input = "hdmi1", volume = 30 }))
            assert(d:set("volume", 31) and d:press("menu") and d:raw(0x77, 1))
            assert.same({ "11 01 01", "13 01 1E", "15 01 05", "13 01 1F", "16 01 84", "77 01 01" }, t.sent())
            assert.is_true(t.elapsed() < 5)
            ctouch.sleep(60)
            assert.near(30.5, t.times[1], 0.1)
            assert.same({ "13 01 1F", "15 01 05" }, t.sent())
            assert.same({ 31, "hdmi1" }, { t.shows(d, "volume"), t.shows(d, "input") })
            assert(d:set("mute", true))
            ctouch.sleep(60)
            assert.same({ "14 01 01" }, t.sent())
        end)
    end)

    it("is not sent again after a power-off, the power key, or raw bytes that set it", function()
        product.simulated(function(ctouch, t)
            local all = {}
            for id = 1, 3 do
                all[id] = t.display { id = id, confirm = false }
            end
            ctouch.play { power = true, volume = 30, mute = true }
            assert(
                all[1]:set("power", false) and all[2]:press("power") and all[3]:raw(0x13, 7) and all[3]:press("mute")
            )
            t.sent()
            ctouch.sleep(60)
            assert.same({ "14 03 01" }, t.sent())
        end)
    end)

    it("is sent again after a reload, and after a power-on with ID 0", function()
        local source = [[ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9", confirm = false }
            ctouch.display { name = "wall", model = "riva-d2", serial = "/dev/ttyUSB9", confirm = false, id = 0 }
            ctouch.schedule { at = "07:45", play = { { power = true, on = "wall" }, { volume = 30, on = "d" } } }]]
        product.life("07:00", source, function(_, t)
            t.at("07:45:03")
            t.reload(t.script)
            t.at("07:46")
            assert.equal(30, t.shows("d", "volume"))
        end, { screens = { d = { state = { power = false }, boot = 15 } } })
    end)

    it("is not sent again where a newer value was asked for and could not be sent", function()
        product.simulated(function(ctouch, t)
            local d = t.display { confirm = false }
            ctouch.play { power = true, volume = 30 }
            ctouch.simulate(d, { fault = "offline" })
            t.fails({ d:set("volume", 10) }, "unreachable")
            ctouch.simulate(d, { fault = false })
            t.sent()
            ctouch.sleep(60)
            assert.same({}, t.sent())
        end)
    end)

    it("keeps a script and a command running until it is sent again", function()
        local declared = 'ctouch.display { model = "neo", host = "d.example", confirm = false, start_time = %d } '
        product.script(declared:format(2) .. "ctouch.play { power = true, volume = 30 }")
        local run = product.start({ "--simulate", "--trace", "site.lua" }):succeeds()
        assert.equal(2, world.count(run.err, "A9 13 01 1E 8A  "))
        product.script(declared:format(12) .. 'ctouch.scene("on", { power = true, volume = 30 })')
        run = product.start({ "play", "--simulate", "--trace", "site.lua", "on" }):succeeds()
        assert.equal(2, world.count(run.err, "A9 13 01 1E 8A  "))
    end)
end)

describe("a power-on with ID 0", function()
    world.each()

    it("has the other displays on the line waited for as they start", function()
        product.simulated(function(ctouch, t)
            local d = t.display { serial = "/dev/ttyUSB9" }
            local wall = t.display { serial = "/dev/ttyUSB9", id = 0, confirm = false }
            ctouch.simulate(d, { state = { power = false }, boot = 15 })
            assert(wall:set("power", true))
            assert(d:set("volume", 30))
        end)
    end)
end)

describe("a keep", function()
    world.each()

    it("ends with a key or raw frame that changes its setting, and with no other", function()
        product.simulated(function(ctouch, t)
            local cases = {
                { "press", { "vol_dn" }, "volume" },
                { "press", { "mute" }, "mute" },
                { "press", { "input" }, "input" },
                { "press", { "menu" } },
                { "raw", { 0x13, 7 }, "volume" },
                { "raw", { 0x13, 0xAA } },
                { "raw", { 0x16, 0x83 }, "volume" },
                { "broadcast", { "key", "mute" }, "mute" },
            }
            local scene, drifted =
                { volume = 30, mute = true, input = "hdmi1" }, { volume = 90, mute = false, input = "dp" }
            for _, case in ipairs(cases) do
                case.display = t.display()
            end
            ctouch.schedule { at = "07:45", play = scene, keep = true }
            t.serving(function()
                t.at("08:00")
                for _, case in ipairs(cases) do
                    assert(case.display[case[1]](case.display, table.unpack(case[2])))
                end
                t.remote("all", drifted)
                t.at("08:05")
            end)
            for index, case in ipairs(cases) do
                for name in pairs(scene) do
                    assert.equal(
                        (name == case[3] and drifted or scene)[name],
                        t.shows(case.display, name),
                        index .. name
                    )
                end
            end
        end)
    end)

    it("ends with what a display with ID 0 is sent, or is held from, on its line only", function()
        product.simulated(function(ctouch, t)
            for _, name in ipairs { "sent", "held", "other" } do
                t.display { name = name, serial = "/dev/" .. name, tags = "real" }
                t.display { name = name .. "-wall", serial = "/dev/" .. name, id = 0, confirm = false }
            end
            ctouch.schedule { at = "07:45", play = { power = true }, on = "real", keep = "power" }
            ctouch.schedule { at = "18:00", play = { power = false }, on = { "sent-wall", "held-wall" } }
            t.serving(function()
                t.at("17:00")
                t.hold { on = "held-wall", ["for"] = "2h" }
                t.at("20:00")
                t.remote({ "held", "other" }, { power = false })
                t.at("20:05")
            end)
            assert.same(
                { false, false, true },
                { t.shows("sent", "power"), t.shows("held", "power"), t.shows("other", "power") }
            )
        end)
    end)

    it("ends with the keys that a model of one's own names", function()
        product.simulated(function(ctouch, t)
            ctouch.model { name = "mine", extends = "canvas", keys = { loud = 0x55 }, key_changes = { loud = "volume" } }
            t.raises(function()
                ctouch.model { name = "bad", extends = "canvas", key_changes = { menu = "volum" } }
            end, "has no setting")
            local d = t.display { model = "mine" }
            ctouch.schedule { at = "07:45", play = { volume = 30 }, keep = true }
            t.serving(function()
                t.at("08:00")
                assert(d:press("loud"))
                t.remote(d, { volume = 90 })
                t.at("08:05")
            end)
            assert.equal(90, t.shows(d, "volume"))
        end)
    end)
end)
