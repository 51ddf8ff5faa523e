local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a display", function()
    world.each()

    it("has a tags table of its own, also from an inventory's defaults", function()
        world.write("rooms.csv", "Name,Host\nc,c.example\nd,d.example\n")
        product.simulated(function(ctouch)
            local given = { "floor-1" }
            for index = 1, 4 do
                ctouch.display { model = "neo", host = index .. "a.example", tags = index > 2 and given or nil }
            end
            ctouch.inventory("rooms.csv", { model = "neo", tags = given })
            local seen = { [given] = true }
            for index = 1, 6 do
                local tags = ctouch.select("all")[index].tags
                assert(not seen[tags], index)
                seen[tags] = true
            end
        end)
    end)

    it("raises for a mistake, names what is allowed, and sends nothing", function()
        product.simulated(function(_, t)
            local display = t.display()
            for _, case in ipairs {
                { "set", "volume", 101, "0 to 100" },
                { "set", "volume", 30.5, "0 to 100" },
                { "set", "volumme", 1, 'did you mean "volume"' },
                { "set", "input", "hdmi9", "hdmi1, hdmi2" },
                { "set", "mute", 1, "true" },
                { "set", "key", "menu", "use press" },
                { "get", "colour", false, "choose from" },
                { "press", "nope", false, "vol_up" },
                { "raw", 256, 0, "0 to 255" },
            } do
                t.raises(function()
                    display[case[1]](display, case[2], case[3])
                end, "display_spec.lua:", case[4])
            end
            t.raises(function()
                display.set("volume", 1)
            end, "colon")
            t.fails({ display:set("touch_lock", true) }, "unsupported", "a riva-d2 has no touch_lock")
            t.fails({ display:press("num1") }, "unsupported")
            assert.same({}, t.sent())
        end)
    end)

    it("refuses faulty options", function()
        product.simulated(function(_, t)
            t.display { name = "first", serial = "/dev/ttyUSB9", id = 168 }
            for message, options in pairs {
                ['did you mean "host"'] = { hots = "a" },
                ["unknown model"] = { model = "rive-d2" },
                ["cannot be 138"] = { id = 0x8A },
                ["cannot be 169"] = { id = 169 },
                ["needs confirm = false"] = { id = 0 },
                ["at least 0.5 s"] = { timeout = "499ms" },
                ["not a MAC"] = { mac = "00:00:5e:00:53" },
                ["not both"] = { host = "a.example", serial = "/dev/ttyUSB9" },
                ["holds a port"] = { host = "a.example:5000" },
                ["leading zeros"] = { host = "127.0.0.010" },
                ['named "first" already'] = { name = "first" },
                ["this address and ID already"] = { serial = "/dev/ttyUSB9", id = 168 },
                ["cannot run at 115200 too"] = { serial = "/dev/ttyUSB9", model = "neo" },
            } do
                t.raises(function()
                    t.display(options)
                end, message)
            end
        end)
    end)

    it("takes a MAC in the usual spellings", function()
        product.simulated(function(_, t)
            for _, mac in ipairs {
                "00:00:5E:00:53:01",
                "00-00-5e-00-53-01",
                "0000.5e00.5301",
                "00005e005301",
                "0:0:5e:0:53:1",
            } do
                assert.equal("\0\0\x5E\0\x53\1", t.display({ mac = mac })._wake.mac)
            end
        end)
    end)

    it("reads durations", function()
        product.simulated(function(ctouch, t)
            for text, seconds in pairs { ["500ms"] = 0.5, ["15m"] = 900, ["1h30m"] = 5400, ["2"] = 2, [0.25] = 0.25 } do
                local before = t.elapsed()
                ctouch.sleep(text)
                assert.near(seconds, t.elapsed() - before, 1e-4)
            end
            for _, wrong in ipairs { "soon", "5 parsecs", -1, 0 / 0 } do
                assert.is_false(pcall(ctouch.sleep, wrong))
            end
        end)
    end)

    it("gives raw bytes, and the slow answer to the showing input its time", function()
        product.simulated(function(_, t)
            local display = t.display()
            assert.equal(20, display:raw(0x13, 0xAA))
            t.fails({ display:raw(0x77, 1) }, "rejected", "invalid command")
            assert.equal(0x09, display:raw(0x15, 0x09))
            assert.same({ "13 01 AA", "77 01 01", "15 01 09" }, t.sent())
            assert.near(3, t.elapsed(), 0.1)
        end)
    end)

    it("plays its snapshot back", function()
        product.simulated(function(ctouch, t)
            local display = t.display { model = "canvas" }
            local before = assert(display:snapshot())
            assert.same({ 20, 80, false }, { before.volume, before.brightness, before.touch_lock })
            assert.is_nil(before.baud)
            assert(ctouch.play({ volume = 1, brightness = 2, touch_lock = true, input = "dp" }).ok)
            assert(ctouch.play(before, display).ok)
            assert.same(before, display:snapshot())
            local asleep = t.display { serial = "/dev/ttyUSB9" }
            assert(asleep:set("power", false))
            assert.same({ power = false }, asleep:snapshot())
        end)
    end)

    it("broadcasts only what every model on the line reads alike", function()
        product.simulated(function(_, t)
            local riva = t.display { serial = "/dev/ttyUSB9" }
            local old = t.display { name = "old", serial = "/dev/ttyUSB9", id = 2, model = "generic", baud = 9600 }
            for setting, value in pairs { input = "dp", ctouch_button = true, freeze = true, key = "backlight_mute" } do
                t.fails({ riva:broadcast(setting, value) }, "unsupported", "old on the same line is a generic")
            end
            t.fails({ riva:broadcast("baud", 19200) }, "unsupported")
            local everyone = t.display { serial = "/dev/ttyUSB9", id = 0, confirm = false }
            t.fails({ everyone:set("input", "dp") }, "unsupported", "old on the same line is a generic")
            assert(riva:broadcast("volume", 44))
            assert.equal(44, old:get("volume"))
            assert.is_true(t.times[2] - t.times[1] >= 0.5)
            assert.same({ "13 00 2C", "13 02 AA" }, t.sent())
        end)
    end)

    it("with confirm = false only sends, 500 ms apart, and claims nothing", function()
        product.simulated(function(ctouch, t)
            local display = t.display { confirm = false, id = 0 }
            assert.same({ "unconfirmed" }, t.statuses(ctouch.play { power = true, input = "dp", volume = 5 }))
            assert.is_true(t.times[2] - t.times[1] >= 0.5 and t.times[3] - t.times[2] >= 0.5)
            assert.same({ "11 00 01", "13 00 05", "15 00 07" }, t.sent())
            t.fails({ display:get("volume") }, "unsupported", "confirm = false")
        end)
    end)

    it("changes baud only alone on its line, and checks the echoes that a nak could fake", function()
        product.simulated(function(_, t)
            local display = t.display { serial = "/dev/ttyUSB9" }
            local neighbour = t.display { serial = "/dev/ttyUSB9", id = 2 }
            t.fails({ display:set("baud", 19200) }, "unsupported", "cut off the other displays")
            neighbour:close()
            assert(display:set("baud", 4800))
            assert.same({ "1A 01 02", "1A 01 AA", "1A 01 AA" }, t.sent())
            assert.equal(4800, display:get("baud"))
        end)
    end)

    it("when closed fails what is in flight, frees its name, and keeps the rules of the line", function()
        product.simulated(function(ctouch, t)
            local first = t.display { name = "d", host = "d.example" }
            ctouch.simulate(first, { fault = "late", times = 1 })
            local reading = ctouch.spawn(first.get, first, "volume")
            ctouch.sleep(0.1)
            first:close()
            first:close()
            t.fails({ reading:wait() }, "unreachable", "closed")
            assert.is_false(pcall(first.get, first, "volume"))
            do
                local second <close> = t.display { name = "d", host = "d.example" }
                assert.equal(false, second:get("mute"))
                assert.is_true(t.times[2] - t.times[1] >= 0.5)
            end
            assert.equal(0, #ctouch.select("all"))
        end)
    end)
end)
