local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("ctouch.core", function()
    world.each()

    it("encodes and decodes frames", function()
        product.real(function(ctouch)
            local core = ctouch.core
            assert.equal("\xA9\x11\x01\x01\x8A", core.encode(0x11, 1, 1))
            assert.is_false(pcall(core.encode, 0x11, 0xA9, 1))
            assert.is_false(pcall(core.encode, 256, 1, 1))
            local decoder = core.decoder()
            assert.same({}, decoder:feed("\0\xA9\x4E\x01"))
            assert.same({ { kind = "nak", id = 1, command = 0x13, value = 2 } }, decoder:feed("\x13\x02\x8A"))
        end)
    end)

    it("runs a line without the layers above", function()
        local peer = Peer.tcp()
        local run = product
            .plain(world.write(
                "core.lua",
                ([[
            local core = require "ctouch.core"
            local line <close> = core.tcp("127.0.0.1", %d)
            local done
            line:cancel(line:request(0x13, 1, 99, nil, error))
            line:request(0x13, 1, 0xAA, { retries = 0 }, function(...) done = true print(...) end)
            repeat core.step() until done
            print(package.loaded.ctouch)]]):format(peer.port)
            ))
            :succeeds()
        assert.equal("ok\t11\nnil\n", run.out)
        assert.same({ "13 01 AA" }, peer.frames)
    end)

    it("ends the requests of a closed or collected line, and outlives a handler that raises", function()
        product.simulated(function(ctouch, t)
            local core, outcomes = ctouch.core, {}
            local function note(outcome)
                outcomes[#outcomes + 1] = outcome
            end
            local line = core.memory()
            line:request(0x13, 1, 1, nil, error)
            line:request(0x14, 1, 1, nil, note)
            core.memory():request(0x13, 1, 1, nil, note)
            core.step(0)
            line:close()
            collectgarbage()
            assert.is_false(pcall(core.step, 0))
            core.step(0)
            assert.same({ "closed", "closed" }, outcomes)
            t.raises(function()
                line:request(0x13, 1, 1, nil, note)
            end, "closed")
            t.raises(function()
                core.memory():request(0x13, 1, 1, { timeout = 0.1 }, note)
            end, "from 0.5")
        end)
    end)
end)
