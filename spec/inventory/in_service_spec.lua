local product = require "spec.support.product"
local world = require "spec.support.world"

local function out_of_service(sheet)
    world.write("s.csv", sheet)
    return product.simulated(function(ctouch)
        for _, display in ipairs(ctouch.inventory("s.csv", { model = "neo" })) do
            io.write(require("ctouch.site.held").is_out_of_service(display) and display.name or "")
        end
    end)
end

describe("an In service column", function()
    world.each()

    it("puts the rows that say no out of service", function()
        for _, heading in ipairs { "Enabled", "In service", "In gebruik", "In Betrieb", "En service" } do
            local sheet = "Name,Host,%s\na,a.example,ja\nb,b.example,No\nc,c.example,\n"
            assert.equal("b", out_of_service(sheet:format(heading)).out)
        end
    end)

    it("never keeps a sheet from loading", function()
        assert.equal("", out_of_service("Name,Host,In service\na,a.example,2021-03-01\n").out)
        local run = out_of_service("Name,Host,In service,Enabled\na,a.example,soon,no\nb,b.example,no,\n,,no,no\n")
        assert.equal("b", run.out)
        world.contains(run.err, "neither yes nor no")
    end)
end)
