local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a scene", function()
    world.each()

    it("sets power, the rest, input, freeze, and asks only for power and input", function()
        product.simulated(function(ctouch, t)
            t.display()
            assert(ctouch.play({ freeze = true, input = "dp", mute = true, volume = 30, power = true }).ok)
            assert.same(
                { "11 01 AA", "13 01 1E", "14 01 01", "15 01 AA", "15 01 07" },
                { table.unpack(t.frames, 1, 5) }
            )
            assert.equal("1B 01 01", table.remove(t.sent()))
            ctouch.sleep(5)
            assert(ctouch.play({ power = false, input = "dp", volume = 3 }).ok)
            assert.same({ "13 01 03", "15 01 AA", "11 01 AA", "11 01 00" }, t.sent())
        end)
    end)

    it("selects by name, tag, list, display and group, and reports in declared order", function()
        product.simulated(function(ctouch, t)
            local c = t.display { name = "c", tags = { "Floor 1" } }
            t.display { name = "a" }
            t.display { name = "b", tags = "floor-1" }
            local function played(on)
                local report, seen = ctouch.play({ mute = true }, on), ""
                for _, result in ipairs(report.results) do
                    seen = seen .. result.display
                end
                return seen
            end
            assert.same(
                { "cab", "cb", "cab", "c", "a" },
                { played(), played("floor-1"), played { "b", "a", c, "b" }, played(c), played(ctouch.select("a")) }
            )
            t.raises(function()
                played("flor-1")
            end, "did you mean")
            assert.equal(false, ctouch.select("all"):get("freeze").results[3].value)
            assert.is_true(ctouch.select("all"):press("menu").ok)
        end)
    end)

    it("raises for mistakes before anything is sent", function()
        product.simulated(function(ctouch, t)
            t.display { name = "hall" }
            for message, scene in pairs {
                ["unknown scene"] = "nope",
                ["0 to 100"] = { { mute = true }, { volume = 101 } },
                ["unknown display or tag"] = { { mute = true }, { on = "foyer", mute = true } },
                ["needs a setting"] = {},
                ["step of its own"] = { { wait = 1, mute = true } },
                ["put it in a step"] = { { mute = true }, volume = 1 },
                ["unknown setting"] = { mute = true, optional = { "mutt" } },
            } do
                t.raises(function()
                    ctouch.play(scene)
                end, message)
            end
            assert.same({}, t.sent())
        end)
    end)

    it("plays steps in order, on their own displays", function()
        product.simulated(function(ctouch, t)
            t.display { name = "hall" }
            t.display { name = "foyer", id = 2 }
            t.display { name = "lab", id = 3 }
            ctouch.scene(
                "assembly",
                { { on = "hall", mute = true }, { wait = "2s" }, { on = "foyer", backlight = false } }
            )
            assert.same({ "ok", "ok" }, t.statuses(ctouch.play("assembly")))
            assert.near(2, t.times[2] - t.times[1], 0.1)
            assert.same({ "14 01 01", "12 02 00" }, t.sent())
            assert.equal(1, #ctouch.play("assembly", "foyer").results)
        end)
    end)

    it("applies the other settings after a refusal, and skips optional ones", function()
        product.simulated(function(ctouch, t)
            local display = t.display { name = "hall" }
            assert(ctouch.play({ mute = true, touch_lock = true, optional = { "touch_lock" } }).ok)
            assert.same({ "unsupported" }, t.statuses(ctouch.play { volume = 7, touch_lock = true }))
            assert.equal(7, display:get("volume"))
            ctouch.simulate(display, { fault = "nak", times = 1 })
            local report = ctouch.play { volume = 8, freeze = true }
            assert.same({ false, "rejected", true }, { report.ok, report.results[1].code, display:get("freeze") })
            t.contains(report, "hall     failed  [rejected]", 'refused "set volume 8"', "1 display: 1 failed")
        end)
    end)

    it("gives up a silent display, which costs its chain only its own timeouts, in turn", function()
        product.simulated(function(ctouch, t)
            for id = 1, 3 do
                t.display { name = "d" .. id, serial = "/dev/ttyUSB9", id = id }
            end
            ctouch.simulate("d1", { fault = "silent" })
            assert.same(
                { "timeout", "ok", "ok" },
                t.statuses(ctouch.play { { volume = 1, mute = true }, { freeze = true } })
            )
            assert.same({
                "13 01 01",
                "13 02 01",
                "13 03 01",
                "13 01 01",
                "14 02 01",
                "14 03 01",
                "13 01 01",
                "1B 02 01",
                "1B 03 01",
            }, t.sent())
            assert.near(1.5, t.elapsed(), 0.2)
        end)
    end)

    it("arrives whole from cold, on a chain, behind a gateway and by Wake-on-LAN", function()
        product.simulated(function(ctouch, t)
            t.display { mac = "00:00:5e:00:53:01" }
            for id = 1, 2 do
                t.display { serial = "/dev/ttyUSB9", id = id }
                t.display { host = "gateway.example", id = id }
            end
            ctouch.simulate("all", { state = { power = false }, boot = 40, switch = 8 })
            local scene = { power = true, volume = 30, input = "hdmi1", freeze = true }
            assert(ctouch.play(scene).ok)
            for setting, value in pairs(scene) do
                for _, result in ipairs(ctouch.select("all"):get(setting).results) do
                    assert.equal(value, result.value)
                end
            end
        end)
    end)

    it("arrives whole when the ack of the power-on is lost", function()
        product.simulated(function(ctouch, t)
            local display = t.display { serial = "/dev/ttyUSB9" }
            ctouch.simulate(display, { state = { power = false }, boot = 20 })
            local scene = ctouch.spawn(ctouch.play, { power = true, volume = 30 })
            ctouch.sleep(0.01)
            ctouch.simulate(display, { fault = "lost", times = 1 })
            assert.is_true(scene:wait().ok)
            assert.same({ "11 01 AA", "11 01 01", "11 01 01" }, { table.unpack(t.frames, 1, 3) })
        end)
    end)

    it("waits for a busy display before a key, and keeps trying for only so long", function()
        product.simulated(function(ctouch, t)
            local display = t.display()
            ctouch.simulate(display, { switch = 4 })
            assert(display:set("input", "dp"))
            assert(display:press("vol_up"))
            assert.equal(21, display:get("volume"))
            ctouch.simulate(display, { switch = 100 })
            assert(display:set("input", "pc"))
            local before = t.elapsed()
            t.fails({ display:get("volume") }, "timeout")
            assert.near(11, t.elapsed() - before, 1)
        end)
    end)

    it("says what is missing when a display cannot be woken", function()
        product.simulated(function(ctouch, t)
            local bare, slow = t.display(), t.display { mac = "00:00:5e:00:53:01", wake_timeout = 20 }
            ctouch.simulate("all", { state = { power = false }, boot = 100 })
            t.fails({ bare:set("power", true) }, "timeout", "needs its `mac`")
            assert.equal(3, #t.sent())
            t.fails({ slow:set("power", true) }, "timeout", "did not wake within 20 s", "255.255.255.255:9")
            assert.near(22, t.elapsed(), 1.5)
        end)
    end)

    it("presumes off only what is silent as a networked display in standby is", function()
        product.simulated(function(ctouch, t)
            local cases = {
                { {}, { state = { power = false } }, "presumed_off" },
                { { serial = "/dev/ttyUSB8" }, { state = { power = false } }, "ok" },
                { { serial = "/dev/ttyUSB9" }, { fault = "silent" }, "timeout" },
                { {}, { fault = "offline" }, "unreachable" },
                { {}, { fault = "wrong_id" }, "timeout" },
                { { host = "gateway.example" }, { fault = "silent" }, "timeout" },
                { { host = "gateway.example", id = 2 }, {}, "ok" },
            }
            local wanted = {}
            for index, case in ipairs(cases) do
                ctouch.simulate(t.display(case[1]), case[2])
                wanted[index] = case[3]
            end
            assert.same(wanted, t.statuses(ctouch.play { power = false }))
            local asleep = ctouch.select("all")[1]
            assert.same({ "presumed_off" }, t.statuses(ctouch.play({ { mute = true }, { power = false } }, asleep)))
            t.fails({ asleep:set("power", false) }, "timeout")
        end)
    end)

    it("yields to a newer scene, display by display", function()
        product.simulated(function(ctouch, t)
            local a, b = t.display(), t.display()
            local older = ctouch.spawn(ctouch.play, { { mute = true }, { wait = 60 }, { volume = 1 } })
            ctouch.sleep(1)
            assert(ctouch.play({ volume = 2 }, a).ok)
            assert.same({ "superseded", "ok" }, t.statuses(older:wait()))
            assert.same({ 2, 1 }, { a:get("volume"), b:get("volume") })
            older = ctouch.spawn(ctouch.play, { { wait = 3600 }, { volume = 9 } })
            ctouch.play { volume = 3 }
            assert.is_true(older:wait().ok)
            assert.is_true(t.elapsed() < 100)
        end)
    end)

    it("that powers off ends a wake, and turns off a display that was already starting", function()
        product.simulated(function(ctouch, t)
            local wired = t.display { serial = "/dev/ttyUSB9" }
            local networked = t.display { mac = "00:00:5e:00:53:01" }
            ctouch.simulate("all", { state = { power = false }, boot = 8 })
            local scene = ctouch.spawn(ctouch.play, { power = true, volume = 99 }, wired)
            local call = ctouch.spawn(networked.set, networked, "power", true)
            ctouch.sleep(2)
            assert.same({ "ok", "ok" }, t.statuses(ctouch.play { power = false }))
            assert.same({ "superseded" }, t.statuses(scene:wait()))
            t.fails({ call:wait() }, "superseded")
            ctouch.sleep(100)
            assert.equal(false, wired:get("power"))
            t.fails({ networked:get("power") }, "timeout")
        end)
    end)

    it("hands every report to the hooks, which cannot set themselves off", function()
        product.simulated(function(ctouch, t)
            t.display()
            local seen = {}
            ctouch.on_report(function(report)
                seen[#seen + 1] = report.scene
                ctouch.play("quiet")
            end)
            ctouch.scene("quiet", { mute = true })
            ctouch.play("quiet")
            ctouch.run()
            assert.same({ "quiet" }, seen)
        end)
    end)
end)
