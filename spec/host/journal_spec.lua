local product = require "spec.support.product"
local world = require "spec.support.world"

describe("the journal of changes", function()
    world.each()

    it("tells once of an entry that goes stale, and once that it is fresh again", function()
        product.simulated(function(ctouch, t)
            local journal
            t.host:start("page", {
                start = function(_, on)
                    journal = require("ctouch.host.web.journal").new(on)
                    return {}
                end,
            })
            local display = ctouch.display { name = "hall", model = "neo", host = "hall.example" }
            local scope = require("ctouch.host.commands.scope").new(display._site)
            require("ctouch.site.status").follow(true)
            assert(display:get "volume")
            ctouch.sleep(1)
            local cursor = journal:since(scope)
            local function changes_after(seconds)
                ctouch.sleep(seconds)
                local next_cursor, _, displays = journal:since(scope, cursor)
                cursor = next_cursor
                return #displays
            end
            assert.same({ 0, 1, 0 }, { changes_after(90), changes_after(16), changes_after(16) })
            assert(display:get "volume")
            assert.same({ 1, 0 }, { changes_after(5), changes_after(5) })
        end)
    end)
end)
