local product = require "spec.support.product"
local world = require "spec.support.world"

local D = 'd = ctouch.display { name = "d", model = "riva-d2", host = "d.example" } '

describe("a script's globals", function()
    world.each()

    it("are the running version's while a reload loads, and after it is refused", function()
        world.write("rooms.lua", 'local ctouch = require "ctouch" ' .. D .. "return { d = d }")
        local run = product.simulated(function(ctouch, t)
            local script = [[require "rooms" kept = kept or {} kept.d = d
                ctouch.schedule { name = "s", every = 60, run = function()
                    fired = (fired or 0) + 1
                    assert(d:get("volume") and _G.d == d and load("return d")() == d and require("rooms").d == d)
                    assert(not stray and not package.loaded.stray)
                end }]]
            t.serving(function()
                t.reload(script)
                t.at("00:00:30")
                local first, fired = rawget(_G, "d"), rawget(_G, "fired") or 0
                t.reload(script .. [[stray, package.loaded.stray, string.stray = 1, 1, 1
                    setmetatable(_G, {}) ctouch.stop() ctouch.sleep(180) os.exit(1)]])
                ctouch.sleep(300)
                assert.equal(fired + 5, rawget(_G, "fired"))
                assert.is_true(first == rawget(_G, "d") and first == rawget(_G, "kept").d)
                assert.same({}, { getmetatable(_G), rawget(string, "stray") })
                print("went on")
            end)
        end)
        world.contains(run.err .. run.out, "stays in force", "went on")
        assert.equal(0, world.count(run.err, "raised"), run.err)
    end)

    it("stay with a job over two reloads, and survive them, under a strict metatable", function()
        local run = product.simulated(function(_, t)
            local script = t.D
                .. [[count, busy = (rawget(_G, "count") or 0) + 1, rawget(_G, "busy") or false
                setmetatable(_G, { __index = function(_, name) error("no " .. name) end })
                ctouch.schedule { name = "s", at = "07:45", run = function()
                    local mine = d
                    busy = true
                    ctouch.sleep("10m")
                    print("same", mine == d, (d:get("volume")), (pcall(function() return unknown end)))
                    busy = false
                end }]]
            t.serving(function()
                t.reload(script)
                t.at("07:50")
                t.reload(script)
                t.reload(script)
                t.at("08:00")
                assert.same({ 3, false }, { rawget(_G, "count"), rawget(_G, "busy") })
            end)
        end, { D = D })
        world.contains(run.out, "same\ttrue\t20\tfalse")
    end)

    it("are put back before a reload that overtakes another", function()
        world.write("slow.lua", 'stray = true require("ctouch").sleep(60)')
        product.simulated(function(ctouch, t)
            t.serving(function()
                require("ctouch.runtime.loop").after(1, function()
                    assert(io.open("next.lua", "w")):write("saw = { stray }"):close()
                    require("ctouch.host.script.reload")("next.lua", {})
                end)
                t.reload('require "slow"')
                ctouch.sleep(120)
                assert.same({}, rawget(_G, "saw"))
            end)
        end)
    end)
end)
