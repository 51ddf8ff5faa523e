local product = require "spec.support.product"
local world = require "spec.support.world"

describe("the CPU guard", function()
    world.each()

    local function rehearse(job)
        local script = product.script(([[
            local task = require "ctouch.runtime.task"
            task.BUDGET = 0.2
            local function nothing() end
            local function spin() while true do end end
            ctouch.schedule { at = "01:00", run = function() %s end }
            ctouch.schedule { at = "03:00", run = function() print("tasks", task.alive) end }]]):format(job))
        return product.run { "--simulate", "--from", "2027-03-01", "--until", "2027-03-02", script }
    end

    for _, call in ipairs {
        "ctouch.spawn(nothing)",
        "ctouch.spawn(nothing):wait()",
        "ctouch.spawn(ctouch.sleep, 1):cancel()",
        "ctouch.spawn(ctouch.spawn, nothing)",
        "pcall(ctouch.spawn, spin)",
    } do
        it("is not reset by " .. call .. ", and leaves no task behind", function()
            local run = rehearse(("while true do %s end"):format(call))
            world.contains(run.err, "aborted after computing")
            assert.equal("tasks\t1\n", run.out)
        end)
    end

    it("spares a job whose task runs away", function()
        assert.equal("spared\ntasks\t1\n", rehearse('ctouch.spawn(spin) print("spared")').out)
    end)

    it("is renewed by a wait", function()
        local run = rehearse [[
            for _ = 1, 6 do
                local stop = os.clock() + 0.06
                repeat ctouch.spawn(nothing) until os.clock() > stop
                ctouch.sleep(0)
            end
            print("done")]]
        assert.equal("done\ntasks\t1\n", run.out)
    end)
end)
