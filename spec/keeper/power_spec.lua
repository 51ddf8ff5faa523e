local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("power", function()
    world.each()

    it("is waited for, whatever a display says while it starts", function()
        product.simulated(function(ctouch, t)
            for index, manner in ipairs { "deaf", "standby", "naks", "on" } do
                ctouch.simulate(
                    t.display { serial = "/dev/ttyUSB" .. index },
                    { state = { power = false }, boot = 12, starting = manner }
                )
            end
            assert.same({ "ok", "ok", "ok", "ok" }, t.statuses(ctouch.play { power = true, volume = 30 }))
            for _, display in ipairs(ctouch.select("all")) do
                assert.equal(30, t.shows(display, "volume"))
            end
        end)
    end)

    it("ends as last asked, when on follows off or off follows on", function()
        product.simulated(function(ctouch, t)
            for index, manner in ipairs { "on", "deaf" } do
                local d = t.display { serial = "/dev/ttyUSB" .. index }
                ctouch.simulate(d, { stop = 8, stopping = manner, starting = "standby" })
                assert(d:set("power", false))
                assert(d:set("power", true))
                ctouch.sleep(30)
                assert.is_true(t.shows(d, "power"))
                t.remote(d, { power = false })
                assert(d:set("power", true))
                assert(d:set("power", false))
                ctouch.sleep(30)
                assert.is_false(t.shows(d, "power"))
            end
        end)
    end)

    it("shows as starting and stopping in status and the API, and status harms no scene", function()
        product.simulated(function(ctouch, t)
            local d, report = t.display { serial = "/dev/ttyUSB9" }, nil
            local function states()
                local status = t.command("status", { on = {} })
                return { status.ok, status.results[1].state, require("ctouch.host.commands.entry").of(d).state }
            end
            ctouch.simulate(d, { state = { power = false }, boot = 12, stop = 8 })
            t.serving(function()
                ctouch.spawn(function()
                    report = ctouch.play { power = true, volume = 30 }
                end)
                ctouch.sleep(3)
                assert.same({ true, "starting", "starting" }, states())
                ctouch.sleep(30)
                assert.same({ { "ok" }, { true, "on", "on" } }, { t.statuses(report), states() })
                assert(d:set("power", false))
                assert.same({ true, "stopping", "stopping" }, states())
                ctouch.sleep(30)
                assert.same({ true, "standby", "standby" }, states())
            end)
        end)
    end)

    it("leaves a failed wake failed until the display answers, and a sleeper not failed", function()
        product.simulated(function(ctouch, t)
            local entry = require("ctouch.host.commands.entry").of
            local dead, asleep = t.display { wake_timeout = 5 }, t.display()
            ctouch.simulate(dead, { fault = "outage" })
            t.remote(asleep, { power = false })
            assert.is_nil(dead:set("power", true))
            assert.is_nil(asleep:get("volume"))
            assert.same({ "presumed_off", "presumed_off" }, t.statuses(ctouch.play { power = false }))
            assert.same({ true, false }, { entry(dead).failed, entry(asleep).failed })
            ctouch.simulate(dead, { fault = false })
            ctouch.sleep(30)
            assert(dead:get("volume"))
            assert.is_false(entry(dead).failed)
        end)
    end)

    it("is staggered over the displays that need it, also on a chain", function()
        for _, chain in ipairs { false, true } do
            product.simulated(function(ctouch, t)
                for id = 1, 5 do
                    t.remote(
                        t.display {
                            id = id,
                            serial = t.chain and "/dev/ttyUSB9" or nil,
                            mac = not t.chain and "02:00:00:00:00:0" .. id or nil,
                            wake = not t.chain and "127.0.0.1" or nil,
                        },
                        { power = id % 2 == 0 }
                    )
                end
                local all, began = ctouch.select("all"), {}
                t.serving(function()
                    ctouch.spawn(function()
                        assert(ctouch.play({ power = true, stagger = 10 }).ok)
                    end)
                    for _ = 1, 400 do
                        ctouch.sleep(0.1)
                        for id = 1, 5, 2 do
                            began[id] = began[id] or t.shows(all[id], "power") and t.elapsed() or nil
                        end
                    end
                end)
                local times = { began[1], began[3], began[5] }
                table.sort(times)
                assert.near(1.5, times[1], 1.5)
                assert.near(10, times[2] - times[1], 0.7)
                assert.near(10, times[3] - times[2], 0.7)
            end, { chain = chain })
        end
    end)

    it("refuses a stagger or a gateway that means nothing", function()
        product.simulated(function(ctouch, t)
            for text, scene in pairs {
                ["goes with power = true"] = { volume = 1, stagger = 1 },
                ["it goes with power"] = { { volume = 1 }, { power = false }, stagger = 1 },
                ["stagger must"] = { power = true, stagger = -1 },
            } do
                t.raises(function()
                    ctouch.scene("s", scene)
                end, text)
            end
            t.raises(function()
                t.display { gateway = "yes" }
            end, "gateway must be true or false")
            t.raises(function()
                t.display { serial = "/dev/ttyUSB9", gateway = true }
            end, "gateway goes with host")
        end)
    end)

    it("is not presumed off for a display that said on and dropped the power-off", function()
        local peer
        peer = Peer.tcp {
            fault = function(_, _, frame)
                peer.state[1][0x11] = 1
                return frame:byte(2) == 0x11 and frame:byte(4) ~= 0xAA and {} or nil
            end,
        }
        product.real(function(ctouch, t)
            t.display { model = "neo", host = "127.0.0.1", port = t.port, retries = 0 }
            assert.equal("failed", ctouch.play({ power = false }).results[1].status)
        end, { port = peer.port })
    end)

    it("is sent off all the same to a silent display that accepts a connection", function()
        product.simulated(function(ctouch, t)
            t.remote(t.display(), { power = false })
            assert.same({ "presumed_off" }, t.statuses(ctouch.play { volume = 5, power = false }))
            t.contains(table.concat(t.sent(), ","), "11 01 00")
        end)
    end)

    it("ends off when a scheduled off meets a wake that is still deaf", function()
        product.simulated(function(ctouch, t)
            local d = t.display { mac = "02:00:00:00:00:01", wake = "127.0.0.1" }
            ctouch.simulate(d, { state = { power = false }, boot = 25 })
            ctouch.schedule { at = "07:45", play = { power = true, volume = 30 } }
            ctouch.schedule { at = "07:45:03", play = { power = false } }
            t.serving(function()
                t.at("07:50")
                assert.is_false(t.shows(d, "power"))
                t.remote(d, { power = true })
                t.at("08:10")
            end)
            assert.same({ true, 20 }, { t.shows(d, "power"), t.shows(d, "volume") })
        end)
    end)

    it("is staggered also when a late scene finds displays back together", function()
        product.simulated(function(ctouch, t)
            for id = 1, 2 do
                ctouch.simulate(
                    t.display { name = "d" .. id, serial = "/dev/ttyUSB" .. id, wake_timeout = 10 },
                    { state = { power = false }, fault = "outage" }
                )
            end
            ctouch.schedule { at = "07:45", play = { power = true, stagger = 20 } }
            local began = {}
            t.serving(function()
                t.at("07:50")
                ctouch.simulate("all", { fault = false })
                for _ = 1, 200 do
                    ctouch.sleep(1)
                    for id = 1, 2 do
                        began[id] = began[id] or t.shows("d" .. id, "power") and t.elapsed() or nil
                    end
                end
            end)
            assert.is_true(math.abs(began[1] - began[2]) >= 10)
        end)
    end)
end)
