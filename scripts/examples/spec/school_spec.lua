-- Tests school.lua against simulated displays, on a virtual clock. In the folder above, run:
--     busted
local testing = require "ctouch.testing" -- first: from here on no real display can be reached

local ctouch = require "ctouch"

describe("the school", function()
    before_each(testing.reset)

    local function start(time)
        testing.simulate { from = time }
        testing.load("school.lua")
    end

    it("is ready for the first lesson", function()
        start("2027-03-01T06:00Z") -- 07:00 in Amsterdam
        assert.is_false(testing.state("room-101").power)
        testing.advance("50m")
        local screen = testing.state("room-101")
        assert.same({ true, "hdmi1", 30 }, { screen.power, screen.input, screen.volume })
    end)

    it("stays dark in the holidays", function()
        start("2027-02-26T06:00Z")
        testing.advance("2h")
        assert.is_false(testing.state("room-101").power)
    end)

    it("catches up with a screen whose cable is mended", function()
        start("2027-03-01T06:00Z")
        testing.advance("1h")
        assert.equal("pc", testing.state("room-104").input)
        ctouch.simulate("room-104", { fault = false })
        testing.advance("30m")
        assert.equal("hdmi1", testing.state("room-104").input)
    end)

    it("puts off a screen that is switched on in the evening", function()
        start("2027-03-01T16:00Z")
        testing.advance("2027-03-01T20:00Z")
        ctouch.simulate("room-101", { state = { power = true } })
        testing.advance("10m")
        assert.is_false(testing.state("room-101").power)
    end)
end)
