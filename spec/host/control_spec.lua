local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = "one", model = "neo", serial = "by-id" }
    ctouch.display { name = "gone", model = "neo", serial = "by-id", id = 2, retries = 0 }
    ctouch.scene("quiet", { mute = true })
    ctouch.scene("loud", { volume = 3 })
    ctouch.scene("slow", { { volume = 1 }, { wait = 100 }, { volume = 2 } })
    ctouch.schedule { at = "2999-01-01 07:45", play = "quiet" }
    ctouch.spawn(function() ctouch.sleep(0) print("serving") end)]]

describe("play and status, while the script's host holds the port,", function()
    world.each()

    it("give the output and exit status that they give without it", function()
        Peer.serial()
        product.script(SITE)
        local function outcomes()
            local all = {}
            for index, call in ipairs {
                { "play", "quiet", "--on", "one" },
                { "play", "quiet", "--json" },
                { "play", "quite" },
                { "status" },
                { "status", "--json", "--on", "one" },
            } do
                local run = product.run { call[1], "site.lua", table.unpack(call, 2) }
                all[index] = { run.status, run.out, run.err }
            end
            return all
        end
        local alone = outcomes()
        assert.same({ 0, 1, 2, 1, 0 }, { alone[1][1], alone[2][1], alone[3][1], alone[4][1], alone[5][1] })
        local host = product.start({ "site.lua" }):await("serving")
        assert.same(alone, outcomes())
        local on_terminal = product.binary .. " play site.lua quiet"
        world.contains(product.run({ "-qec", on_terminal, "/dev/null", program = "script" }).out, "1 of 2 done")
        world.contains(host:stop("sigkill").err, "command: play quiet: 1 display: 1 ok")
        assert.equal(0, product.run({ "play", "site.lua", "quiet", "--on", "one" }).status)
    end)

    it("let the newest scene win, and claim nothing if the host stops", function()
        local peer, state = Peer.serial(), ("deep/"):rep(30) .. "state"
        local host = product.start({ "--state", state, product.script(SITE) }):await("serving")
        assert.equal(tonumber("600", 8), uv.fs_stat(world.path(state .. "/control.sock")).mode & 511)
        local function play(scene, script)
            return product.start { "play", script or "site.lua", scene, "--on", "one", "--state", state }
        end
        local older = play("slow")
        peer:await(1)
        play("loud"):succeeds()
        world.contains(older:succeeds().out, "superseded")
        world.contains(play("quiet", product.script(SITE, "other.lua")):finish().err, "runs another script")
        local cut = play("slow")
        peer:await(3)
        assert.equal(0, host:stop().status)
        assert.same({ 1, "" }, { cut:finish().status, cut.out })
        world.contains(cut.err, "the host stopped")
    end)
end)
