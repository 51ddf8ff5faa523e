local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a baud change", function()
    world.each()

    it("leaves port and display at one speed, whenever it is cancelled or overtaken", function()
        product.simulated(function(ctouch, t)
            t.serving(function()
                for step = 0, 29 do
                    local d = t.display { model = "canvas", serial = "/dev/ttyUSB" .. step }
                    ctouch.simulate(d, step % 2 == 0 and { fault = "lost", times = 1 } or {})
                    local job = ctouch.spawn(function()
                        ctouch.play({ baud = 19200 }, d)
                    end)
                    ctouch.sleep(0.002 * 1.27 ^ step)
                    if step % 3 == 0 then
                        job:cancel()
                    else
                        ctouch.play(step % 3 == 1 and { baud = 4800 } or { power = false }, d)
                    end
                    ctouch.sleep(30)
                    assert.equal(t.shows(d, "baud"), d._line:baud(), step)
                end
            end)
        end)
    end)
end)
