-- What is recorded for a row of facts. Times are seconds.
local world = require "spec.support.world"

package.path = ("%s/lua/?.lua;%s"):format(world.root, package.path) -- these modules need no core
local Notebook = require "ctouch.host.usage.notebook"
local timeline = require "ctouch.host.usage.timeline"

local ON, OFF, FAILED = timeline.ON, timeline.OFF, timeline.FAILED

--- On, unscheduled and unknown seconds, and failures.
local function totals(facts, from, to)
    local notebook, result = Notebook.new(), nil
    for _, fact in ipairs(facts) do
        notebook:record { time = fact[1], kind = fact[2], name = "a", value = fact[3] }
    end
    notebook:flush()
    notebook:read({ "a" }, from, to, function(_, changes, watches, failures)
        local sum = timeline.totals(changes, watches, from, to)
        result = { sum.on_seconds, sum.unscheduled_seconds, sum.unknown_seconds, failures }
    end)
    return result
end

describe("the books of usage", function()
    it("end a state with its watch, and cut it to the period", function()
        local facts =
            { { 10, "sight", ON }, { 30, "mark" }, { 0, "gap" }, { 60, "mark" }, { 70, "sight", OFF }, { 90, "mark" } }
        assert.same({ 20, 0, 60, 0 }, totals(facts, 0, 100))
        assert.same({ 5, 0, 0, 0 }, totals(facts, 15, 20))
    end)

    it("count time once that the clock shows twice", function()
        local facts = {
            { 50, "sight", ON },
            { 70, "mark" },
            { 0, "gap" },
            { 20, "sight", OFF },
            { 60, "mark" },
            { 80, "mark" },
            { 100, "mark" },
        }
        assert.same({ 20, 0, 31, 0 }, totals(facts, 0, 100))
    end)

    it("lose nothing where one week's watch gives way to the next", function()
        assert.same(
            { 2000000, 0, 0, 0 },
            totals({ { 0, "sight", ON }, { 1000000, "mark" }, { 2000000, "mark" } }, 0, 2000000)
        )
    end)

    it("count a failure once, until the display is well", function()
        local facts = {
            { 0, "health", true },
            { 0, "sight", FAILED },
            { 10, "sight", OFF },
            { 20, "health", true },
            { 20, "sight", FAILED },
            { 30, "health", false },
            { 30, "sight", ON },
            { 40, "health", true },
            { 40, "sight", FAILED },
            { 50, "mark" },
        }
        assert.same({ 10, 0, 30, 2 }, totals(facts, 0, 50))
    end)
end)
