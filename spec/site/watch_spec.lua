local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a watch", function()
    world.each()

    it("catches the same loud value twice", function()
        product.simulated(function(ctouch, t)
            local d, caught = t.display(), 0
            ctouch.watch {
                setting = "volume",
                run = function(display, new)
                    if new > 50 then
                        caught = caught + 1
                        display:set("volume", 50)
                    end
                end,
            }
            t.serving(function()
                for round = 1, 3 do
                    t.at(("00:00:%d"):format(round * 5 + 1))
                    t.remote(d, { volume = 90 })
                end
                t.at("00:01")
            end)
            assert.same({ 3, 50 }, { caught, t.shows(d, "volume") })
        end)
    end)

    it("takes a presumed standby for false, but not silence behind a gateway", function()
        product.simulated(function(ctouch, t)
            local seen = {}
            t.display { name = "own" }
            t.display { name = "behind", gateway = true }
            ctouch.watch {
                setting = "power",
                run = function(display, new, old)
                    seen[#seen + 1] = { display.name, new, old }
                end,
            }
            t.serving(function()
                t.at("00:01")
                ctouch.simulate("all", { fault = "silent" })
                t.at("00:05")
                ctouch.simulate("all", { fault = false })
                t.at("00:10")
            end)
            assert.same({ { "own", false, true }, { "own", true, false } }, seen)
        end)
    end)

    it("warns of a silent display, but not of one that looks asleep", function()
        local run = product.simulated(function(ctouch, t)
            t.display { name = "own" }
            t.display { name = "behind", gateway = true }
            ctouch.watch { setting = "volume", run = print }
            t.serving(function()
                t.at("00:01")
                ctouch.simulate("all", { fault = "silent" })
                t.at("00:05")
            end)
        end)
        assert.same({ 1, 0 }, { world.count(run.err, "watch: behind"), world.count(run.err, "watch: own") })
    end)

    it("is not set off by a run that changes a value and restores it", function()
        product.simulated(function(ctouch, t)
            local d, runs = t.display(), 0
            ctouch.watch {
                setting = "volume",
                every = 1,
                run = function(display, new)
                    runs = runs + 1
                    display:set("volume", 0)
                    ctouch.sleep(3)
                    display:set("volume", new)
                end,
            }
            t.serving(function()
                t.at("00:01")
                t.remote(d, { volume = 90 })
                t.at("00:05")
            end)
            assert.same({ 1, 90 }, { runs, t.shows(d, "volume") })
        end)
    end)

    it("lets go of the port between its polls", function()
        local peer = Peer.tcp()
        product.start {
            product.script(([[ctouch.display { model = "neo", host = "127.0.0.1", port = %d }
ctouch.watch { setting = "volume", every = 1, run = print }]]):format(peer.port)),
        }
        peer:await(3)
        assert.is_true(peer.connections >= 2)
    end)
end)
