local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a reload", function()
    world.each()

    it("carries on what is kept, unless the script no longer asks for it", function()
        for _, case in ipairs {
            { 30, "play = { power = true, volume = 30 }, keep = true" },
            { 90, "play = { power = true, volume = 30 }" },
            { 90, "play = { power = true, volume = 31 }, keep = true" },
            { 90, 'play = { power = true, volume = 30 }, keep = true, keep_for = "20m"' },
            { 90, 'play = { volume = 30 }, keep = true, on = { "all", except = "d" }' },
            { 90, 'play = { { volume = 30, on = { "all", except = "d" } } }, keep = true' },
            { 90, "play = { { volume = 30 }, { volume = 31 } }, keep = true" },
            { 90 },
        } do
            for _, time in ipairs { "07:45:02", "08:00" } do
                local run = product.simulated(function(_, t)
                    local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

                    local function script(options)
                        return D .. ('ctouch.schedule { name = "s", at = "07:45", %s }'):format(options)
                    end
                    t.serving(function()
                        t.reload(script('play = { power = true, volume = 30 }, keep = "volume"'))
                        t.remote("d", { power = false })
                        t.at(t.time)
                        t.reload(t.options and script(t.options) or D)
                        t.at("08:10")
                        assert.same({ true, 30 }, { t.shows("d", "power"), t.shows("d", "volume") })
                        t.remote("d", { volume = 90 })
                        t.at("08:15")
                        assert.equal(t.volume, t.shows("d", "volume"), t.time .. " " .. tostring(t.options))
                    end)
                end, { volume = case[1], options = case[2], time = time })
                assert.equal(1, world.count(run.err, "1 display: 1 ok"))
            end
        end
    end)

    it("carries on what is owed, however its values are spelled, with a late report to the new hooks", function()
        product.simulated(function(ctouch, t)
            local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

            local script = D
                .. [[ctouch.schedule { name = "s", at = "07:45", play = { power = "on", input = "HDMI 1", volume = 30.0 } }]]
            t.serving(function()
                t.reload(script)
                ctouch.simulate("d", { fault = "outage" })
                t.at("07:50")
                t.reload(script)
                local reports = t.reports()
                ctouch.simulate("d", { fault = false })
                t.at("07:55")
                assert.same(
                    { { "s late: ok" }, "hdmi1", 30 },
                    { reports, t.shows("d", "input"), t.shows("d", "volume") }
                )
            end)
        end)
    end)

    it("drops an owed value that was edited, and then reports no late success", function()
        product.simulated(function(ctouch, t)
            local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

            local script = D .. [[ctouch.schedule { name = "s", at = "07:45", play = { mute = true, volume = %d } }]]
            t.serving(function()
                t.reload(script:format(30))
                ctouch.simulate("d", { fault = "outage" })
                t.at("07:50")
                t.reload(script:format(31))
                local reports = t.reports()
                ctouch.simulate("d", { fault = false })
                t.at("07:55")
                assert.same({ {}, true, 20 }, { reports, t.shows("d", "mute"), t.shows("d", "volume") })
            end)
        end)
    end)

    it("goes on keeping a value that the script names by an alias", function()
        product.simulated(function(ctouch, t)
            local script = [[ctouch.display { name = "d", model = "leddura", serial = "/dev/ttyUSB9" }
ctouch.schedule { name = "s", at = "07:45", play = { input = "VGA1" }, keep = true }]]
            t.serving(function()
                t.reload(script)
                t.at("07:50")
                t.reload(script)
                ctouch.simulate("d", { state = { input = "pc" } })
                t.at("07:55")
                assert.equal("vga", t.shows("d", "input"))
            end)
        end)
    end)

    it("carries on a scene that switches a display on to change it, and off again", function()
        product.simulated(function(ctouch, t)
            local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

            local script = D
                .. [[ctouch.schedule { name = "s", at = "07:45", play = { { power = true }, { volume = 30 }, { power = false } } }]]
            t.serving(function()
                t.reload(script)
                ctouch.simulate("d", { fault = "outage" })
                t.at("07:50")
                t.reload(script)
                ctouch.simulate("d", { fault = false })
                t.at("07:55")
                assert.is_false(t.shows("d", "power"))
            end)
        end)
    end)

    it("lets a job under way finish", function()
        product.simulated(function(_, t)
            local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

            t.serving(function()
                t.reload(
                    D
                        .. [[ctouch.schedule { at = "07:45", run = function() ctouch.sleep("10m") ctouch.play { volume = 30 } end }]]
                )
                t.at("07:50")
                t.reload(D)
                t.at("07:56")
                assert.equal(30, t.shows("d", "volume"))
            end)
        end)
    end)

    it("catches nothing up for a schedule whose time was edited", function()
        product.simulated(function(_, t)
            local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '

            local script = D .. [[ctouch.schedule { name = "s", at = "%s", play = { volume = 30 } }]]
            t.serving(function()
                t.reload(script:format("09:00"))
                t.at("07:50")
                t.reload(script:format("07:45"))
                t.at("08:00")
                assert.same({}, t.sent())
            end)
        end)
    end)

    it("in a scene's wait lets it end, and keeps what both versions keep", function()
        product.simulated(function(ctouch, t)
            local script = [[ctouch.display { name = "d", model = "riva-d2", host = "d.example" }
ctouch.schedule { name = "s", at = "07:45", play = { { volume = 30 }, { wait = "10m" }, { mute = true } }, keep = %s }]]
            t.serving(function()
                t.reload(script:format("true"))
                t.at("07:50")
                t.reload(script:format('"mute"'))
                t.at("08:00")
                assert.is_true(t.shows("d", "mute"))
                ctouch.simulate("d", { state = { volume = 90, mute = false } })
                t.at("08:05")
                assert.same({ 90, true }, { t.shows("d", "volume"), t.shows("d", "mute") })
            end)
        end)
    end)
end)
