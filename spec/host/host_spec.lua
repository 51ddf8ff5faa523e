local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

describe("ctouch-run", function()
    world.each()

    it("has --help and --version, and exits 2 on a wrong call", function()
        world.contains(product.start({ "--help" }):succeeds().out, "--simulate", "Example")
        assert.matches("^ctouch%-run %d+%.%d+%.%d+\n$", product.start({ "--version" }):succeeds().out)
        for _, call in ipairs { {}, { "--simulat", "x.lua" }, { "missing.lua" } } do
            local run = product.run(call)
            assert.same({ 2, "" }, { run.status, run.out })
        end
    end)

    it("passes arguments on, and finds the script's neighbours and installed rocks from any folder", function()
        world.write("neighbour.lua", 'return "next door"')
        local script = product.script('print(require("neighbour"), require("dkjson").encode(1), arg[1], ...)')
        assert.equal(
            "next door\t1\t--trace\t--trace\tb\n",
            product.start({ "--simulate", script, "--trace", "b", cwd = "/" }):succeeds().out
        )
    end)

    it("shows an error at the user's file and line, without our frames", function()
        for source, message in pairs {
            ['\nctouch.display { model = "neo", host = "a.example" }:set("volume", 101)'] = "site.lua:2: volume cannot be 101",
            ["\n\nlocal = 1"] = "site.lua:3:",
            ["\nerror({})"] = "site.lua:2: in main chunk",
        } do
            local run = product.run { product.script(source) }
            assert.equal(1, run.status)
            world.contains(run.err, message)
            assert.is_nil(run.err:find("ctouch/"))
        end
    end)

    it("tells a script in a folder called ctouch from its own files", function()
        uv.fs_mkdir(world.path("ctouch"), tonumber("700", 8))
        product.script('ctouch.sleep("soon")', "ctouch/site.lua")
        world.contains(product.run({ "ctouch/site.lua" }).err, "ctouch-run: ctouch/site.lua:1: a sleep must be")
    end)

    it("exits 1 when a display fails in a scene, and says which", function()
        local run = product.run {
            "--simulate",
            product.script([[
            ctouch.simulate(ctouch.display { name = "hall\27[2J\n", model = "neo", host = "a.example" }, { fault = "nak" })
            ctouch.play { mute = true }]]),
        }
        assert.equal(1, run.status)
        world.contains(run.err, "hall\\x1B[2J\\x0A (a.example:5000, ID 1)", "[rejected]")
    end)

    it("traces frames, and touches nothing when it simulates", function()
        local peer = Peer.tcp()
        local run = product
            .start({
                "--simulate",
                "--trace",
                product.script(
                    ('ctouch.display { name = "hall", model = "neo", host = "127.0.0.1", port = %d }:set("volume", 30)'):format(
                        peer.port
                    )
                ),
            })
            :succeeds()
        assert.matches("^%d%d:%d%d:%d%d%.%d%d%d ", run.err)
        world.contains(
            run.err,
            "-> A9 13 01 1E 8A     hall: set volume 30",
            "<- A9 41 01 13 1E 8A  hall: ack volume 30"
        )
        assert.same({ 0, "" }, { peer.connections, run.out })
        assert.is_nil(uv.fs_stat(world.path(".local")))
    end)

    for what, source in pairs {
        ["a sleep"] = "ready() ctouch.sleep(1000)",
        ["a busy loop under pcall"] = "ready() while true do pcall(function() while true do end end) end",
        ["a busy task"] = "ctouch.spawn(function() ready() while true do end end)",
        ["a busy coroutine"] = "coroutine.wrap(function() ready() while true do end end)()",
    } do
        for _, signal in ipairs { "sigint", "sigterm" } do
            it("stops on " .. signal .. " in " .. what, function()
                local run = product.start { product.script('local function ready() print("ready") end ' .. source) }
                assert.equal(0, run:await("ready"):stop(signal).status)
            end)
        end
    end

    it("on SIGTERM lets the request in flight end, and sends no other", function()
        local run
        local peer = Peer.tcp {
            fault = function(_, answer)
                run:signal("sigterm")
                return { { 1, answer } }
            end,
        }
        run = product.start {
            product.script(
                ([[
            local d = ctouch.display { model = "neo", host = "127.0.0.1", port = %d, timeout = 5 }
            ctouch.spawn(function() print(d:set("volume", 1)) print(d:set("mute", true)) end)]]):format(
                    peer.port
                )
            ),
        }
        assert.equal("true\n", run:succeeds().out)
        assert.same({ "13 01 01" }, peer.frames)
    end)
end)
