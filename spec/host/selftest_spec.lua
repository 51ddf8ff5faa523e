local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local POWER, VOLUME, MUTE, INPUT, KEY, BAUD, FREEZE = 0x11, 0x13, 0x14, 0x15, 0x16, 0x1A, 0x1B

--- A display with commands 11 to 1C, muted at volume 60, and a copy of its state. `quirk` may replace an answer.
local function display(quirk)
    local peer, before = Peer.tcp(), {}
    local state = peer.state[1]
    for command = POWER, 0x1C do
        state[command] = command == VOLUME and 60 or state[command] or 1
        before[command] = state[command]
    end
    function peer.fault(_, answer, frame)
        local command, data = frame:byte(2), frame:byte(4)
        if not answer then
            return {}
        elseif not before[command] then
            return { { 0, string.char(0xA9, 0x4E, 1, command, 1, 0x8A) } }
        end
        return quirk and quirk(command, data, state) or { { 0, answer } }
    end
    return peer, before
end

local function selftest(peer, model, ...)
    return product.start { "selftest", "--model", model, "--host", "127.0.0.1", "--port", peer.port, ... }
end

describe("selftest", function()
    world.each()

    it("tries each value gently, and puts back even what another setting moved", function()
        local peer, before = display(function(command, data, state)
            if data ~= 0xAA then
                assert(command ~= POWER and command ~= KEY and command ~= BAUD)
                state[MUTE] = command == VOLUME and 0 or state[MUTE]
                state[FREEZE] = command == INPUT and 0 or state[FREEZE]
            end
        end)
        local run = selftest(peer, "riva-d2", "--yes"):succeeds(60)
        assert.same(before, peer.state[1])
        assert.matches("input +agrees +av, hdmi1.*replies took.*agrees with riva%-d2.*as it was", run.out)
        assert.is_nil(run.out:find("127.0", 1, true) or run.out:find(peer.port))
        local volumes = {}
        for _, frame in ipairs(peer.frames) do
            volumes[#volumes + 1] = frame:match("^13 01 ([^A].)")
        end
        assert.same({ "00", "0A", "3C" }, volumes)
    end)

    it("tells a wrong model, and leaves alone a value that it could not put back", function()
        local peer, before = display()
        peer.state[1][INPUT], before[INPUT] = 0x10, 0x10
        local run = selftest(peer, "canvas", "--yes", "--json"):finish(60)
        assert.same({ 1, { "riva-d2" }, 5 }, { run.status, run:json().better_models, run:json().disagreements })
        assert.same(before, peer.state[1])
        assert.is_nil(table.concat(peer.frames, ","):find("15 01 0"))
    end)

    for _, signal in ipairs { "sigint", "sigterm", "sighup" } do
        it("puts everything back after " .. signal, function()
            local run
            local peer, before = display(function(command, data)
                if command == INPUT and data == 0x05 then
                    run:signal(signal)
                    return { { 0.3, Peer.ack(1, command, data) } }
                end
            end)
            run = selftest(peer, "riva-d2", "--yes")
            assert.equal(1, run:finish(60).status)
            assert.matches("interrupted.*as it was", run.out)
            assert.same(before, peer.state[1])
        end)
    end

    it("names what a display acknowledged and did not put back", function()
        local peer = display(function(command, _, state)
            state[VOLUME] = command == VOLUME and state.stuck or state[VOLUME]
            state.stuck = state.stuck or state[VOLUME] == 10 and 10 or nil
        end)
        local run = selftest(peer, "riva-d2", "--yes"):finish(60)
        assert.equal(1, run.status)
        assert.matches("NOT PUT BACK: set volume to 60", run.out)
    end)

    it("gives up at a second Ctrl-C, and tells the old values", function()
        local peer
        peer = display(function(command, data)
            peer.asleep = peer.asleep or command == VOLUME and data == 0
        end)
        local run = selftest(peer, "riva-d2", "--yes")
        world.wait(function()
            return peer.asleep
        end, "the first set")
        run:signal("sigint")
        assert.equal(1, run:await("Putting everything back"):stop("sigint").status)
        assert.matches("NOT PUT BACK: set volume to 60", run.out)
    end)

    it("sends nothing without a yes, and changes nothing in standby", function()
        local peer = display()
        assert.equal(2, selftest(peer, "riva-d2"):finish().status)
        local command = ("%s selftest --model riva-d2 --host 127.0.0.1:%d"):format(product.binary, peer.port)
        assert.matches(
            "nothing was sent",
            product.run({ "-qec", command, "/dev/null", program = "script", input = "n\n" }).out
        )
        assert.equal(0, peer.connections)
        peer.state[1][POWER] = 0
        assert.matches("standby", product.run({ "-qec", command, "/dev/null", program = "script", input = "y\n" }).out)
        assert.same({ "11 01 AA" }, peer.frames)
    end)

    it("connects to nothing under --simulate", function()
        local peer = display()
        local found = selftest(peer, "neo", "--yes", "--simulate", "--json"):succeeds(120):json()
        assert.same({ true, "simulated", 0 }, { found.ok, found.link, peer.connections })
    end)
end)
