-- The real libserialport, on a pseudo-terminal.
local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local pty = require "pty"
local uv = require "luv"
local world = require "spec.support.world"

local function script(source)
    return product.script('local d = ctouch.display { model = "canvas", serial = "by-id" }\n' .. source)
end

local function stty(peer, settings)
    local program <close> = assert(io.popen(("stty -F %s %s"):format(peer.device, settings)))
    return program:read("a")
end

describe("on a serial port", function()
    world.each()

    it("a chain shares the port, under any of its names, at the model's speed", function()
        local peer = Peer.serial { ids = { 1, 0x41 } }
        product.real(function(ctouch, t)
            t.display { model = "neo", serial = t.link }
            t.display { model = "generic", serial = t.device, id = 0x41 }
            assert(ctouch.play({ volume = 0x0D }).ok)
        end, { link = peer.link, device = peer.device })
        assert.same({ "13 01 0D", "13 41 0D" }, peer.frames)
        assert.same({ 115200, 115200 }, peer.bauds)
    end)

    it("the port follows a baud change only after a true ack", function()
        local peer
        peer = Peer.serial {
            fault = function(count)
                if count <= 4 then -- a nak as the documents print it, with reason 02
                    peer.state[1][0x1A] = 3
                    return { { 0, Peer.ack(1, 0x1A, count == 2 and 3 or 2) } }
                end
            end,
        }
        local run = product.start {
            script([[
            print((select(3, d:set("baud", 4800))), (select(3, d:set("baud", 38400))))
            print(d:set("baud", 19200), d:get("volume"))]]),
        }
        assert.equal("rejected\tmismatch\ntrue\t11\n", run:succeeds().out)
        assert.same({ 19200, 9600 }, { table.remove(peer.bauds), math.max(table.unpack(peer.bauds)) })
        assert.equal(9600, math.min(table.unpack(peer.bauds)))
    end)

    it("flow control that another program left on is turned off", function()
        local peer, seen
        peer = Peer.serial {
            fault = function()
                seen = stty(peer, "-a")
            end,
        }
        world.contains(stty(peer, "crtscts ixon ixoff ixany") .. stty(peer, "-a"), " crtscts")
        assert.equal("11\n", product.run({ script('print((d:get("volume")))') }).out)
        world.contains(seen, "-crtscts", "-ixon", "-ixoff", "-ixany")
    end)

    it("what another program changes is undone, at the speed of a baud change", function()
        product.real(function(ctouch, t)
            local function run_stty(settings)
                local program <close> = assert(io.popen("stty -F by-id " .. settings))
                return program:read("a")
            end
            local display = ctouch.display { model = "canvas", serial = t.link }
            assert(display:set("baud", 19200))
            local ours = run_stty("-a")
            assert(ours:find("19200"))
            for _, change in ipairs { "2400", "crtscts", "cstopb", "ixon", "istrip", "opost", "icanon echo", "min 50" } do
                assert(run_stty(change) .. run_stty("-a") ~= ours, change)
                assert(display:get("volume") == 11 and run_stty("-a") == ours, change)
            end
        end, { link = Peer.serial().link })
    end)

    it("a speed that changes under a request is put back for its next try", function()
        local peer
        peer = Peer.serial {
            fault = function(count)
                if count == 1 then
                    stty(peer, "2400")
                    return {}
                end
            end,
        }
        local source = 'print(ctouch.display{ model = "canvas", serial = "by-id", timeout = 5 }:get("volume"))'
        assert.equal("11\n", product.start({ product.script(source) }):succeeds(30).out)
        assert.same({ 9600, 9600 }, peer.bauds)
    end)

    it("output that another program suspended is resumed", function()
        local peer = Peer.serial()
        assert(pty.suspend(peer.slave))
        assert.equal("11\n", product.run({ script('print((d:get("volume")))') }).out)
    end)

    it("an adapter that is unplugged is missed, and found again under its link", function()
        local first = Peer.serial()
        local run = product.start {
            script([[
            print(d:get("volume"))
            local ok, message
            repeat ok, message = d:get("mute") ctouch.sleep(0.05) until ok == nil and not message:find("no answer")
            print(message)
            for _ = 1, 20 do if d:set("volume", 5) then break end end]]),
        }
        run:await("11")
        first:unplug()
        run:await("does not exist")
        local second = Peer.serial()
        run:succeeds()
        assert.equal(5, second.state[1][0x13])
    end)

    it("a port that another process holds is refused, with its settings untouched", function()
        local peer = Peer.serial()
        local before = pty.baud(peer.master)
        assert(pty.lock(peer.slave))
        world.contains(
            product.run({ script('print(d:get("volume"))') }).out,
            "in use by another process",
            "unreachable"
        )
        assert.same({ before, 0 }, { pty.baud(peer.master), #peer.frames })
    end)

    it("the port is locked while in use, and no descriptor reaches a child process", function()
        local peer, networked = Peer.serial(), Peer.tcp()
        local run = product.start {
            script(([[
            ctouch.display { model = "neo", host = "127.0.0.1", port = %d }
            assert(ctouch.play{ mute = true }.ok)
            os.execute("ls -l /proc/self/fd </dev/null 2>/dev/null | cat; echo listed")
            ctouch.sleep(100)]]):format(networked.port)),
        }
        run:await("listed")
        assert.is_false(pty.lock(peer.slave))
        assert.is_nil(run.out:find("/dev/pts") or run.out:find("socket") or run.out:find("eventpoll"))
        run:stop()
    end)

    it("a port without permission names the dialout group", function()
        local peer = Peer.serial()
        local command =
            { script('print(d:get("volume"))'), env = { LD_PRELOAD = false, ASAN_OPTIONS = "detect_leaks=0" } }
        assert(uv.fs_chmod(peer.device, 0))
        command.uid = uv.getuid() == 0 and 65534 or nil
        world.contains(product.run(command).out, "dialout", "unreachable")
    end)

    it("a file that is no serial port is left alone", function()
        world.write("by-id", "notes")
        world.contains(product.run({ script('print(d:set("mute", true))') }).out, "not a serial port")
        assert.equal("notes", world.read("by-id"))
    end)
end)
