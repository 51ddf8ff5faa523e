local product = require "spec.support.product"
local world = require "spec.support.world"

--- Notes in STARTS when each display begins to start.
local function school(kind)
    return ([[local kind = %q
        for n = 1, 8 do
            local mac = kind == "own port" and "02:00:00:00:00:0" .. n or nil
            ctouch.display { name = "d" .. n, model = "riva-d2", host = n .. ".example", mac = mac,
                wake = mac and "127.0.0.1", gateway = not mac, tags = n <= 4 and "east" or "west" }
        end
        ctouch.schedule { name = "s", at = "07:45", catch_up = "2h", keep = "power", play = {
            { power = true, on = "east" }, { power = true, on = "west" }, stagger = "5s" } }
        if not STARTS then
            local Unit = require "ctouch.simulator.unit"
            local wake = Unit.wake
            _G.STARTS = {}
            function Unit:wake()
                if not self.on then table.insert(STARTS, ctouch.core.now()) end
                wake(self)
            end
            function _G.CHECK_STARTS(count)
                assert.equal(count, #STARTS)
                for index = 2, count do
                    assert(STARTS[index] - STARTS[index - 1] > 4, ("starts %%d and %%d came together"):format(index - 1, index))
                end
            end
        end]]):format(kind)
end

local function asleep(fault)
    return { screens = { all = { state = { power = false }, fault = fault } } }
end

-- luacheck: globals STARTS CHECK_STARTS
describe("stagger", function()
    world.each()

    for _, kind in ipairs { "own port", "gateway" } do
        for _, time in ipairs { "07:45:30", "08:30" } do
            it(("holds when an outage ends at %s, with each on its %s"):format(time, kind), function()
                local given = asleep("outage")
                given.time = time
                product.life("07:00", school(kind), function(ctouch, t)
                    t.at(t.time)
                    ctouch.simulate("all", { fault = false })
                    t.at("08:40")
                    CHECK_STARTS(8)
                end, given)
            end)
        end

        it("holds over a reload, after a restart and when keep corrects, with each on its " .. kind, function()
            product.life("07:00", school(kind), function(_, t)
                t.at("07:45:07")
                t.reload(t.script)
                t.at("07:50")
                CHECK_STARTS(8)
                t.remote("all", { power = false })
                t.at("07:55")
                CHECK_STARTS(16)
            end, asleep())
            product.life("08:00", school(kind), function(_, t)
                t.at("08:05")
                CHECK_STARTS(8)
            end, asleep())
        end)
    end

    it("lets first tries go before the repeats of dead displays", function()
        product.life("07:00", school("own port"), function(ctouch, t)
            t.at("07:44")
            ctouch.simulate({ "d1", "d2", "d3" }, { fault = "outage" })
            local began = ctouch.core.now() + 60
            t.at("07:45:20")
            assert.near(15.5, STARTS[1] - began, 1)
        end, asleep())
    end)

    it("fails no display for the time that it waited for its turn", function()
        product.simulated(function(ctouch, t)
            for n = 1, 30 do
                t.display { mac = ("02:00:00:00:00:%02x"):format(n), wake = "127.0.0.1", wake_timeout = 10 }
            end
            ctouch.simulate("all", { state = { power = false }, fault = "outage" })
            local scene = ctouch.spawn(ctouch.play, { power = true, stagger = "5s" })
            ctouch.sleep(2 * 30 * 5 - 1) -- each loses two packets
            ctouch.simulate("all", { fault = false })
            assert.is_true(scene:wait().ok)
        end)
    end)
end)
