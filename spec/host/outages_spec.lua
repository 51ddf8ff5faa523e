local product = require "spec.support.product"
local world = require "spec.support.world"

--- e1 to e8 are tagged east, and w1 to w12 west.
local SCHOOL = [[
    for wing, count in pairs { east = 8, west = 12 } do
        for n = 1, count do
            local name = wing:sub(1, 1) .. n
            ctouch.display { name = name, model = "riva-d2", host = name .. ".example", tags = wing }
        end
    end
    ctouch.schedule { name = "evening", at = "18:00", play = { power = false }, catch_up = "4h" }
]]

--- Runs a life with polls, where `t.east(from, to)` lists some of that wing and `t.lit()` counts those that are on.
local function life(time, story, given)
    local helpers = [[
        function t.east(from, to)
            local list = {}
            for n = from, to do table.insert(list, "e" .. n) end
            return list
        end
        function t.lit()
            local count = 0
            for _, name in ipairs(t.east(1, 8)) do count = count + (t.shows(name, "power") and 1 or 0) end
            return count
        end
        function t.cut(on) ctouch.simulate(on, { fault = "outage" }) end
        function t.mend(on) ctouch.simulate(on, { fault = false }) end
        require("ctouch.site.survey").start()
    ]]
    return product.life(time, SCHOOL .. helpers, story, given)
end

describe("an outage", function()
    world.each()

    it("is logged, and its screens get the power-off that they missed when they are back together", function()
        local run = life("13:00", function(_, t)
            t.at("14:00")
            t.cut "east"
            t.at("14:02")
            assert.same({ "outage", "well" }, { t.health "e1", t.health "w1" })
            t.at("18:30")
            t.mend(t.east(1, 3))
            t.at("18:31")
            assert.equal(8, t.lit())
            t.mend(t.east(4, 6))
            t.at("18:32:30")
            t.mend "e7"
            t.at("18:40")
            t.mend "e8"
            t.at("18:50")
            assert.same({ 1, true }, { t.lit(), t.shows("e8", "power") })
            t.contains(t.told[1], "presumed_off")
            t.contains(t.told[2], "evening late: ok")
        end)
        world.contains(run.err, "an outage: ", "tagged east fell silent together", "the outage is over: ")
        assert.is_nil(run.err:find "missed its power")
    end)

    it("leaves on a screen that comes on alone, also when the others come back later", function()
        life("13:00", function(_, t)
            t.at("14:00")
            t.cut "east"
            t.at("19:00")
            t.mend "e1"
            t.at("19:01")
            assert.equal("well", t.health "e1")
            t.at("19:10")
            t.mend "east"
            t.at("19:20")
            assert.same({ 1, true }, { t.lit(), t.shows("e1", "power") })
        end)
    end)

    it("switches nothing off if half come back together and the rest one by one", function()
        local run = life("13:00", function(ctouch, t)
            t.at("14:00")
            t.cut "east"
            t.at("19:00")
            t.mend(t.east(1, 4))
            for n = 5, 7 do
                ctouch.sleep(600)
                t.mend("e" .. n)
            end
            ctouch.sleep(600)
            assert.same({ 8, "unheard" }, { t.lit(), t.health "e8" })
        end)
        world.contains(run.err, "none of its displays is switched off")
    end)

    it("does not take screens that a scene woke, or that came on during a restart, for back together", function()
        life("13:00", function(ctouch, t)
            t.at("14:00")
            t.cut "east"
            t.at("19:00")
            t.mend(t.east(1, 5))
            ctouch.play({ power = true }, t.east(1, 5))
            t.mend "e6"
            t.at("19:10")
            assert.equal(8, t.lit())
            t.mend "all"
            t.at("38:00")
            t.cut "east"
            t.at("42:10")
        end)
        life("43:00", function(_, t)
            t.at("43:10")
            assert.same({ 8, "well" }, { t.lit(), t.health "e1" })
        end)
    end)

    it("ends floor by floor if they come back so", function()
        life("13:00", function(_, t)
            t.at("14:00")
            t.cut "all"
            t.at("19:00")
            t.mend "east"
            t.at("19:05")
            assert.same({ 0, "outage" }, { t.lit(), t.health "w1" })
            t.mend "west"
            t.at("19:10")
            assert.is_false(t.shows("w1", "power"))
        end)
    end)

    it("leaves failed the screens that come back on when their power-off no longer waits", function()
        life("13:00", function(_, t)
            t.at("14:00")
            t.cut "east"
            t.at("18:10")
        end)
        local run = life("23:00", function(ctouch, t)
            t.at("23:05")
            ctouch.play({ power = true }, "e2")
            t.at("23:10")
            t.hold { on = "e3", ["for"] = "1h" }
            t.mend "east"
            t.at("23:20")
            assert.same({ 8, "not_off", "well", "well" }, { t.lit(), t.health "e1", t.health "e2", t.health "e3" })
            ctouch.play({ power = true }, "e1")
            assert.equal("well", t.health "e1")
        end, { screens = { east = { fault = "outage" } } })
        world.contains(run.err, "e1 (e1.example:5000, ID 1): it missed its power-off")
    end)

    it("follows its displays to new names, and lets a hold delay its power-off", function()
        life("13:00", function(_, t)
            t.at("14:00")
            t.cut "east"
            t.at("18:10")
            t.hold { on = "e1", ["for"] = "2h", delay_off = true }
            t.at("18:20")
            local script = t.script:gsub("function t.east.*", "")
            t.reload((script:gsub("name = name,", 'name = n > 1 and "new " .. name or name,')))
            assert.equal("outage", t.health "new e2")
            t.at("19:00")
            t.mend "east"
            t.at("19:10")
            assert.same({ true, false }, { t.shows("e1", "power"), t.shows("new e2", "power") })
            t.at("20:11")
            assert.is_false(t.shows("e1", "power"))
        end)
    end)

    it("sends nothing after catch_up, under a hold, or over a newer power-on", function()
        life("13:00", function(ctouch, t)
            t.at("14:00")
            t.cut "east"
            t.at("19:00")
            t.hold { on = "e1", ["for"] = "5m" }
            ctouch.play({ power = true }, "e2")
            t.at("20:00")
            t.mend "east"
            t.at("20:10")
            assert.same({ 2, true, true }, { t.lit(), t.shows("e1", "power"), t.shows("e2", "power") })
            t.remote("east", { power = true })
            t.at("38:00")
            t.cut "east"
            t.at("46:01")
            t.mend "east"
            t.at("46:10")
            assert.equal(8, t.lit())
        end)
    end)

    it("is seen when the power-off is the first to meet it", function()
        life("17:00", function(_, t)
            t.at("17:59:59")
            t.cut "east"
            t.at("18:30")
            t.mend "east"
            t.at("18:35")
            assert.equal(0, t.lit())
        end)
    end)

    it("outlasts a reload and a restart, with its power-off", function()
        life("13:00", function(_, t)
            t.at("14:00")
            t.cut "east"
            t.at("18:10")
            t.reload((t.script:gsub("function t.east.*", "")))
            t.at("18:20")
        end)
        life("19:00", function(_, t)
            assert.equal("outage", t.health "e2")
            t.at("19:05")
            t.mend "e1"
            t.at("19:10")
            assert.equal(8, t.lit())
            t.mend "east"
            t.at("19:20")
            assert.same({ 1, true }, { t.lit(), t.shows("e1", "power") })
        end, { screens = { east = { fault = "outage" } } })
    end)

    it("takes at least five, three quarters of those that were on, within a minute", function()
        life("08:00", function(ctouch, t)
            local function is_outage(...)
                t.mend "all"
                ctouch.sleep(1800)
                for _, on in ipairs { ... } do
                    t.cut(on)
                    ctouch.sleep(100)
                end
                return t.health "e1" == "outage"
            end
            assert.is_true(is_outage(t.east(1, 6)))
            assert.is_false(is_outage(t.east(1, 5)))
            assert.is_false(is_outage(t.east(1, 4), t.east(5, 8)))
            t.mend "all"
            ctouch.sleep(60)
            ctouch.play({ power = false }, t.east(6, 8))
            assert.is_true(is_outage(t.east(1, 5)))
            ctouch.play({ power = false }, "e5")
            assert.is_false(is_outage(t.east(1, 4)))
        end)
    end)

    it("counts those that were switched off in the last 15 minutes as having been on", function()
        life("08:00", function(ctouch, t)
            t.at("09:00")
            ctouch.play({ power = false }, t.east(6, 8))
            t.at("09:10")
            t.cut(t.east(1, 5))
            t.at("09:12")
            assert.equal("unheard", t.health "e1")
        end)
    end)

    it("does not count those that are out of service", function()
        life("08:00", function(ctouch, t)
            t.at("09:00")
            assert(ctouch.select("east"):get("power").ok)
            t.hold { on = t.east(6, 8), out_of_service = true }
            t.cut(t.east(1, 5))
            t.at("09:02")
            assert.equal("outage", t.health "e1")
        end)
    end)

    it("is none that a power-off or the power key asked for", function()
        local run = life("08:00", function(ctouch, t)
            t.at("09:00")
            ctouch.select("east"):press "power"
            t.at("10:00")
            for n = 1, 12 do -- these obey a power-off without answering it
                local display = ctouch.select("w" .. n)[1]
                local unit = display._line.wire.units[display.id]
                function unit.handle(self, command, data, ...)
                    local reply, delay = getmetatable(self).handle(self, command, data, ...)
                    return data == 0xAA and reply or nil, delay
                end
            end
            t.at("18:10")
            assert.same({ "unheard", "unheard" }, { t.health "e1", t.health "w1" })
        end)
        assert.is_nil(run.err:find "outage")
    end)

    it("is not made of displays that nobody has heard for some minutes", function()
        local run = product.life("17:55", SCHOOL, function(ctouch, t)
            assert(ctouch.play({ volume = 3 }).ok)
            t.remote("all", { power = false })
            t.at("19:00")
            t.remote("all", { power = true })
            t.at("19:10")
            assert.is_true(t.shows("e1", "power"))
        end)
        assert.is_nil(run.err:find "outage")
    end)

    it("is seen to end by a host that polls only what it keeps", function()
        local keep = 'ctouch.schedule { at = "08:00", play = { volume = 3 }, keep = true }'
        product.life("07:00", SCHOOL .. keep, function(ctouch, t)
            t.at("14:00")
            ctouch.simulate("east", { fault = "outage" })
            t.at("18:30")
            ctouch.simulate("east", { fault = false })
            t.at("18:35")
            assert.is_false(t.shows("e1", "power"))
        end)
    end)
end)
