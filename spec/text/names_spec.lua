local product = require "spec.support.product"
local world = require "spec.support.world"

describe("names", function()
    world.each()

    it("counts edits as the full table of them does, up to a limit", function()
        product.real(function()
            local function full(a, b)
                local edits = {}
                for i = 0, #a do
                    edits[i] = { [0] = i }
                    for j = 1, #b do
                        local best = j
                        if i > 0 then
                            local change = a:byte(i) == b:byte(j) and 0 or 1
                            best = math.min(edits[i - 1][j] + 1, edits[i][j - 1] + 1, edits[i - 1][j - 1] + change)
                        end
                        if i > 1 and j > 1 and a:sub(i - 1, i) == b:sub(j - 1, j):reverse() then
                            best = math.min(best, edits[i - 2][j - 2] + 1)
                        end
                        edits[i][j] = best
                    end
                end
                return edits[#a][#b]
            end
            local function word()
                return (
                    ("."):rep(math.random(0, 7)):gsub(".", function()
                        return string.char(math.random(97, 99))
                    end)
                )
            end
            local distance = require("ctouch.core").internal.distance
            math.randomseed(1)
            for _ = 1, 20000 do
                local a, b, limit = word(), word(), math.random(0, 4)
                assert.equal(math.min(full(a, b), limit), distance(a, b, limit))
            end
        end)
    end)

    it("folds and trims", function()
        product.real(function()
            local names = require "ctouch.text.names"
            assert.equal("hdmi1é", names.fold(" HD_mi-\t1é"))
            assert.equal("a b", names.trim("\t a b \n"))
            assert.equal("", names.trim("  "))
        end)
    end)
end)
