local product = require "spec.support.product"
local world = require "spec.support.world"

describe("the calendar and inventory readers", function()
    world.each()

    it("read damaged files or refuse them by name", function()
        local fuzzer = world.root .. "/spec/support/fuzz_readers.lua"
        local run = product.start({ "--simulate", fuzzer, "1", "300", "600" }):succeeds(120)
        local calendars, inventories = run.out:match("300 inputs; (%d+) calendars and (%d+) inventories")
        assert.is_true(tonumber(calendars) > 20 and tonumber(inventories) > 10)
    end)
end)
