local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a scene's turns", function()
    world.each()

    it("go to first tries ahead of the repeats that wait, and to each waiting order once", function()
        product.simulated(function(ctouch, t)
            local Dispatch, given = require "ctouch.keeper.dispatch", {}
            local terms = { kind = "poll", stagger = 5, turns = require("ctouch.keeper.turns").new(0) }
            local dispatch = Dispatch.new(terms)
            dispatch.tickets = { true, true, true, true, true }
            function dispatch.permit(_, index, seconds)
                if index == 3 then -- it has come on meanwhile
                    return false
                end
                table.insert(given, ("%d at %.0f"):format(index, t.elapsed() + seconds))
                return true
            end
            for _, index in ipairs { 1, 2, 2, 3, 4 } do
                dispatch(index, "next_turn")
            end
            ctouch.sleep(1)
            dispatch(5, "turn")
            ctouch.sleep(60)
            assert.same({ "1 at 0", "5 at 5", "2 at 10", "4 at 15" }, given)
        end)
    end)
end)
