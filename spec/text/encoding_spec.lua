local product = require "spec.support.product"
local world = require "spec.support.world"

describe("encoding.narrow", function()
    world.each()

    -- In quadratic time, each would outlast any patience.
    it("takes a feed of nothing but returns or byte-order marks", function()
        product.real(function()
            local narrow = require("ctouch.text.encoding").narrow
            assert.equal("\na\n\nb\n", narrow("\r\r\na\r\rb\r\n"))
            assert(narrow(("\r"):rep(1000000)) == ("\n"):rep(1000000))
            assert.equal("a", narrow(("\xEF\xBB\xBF"):rep(2000000) .. "a"))
        end)
    end)
end)
