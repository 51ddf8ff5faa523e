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

    it("reads what dkjson reads, slips and all", function()
        product.real(function()
            local dkjson, json = require "dkjson", require "ctouch.text.json"
            local pieces = { " ", "\n", "\0", "\xEF\xBB\xBF", "/* a */", "// a\n", "é", '"k":', '"a b"' }
            local others = [=[[ [ ] ] { } } , , " " \ \n \q \u00e9 \u12 \ud83d \ude00 true false null x /* /]=]
            for piece in others:gmatch("%S+") do
                table.insert(pieces, piece)
            end
            for number in ("0 -12 1.5 .5 1e3 2E-2 1e 1.2.3 - +1 9223372036854775808"):gmatch("%S+") do
                table.insert(pieces, number .. " ")
            end
            local read = 0
            math.randomseed(1)
            for round = 1, 90000 do
                local middle = ("."):rep(math.random(1, 5)):gsub(".", function()
                    return pieces[math.random(#pieces)]
                end)
                local text = ({ middle, "[" .. middle .. "]", '{"a":"' .. middle .. '"}' })[round % 3 + 1]
                local ok, wanted, position = pcall(dkjson.decode, text)
                if not ok or wanted == nil or text:find("%S", position) then
                    assert(json.decode(text) == nil, text)
                elseif not text:find("\\u12") then -- dkjson takes that for a number if a space follows
                    read = read + 1
                    assert.same({ text, wanted }, { text, (json.decode(text)) })
                    assert.equal(math.type(wanted), math.type(json.decode(text)))
                end
            end
            assert(read > 10000)
            assert.equal('{"a":{},"b":[],"c":"😀"}', json.encode(json.decode '{"a":{},"b":[],"c":"\\ud83d\\ude00"}'))
        end)
    end)

    it("refuses deep nesting, a very long number, and a key that is no string", function()
        product.real(function()
            local json = require "ctouch.text.json"
            assert(json.decode(("["):rep(64) .. ("]"):rep(64)))
            for _, text in ipairs { ("["):rep(65) .. ("]"):rep(65), ("1"):rep(201), "{1:2}", "{null:2}" } do
                assert.is_nil(json.decode(text))
            end
        end)
    end)
end)
