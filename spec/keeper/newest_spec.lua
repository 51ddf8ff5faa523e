local product = require "spec.support.product"
local world = require "spec.support.world"

describe("the newest wish", function()
    world.each()

    it("leaves a lesson whole beside a mute of the same instant, in either order", function()
        for _, swapped in ipairs { false, true } do
            product.simulated(function(ctouch, t)
                local d = t.display { serial = "/dev/ttyUSB9" }
                t.remote(d, { power = false })
                local lesson = { name = "lesson", at = "07:45", play = { power = true, input = "hdmi1", volume = 30 } }
                local mute = { name = "mute", at = "07:45", play = { mute = true } }
                ctouch.schedule(t.swapped and mute or lesson)
                ctouch.schedule(t.swapped and lesson or mute)
                local reports = t.reports()
                t.serving(function()
                    t.at("07:47")
                end)
                assert.same(
                    { true, "hdmi1", 30, true },
                    { t.shows(d, "power"), t.shows(d, "input"), t.shows(d, "volume"), t.shows(d, "mute") }
                )
                table.sort(reports)
                assert.same({ "lesson: ok", "mute: ok" }, reports)
            end, { swapped = swapped })
        end
    end)

    it("ends in standby when an off meets a volume, in either order", function()
        for _, swapped in ipairs { false, true } do
            product.simulated(function(ctouch, t)
                local d = t.display()
                local off = { name = "off", at = "00:10", play = { power = false } }
                local volume = { name = "volume", every = "10m", play = { volume = 30 } }
                ctouch.schedule(t.swapped and volume or off)
                ctouch.schedule(t.swapped and off or volume)
                local reports = t.reports()
                t.serving(function()
                    t.at("00:35")
                end)
                assert.is_false(t.shows(d, "power"))
                t.contains(table.concat(reports, ","), "off: ok")
            end, { swapped = swapped })
        end
    end)

    it("is the one declared last, and run functions start in declared order", function()
        product.simulated(function(ctouch, t)
            local d, started = t.display(), {}
            ctouch.schedule { name = "b", at = "07:45", play = { volume = 10, mute = true } }
            ctouch.schedule { name = "a", at = "07:45", play = { volume = 30 } }
            for index = 1, 3 do
                ctouch.schedule {
                    at = "07:45",
                    run = function()
                        started[#started + 1] = index
                    end,
                }
            end
            local reports = t.reports()
            t.serving(function()
                t.at("07:46")
            end)
            table.sort(reports)
            assert.same({ "a: ok", "b: superseded" }, reports)
            assert.same({ 30, true, { 1, 2, 3 } }, { t.shows(d, "volume"), t.shows(d, "mute"), started })
        end)
    end)

    it("takes nothing from an older scene that wants the same", function()
        product.simulated(function(ctouch, t)
            t.remote(t.display { serial = "/dev/ttyUSB9" }, { power = false })
            ctouch.schedule { name = "a", at = "07:45", play = { power = true, volume = 30 } }
            ctouch.schedule { name = "b", at = "07:45:01", play = { power = true } }
            local reports = t.reports()
            t.serving(function()
                t.at("07:47")
            end)
            table.sort(reports)
            assert.same({ "a: ok", "b: ok" }, reports)
        end)
    end)

    it("outranks every step of an older scene, but only for its own setting", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.schedule {
                name = "s",
                at = "07:45",
                play = { { mute = true }, { wait = "5m" }, { volume = 10, mute = false } },
            }
            local reports = t.reports()
            t.serving(function()
                t.at("07:46")
                assert(d:set("volume", 44))
                t.at("07:51")
            end)
            assert.same({ 44, false, { "s: superseded" } }, { t.shows(d, "volume"), t.shows(d, "mute"), reports })
        end)
    end)

    it("ends a scene in a long wait at once, if it is an off", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.schedule { name = "s", at = "07:45", play = { { mute = true }, { wait = "5h" }, { power = true } } }
            local reports = t.reports()
            t.serving(function()
                t.at("07:46")
                assert(d:set("power", false))
                ctouch.sleep(1)
                assert.same({ "s: superseded" }, reports)
                t.at("13:00")
            end)
            assert.is_false(t.shows(d, "power"))
        end)
    end)

    it("lets lone sets that are waiting go in their turn", function()
        product.simulated(function(ctouch, t)
            local d, results = t.display(), {}
            t.serving(function()
                for index = 1, 3 do
                    ctouch.spawn(function()
                        results[index] = d:set("volume", index)
                    end)
                end
                ctouch.sleep(5)
            end)
            assert.same({ { true, true, true }, 3 }, { results, t.shows(d, "volume") })
        end)
    end)

    it("holds against a firing that plays late, also if it is itself too old to play", function()
        product.simulated(function(ctouch, t)
            local d = t.display()
            ctouch.schedule { name = "late", at = "07:00", catch_up = "5h", play = { volume = 10, mute = true } }
            ctouch.schedule { name = "old", at = "07:30", catch_up = 0, play = { volume = 30 } }
            local reports = t.reports()
            t.at("08:00")
            require("ctouch.schedule.service").host {
                open_store = function()
                    local function record(rule)
                        return { wording = rule .. " local", since = t.virtual }
                    end
                    local function nothing() end
                    return {
                        records = { late = record("07:00"), old = record("07:30") },
                        wanted = {},
                        save = nothing,
                        save_soon = nothing,
                        save_wanted_soon = nothing,
                    }
                end,
            }
            require("ctouch.schedule.service").prepare()
            t.serving(function()
                t.at("08:01")
            end)
            assert.same({ 20, true, { "late: superseded" } }, { t.shows(d, "volume"), t.shows(d, "mute"), reports })
        end)
    end)
end)
