local product = require "spec.support.product"
local world = require "spec.support.world"

describe("json.encode_unordered", function()
    world.each()

    it("writes what decodes to the same value", function()
        product.real(function()
            local json = require "ctouch.text.json"
            local bytes = {}
            for byte = 0, 127 do
                bytes[byte + 1] = string.char(byte)
            end
            local value = {
                [table.concat(bytes)] = table.concat(bytes):rep(50) .. "é",
                numbers = { 0, -1, 0.5, math.maxinteger, math.mininteger + 1 },
                nested = { { yes = true, no = false }, {} },
            }
            local text = json.encode_unordered(value)
            assert.same(value, json.decode(text))
            assert.is_nil(text:find("[\0-\31]"))
        end)
    end)

    it("keeps the text valid, and refuses what JSON cannot hold", function()
        product.real(function()
            local json = require "ctouch.text.json"
            assert.equal('["a\u{FFFD}",null,[]]', json.encode_unordered { "a\xFF", math.huge, {} })
            local circle = {}
            circle[1] = circle
            for _, wrong in ipairs { circle, { print }, { [true] = 1 } } do
                assert.is_false(pcall(json.encode_unordered, wrong))
            end
        end)
    end)
end)

describe("json.decode", function()
    world.each()

    it("refuses deep nesting and a key that is no string, and nothing that only looks like one", function()
        product.real(function()
            local json = require "ctouch.text.json"
            assert(json.decode(("["):rep(64) .. '"[["' .. ("]"):rep(64)))
            assert.is_nil(json.decode(("["):rep(65) .. ("]"):rep(65)))
            assert.same({}, { json.decode "{1:2}", json.decode '{"a":[1 :2]}' })
            assert.same({ ['a"1:'] = "23:00\\", b = 1 }, json.decode [[{"a\"1:": "23:00\\", "b" :1}]])
        end)
    end)
end)
