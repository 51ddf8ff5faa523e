local product = require "spec.support.product"
local world = require "spec.support.world"

describe("on a faulty line", function()
    world.each()

    for _, fault in ipairs { "late", "doubled", "split", "noise", "echo" } do
        it("every value is the true one when all replies are " .. fault, function()
            product.simulated(function(ctouch, t)
                local display = t.display { model = "canvas" }
                ctouch.simulate(display, { fault = t.fault })
                for value = 11, 44, 11 do
                    ctouch.simulate(display, { state = { volume = value, brightness = value + 1 } })
                    assert.equal(value, display:get("volume"))
                    assert.equal(value + 1, display:get("brightness"))
                end
                for value = 21, 24 do
                    assert(display:set("volume", value))
                    assert.equal(value, display:get("volume"))
                end
            end, { fault = fault })
        end)
    end

    for fault, code in pairs {
        silent = "timeout",
        lost = "timeout",
        cut = "timeout",
        wrong_id = "timeout",
        hang_up = "unreachable",
    } do
        it("a set is retried, a key is not, and the line recovers from " .. fault, function()
            product.simulated(function(ctouch, t)
                local display = t.display()
                ctouch.simulate(display, { fault = t.fault, times = 2 })
                assert(display:set("volume", 5))
                assert.equal(3, #t.sent())
                ctouch.simulate(display, { fault = t.fault })
                t.fails({ display:press("vol_up") }, t.code, "not sent again")
                assert.equal(1, #t.sent())
                t.fails({ display:set("mute", true) }, t.code)
                ctouch.simulate(display, { fault = false })
                assert(display:set("mute", false))
            end, { fault = fault, code = code })
        end)
    end

    it("a nak, another value and another ID are named", function()
        product.simulated(function(ctouch, t)
            local display = t.display { name = "hall", host = "hall.example" }
            ctouch.simulate(display, { fault = "nak" })
            t.fails({ display:set("volume", 90) }, "rejected", "hall (hall.example:5000, ID 1)")
            ctouch.simulate(display, { fault = "mismatch" })
            t.fails({ display:set("volume", 90) }, "mismatch", "with 91")
            t.fails({ display:set("input", "dp") }, "mismatch", "with hdmi2")
            ctouch.simulate(display, { fault = "wrong_id" })
            t.fails({ display:get("mute") }, "timeout", "ID 2 answered instead")
        end)
    end)

    it("a display that is offline is tried with a bounded back-off, and delays no other", function()
        product.simulated(function(ctouch, t)
            local offline, good = t.display(), t.display()
            ctouch.simulate(offline, { fault = "offline" })
            assert.same({ "unreachable", "ok" }, t.statuses(ctouch.play { volume = 1 }))
            assert.is_true(t.times[1] < 0.01 and good:get("volume") == 1)
            for _ = 1, 20 do
                local before = t.elapsed()
                t.fails({ offline:get("volume") }, "unreachable", "refused")
                assert.is_true(t.elapsed() - before > 0.1 and t.elapsed() - before < 3.1)
            end
            ctouch.simulate(offline, { fault = false })
            assert.equal(20, offline:get("volume"))
        end)
    end)

    it("ctouch.simulate checks its options, and leaves real displays alone", function()
        product.real(function(ctouch, t)
            local display = t.display()
            assert.is_false(ctouch.simulate(display, { fault = "late" }))
            t.raises(function()
                ctouch.simulate(display, { fault = "laet" })
            end, 'did you mean "late"')
        end)
    end)
end)
