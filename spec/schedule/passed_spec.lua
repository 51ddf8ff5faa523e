local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a firing that is passed over", function()
    world.each()

    it("by an exception is logged, and not caught up when that is removed", function()
        for _, case in ipairs { { 'at = "18:00"', 0 }, { 'every = "10m"', 1 } } do
            local run = product.simulated(function(_, t)
                local script =
                    'ctouch.schedule { name = "s", %s, catch_up = "12h", run = function() print("fired") end, %s }'
                t.serving(function()
                    t.reload(script:format(t.rule, 'except = "2027-03-01"'))
                    t.at("18:35")
                    t.reload(script:format(t.rule, ""))
                    t.at("18:45")
                end)
            end, { rule = case[1] })
            assert.equal(case[2], world.count(run.out, "fired"))
            world.contains(run.err, "s: left out the firing at", "2027-03-01\n")
        end
    end)

    it("takes few lines for a frequent schedule", function()
        local run = product.simulated(function(ctouch, t)
            ctouch.schedule { name = "idle", every = 1, except = "2027-03-01", run = error }
            ctouch.schedule {
                name = "slow",
                every = 1,
                run = function()
                    ctouch.sleep("2h")
                end,
            }
            t.serving(function()
                t.at("01:00:02.5")
            end)
        end)
        assert.equal(2, world.count(run.err, "idle: left out"))
        assert.is_true(world.count(run.err, "slow: skipped") <= 7)
        assert.matches("%(and 359%d more%), as the one before", run.err)
    end)

    it("while the clock was a day ahead is played on its day; one that was played is logged", function()
        local run = product.simulated(function(ctouch, t)
            local loop = require "ctouch.runtime.loop"
            local wall, shift, days = loop.wall, 0, {}
            function loop.wall()
                return wall() + shift
            end
            function loop.is_virtual()
                return false
            end
            ctouch.schedule {
                name = "s",
                at = "07:45",
                run = function(firing)
                    days[#days + 1] = os.date("!%d", firing.time)
                end,
            }
            t.serving(function()
                t.at("07:00")
                shift = 86400 + 50 * 60
                t.at("07:01")
                shift = 0
                t.at("56:00")
            end)
            assert.same({ "02", "01", "03" }, days)
        end)
        assert.matches("missed the firing at 2027%-03%-01", run.err)
        assert.matches("skipped the firing at 2027%-03%-02", run.err)
    end)
end)

describe("a slow reload", function()
    world.each()

    it("costs no firing, whether it is taken or refused", function()
        for _, ending in ipairs { "", 'error("refused")' } do
            local run = product.simulated(function(ctouch, t)
                local core, loop = require "ctouch.core", require "ctouch.runtime.loop"
                local now, wall, busy = core.now, loop.wall, 0
                local skew = wall() - now()
                function core.now()
                    return now() + busy
                end
                function loop.wall()
                    return core.now() + skew
                end
                package.loaded.compute = function()
                    busy = 25
                end
                local script = [[ctouch.schedule { name = "s", every = 10, catch_up = 0,
                    run = function(firing) io.write(firing.time % 3600, " ") end } ]]
                t.serving(function()
                    t.reload(script)
                    ctouch.sleep(19)
                    t.reload(script .. 'require("compute")() ' .. t.ending)
                    ctouch.sleep(1)
                end)
            end, { ending = ending })
            assert.matches("^10 20 30 40 ", run.out)
            assert.equal(1, world.count(run.out, "40"))
        end
    end)
end)
