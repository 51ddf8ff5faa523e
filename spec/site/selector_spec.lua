local product = require "spec.support.product"
local world = require "spec.support.world"

describe("except in a selector", function()
    world.each()

    it("leaves displays out of its own list only, at any depth", function()
        product.simulated(function(ctouch, t)
            for name, tag in pairs { a = "up", b = "up", c = "down" } do
                t.display { name = name, tags = tag }
            end
            local function chosen(selector)
                local list = {}
                for index, display in ipairs(ctouch.select(selector)) do
                    list[index] = display.name
                end
                table.sort(list)
                return table.concat(list)
            end
            assert.equal("c", chosen { "all", except = "up" })
            assert.equal("ac", chosen { "all", except = { "up", except = "a" } })
            assert.equal("ac", chosen { "a", { "all", except = "up" } })
            assert.equal("ab", chosen { ctouch.select("all"), except = ctouch.select("down") })
            assert.equal("", chosen { "up", except = "all" })
        end)
    end)

    it("names its mistakes", function()
        product.simulated(function(ctouch, t)
            t.display { name = "hall" }
            local endless = { "all" }
            endless.except = endless
            for text, selector in pairs {
                ["except needs something"] = { except = "hall" },
                ["hal"] = { "all", except = "hal" },
                ["exept"] = { "all", exept = "hall" },
                ["not by false"] = { "all", except = false },
                ["are chosen by"] = endless,
            } do
                t.raises(function()
                    ctouch.select(selector)
                end, text)
            end
        end)
    end)
end)

describe("a typed selector", function()
    world.each()

    it("is split no further than its first unknown name, which gets a hint from the displays of now", function()
        product.simulated(function(ctouch, t)
            local selector, site = require "ctouch.site.selector", require("ctouch.site.site").current()
            t.display { name = "hall", tags = "a, b" }
            assert.same({ "a, b", "hall", "ALL", "lob" }, selector.split(site, { "a, b", " hall ,,ALL, lob, x", "y" }))
            assert.same({ "hall", "," }, selector.split(site, { "hall", ",", "y" }))
            collectgarbage("stop")
            t.raises(function()
                ctouch.select("lob")
            end, 'tag "lob"; choose from: a, b, all, hall')
            t.display { name = "lab" }
            t.raises(function()
                ctouch.select("lob")
            end, 'did you mean "lab"')
        end)
    end)
end)
