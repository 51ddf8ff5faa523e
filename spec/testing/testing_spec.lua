-- ctouch.testing as its users meet it: under the real busted.
local product = require "spec.support.product"
local world = require "spec.support.world"

local RUNNERS = {
    ["lua5.4"] = product.plain,
    ["ctouch-run"] = function(script)
        return product.start { script }
    end,
}

local HEAD = [[
    local testing, ctouch = require "ctouch.testing", require "ctouch"
    local function hall() return ctouch.display { name = "hall", model = "neo", serial = "/nowhere/tty" } end
]]

local DAY = HEAD
    .. [[
    for _, day in ipairs { "2031-03-03", "2027-03-01", "2027-03-01" } do
        it("starts afresh on " .. day, function()
            testing.reset()
            testing.simulate { from = day .. "T07:00" }
            assert.equal(day .. " 07:00", os.date("%F %R"))
            local display, runs = hall(), 0
            assert.equal(20, testing.state(display).volume)
            ctouch.schedule { name = "job", at = "07:10", run = function() runs = runs + 1 ctouch.sleep("9h") end }
            ctouch.schedule { name = "scene", at = "07:20", play = { volume = 30 }, keep = "volume" }
            ctouch.spawn(function() ctouch.sleep("90m") error("left over") end)
            ctouch.run()
            testing.advance("15m")
            assert.same({ 1, 20 }, { runs, testing.state("hall").volume })
            testing.advance(day .. "T07:30")
            assert.equal(30, testing.state("hall").volume)
            ctouch.simulate("hall", { state = { volume = 90 } })
            testing.advance("30m")
            assert.equal(30, testing.state("hall").volume)
            assert.equal("08:00", os.date("%R", os.time()))
            ctouch.simulate("hall", { fault = "silent" })
            assert.is_false(ctouch.play({ mute = true }).ok)
            ctouch.spawn(ctouch.play, { volume = 55 })
        end)
    end
    it("keeps nothing that an earlier test kept", function()
        for _, round in ipairs { { "07:00", 30 }, { "09:00", 20 } } do
            testing.reset()
            testing.simulate { from = "2027-03-01T" .. round[1] }
            hall()
            ctouch.schedule { name = "scene", at = "07:20", play = { volume = 30 }, keep = "volume" }
            testing.advance("1h")
            assert.equal(round[2], testing.state("hall").volume)
        end
    end)
    it("raises what a job raised", function()
        testing.reset()
        ctouch.schedule { name = "bad", every = "1m", run = function() error("oops") end }
        assert.error_matches(function() testing.advance("3m") end, "bad raised: .*oops")
        assert.error_matches(function() testing.advance("2001-01-01") end, "cannot advance")
        assert.error_matches(function() testing.simulate { from = "soon" } end, "a time must be like")
    end)
]]

for name, run in pairs(RUNNERS) do
    describe("ctouch.testing under " .. name, function()
        world.each()

        local function busted(folder)
            local source = 'arg = { "-C", %q, "." } require "busted.runner" { standalone = false }'
            return run(world.write("busted-main.lua", source:format(folder or world.folder)))
        end

        it("passes the example spec", function()
            world.contains(busted(world.root .. "/scripts/examples"):succeeds().out, "4 successes / 0 failures")
        end)

        it("leaves nothing behind, between tests and between files", function()
            world.write("a_spec.lua", DAY)
            world.write("b_spec.lua", DAY)
            world.contains(busted():succeeds().out, "10 successes / 0 failures")
            assert.is_nil(require("luv").fs_stat(world.path(".local")))
        end)

        it("shields a later file that does not require it", function()
            world.write("a_spec.lua", HEAD)
            world.write(
                "b_spec.lua",
                [[it("is simulated", function()
                    local ctouch = require "ctouch"
                    assert.equal(20, ctouch.display { model = "neo", serial = "/nowhere/tty" }:get("volume"))
                    assert.error_matches(function() ctouch.core.serial("/nowhere/tty", 9600) end, "no real line")
                end)]]
            )
            world.contains(busted():succeeds().out, "1 success / 0 failures")
        end)

        it("loads a script and its neighbours in the host's encodings", function()
            local function wide(order)
                return function(text)
                    return (
                        ("\u{FEFF}" .. text):gsub(utf8.charpattern, function(character)
                            return string.pack(order .. "I2", utf8.codepoint(character))
                        end)
                    )
                end
            end
            local function after(start)
                return function(text)
                    return start .. text
                end
            end
            local function windows(text)
                return (text:gsub("ü", "\xFC"))
            end
            local spec = product.script [[
                local testing = require "ctouch.testing"
                local searchers = #package.searchers
                print(testing.load("./school.lua"))
                print(package.loaded.rooms, #package.searchers - searchers)]]
            for _, encode in ipairs { wide "<", wide ">", after "\u{FEFF}", after "\u{FEFF}#!/bin/x\r\n", windows } do
                world.write("school.lua", encode 'return "Büro", (require "rooms")')
                world.write("rooms.lua", encode 'return "Küche"')
                assert.equal("Büro\tKüche\nnil\t0\n", run(spec):succeeds().out)
            end
            world.write("rooms.lua", "\nreturn {")
            world.contains(run(spec):finish().err, "rooms.lua:2:")
        end)

        it("closes real displays that were declared before, and says so", function()
            local script = product.script [[
                local early = ctouch.display { model = "neo", serial = "/nowhere/tty" }
                print(pcall(require, "ctouch.testing"))
                print("usable", (pcall(early.get, early, "volume")))
                print("again", ctouch.display { model = "neo", serial = "/nowhere/tty" }:get("volume"))
            ]]
            world.contains(run(script):succeeds().out, "in use at /nowhere/tty", "usable\tfalse", "again\t20")
        end)
    end)
end
