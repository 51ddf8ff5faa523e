local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local function start_against(port, source)
    return product.start {
        product.script(
            ('local d = ctouch.display { model = "riva-d2", host = "127.0.0.1", port = %d }\n%s'):format(port, source)
        ),
    }
end

describe("over TCP", function()
    world.each()

    it("displays are reached by IPv4, IPv6 and name, and those behind a gateway share a connection", function()
        local four = Peer.tcp { ids = { 1, 2 } }
        local has_six, six = pcall(Peer.tcp, { host = "::1" })
        product.real(function(ctouch, t)
            t.display { host = "v4-hall.example", port = t.four }
            t.display { host = "V4-Hall.example", port = t.four, id = 2 }
            t.display { host = "both-hall.example", port = t.four }
            if t.six then
                t.display { host = "[::1]", port = t.six }
                t.display { host = "v6-hall.example", port = t.six }
            end
            assert(ctouch.play({ volume = 30 }).ok)
        end, { four = four.port, six = has_six and six.port })
        assert.same({ 2, 3 }, { four.connections, #four.frames })
    end)

    it("a name that does not resolve is named, and slow ones hold up neither others nor the exit", function()
        local peer = Peer.tcp()
        product.real(function(ctouch, t)
            local finished = 0
            for index = 1, 50 do
                local slow = t.display { host = ("slow-%d.example"):format(index) }
                ctouch.spawn(function()
                    slow:get("volume")
                    finished = finished + 1
                end)
            end
            t.fails({ t.display({ host = "nowhere.example" }):get("volume") }, "unreachable", "does not resolve")
            assert.equal(11, t.display({ host = "v4-a.example", port = t.port }):get("volume"))
            assert.equal(0, finished)
            ctouch.stop()
        end, { port = peer.port })
    end)

    it("a display that is offline at first is found later", function()
        local port = Peer.free_port()
        local run = start_against(
            port,
            'print(select(3, d:get("volume"))) for _ = 1, 20 do if d:get("volume") then print("found") break end end'
        )
        run:await("unreachable")
        Peer.tcp { port = port }
        assert.equal("unreachable\nfound\n", run:succeeds().out)
    end)

    it("a key survives a connection closed while idle, and is not resent after one closed mid-request", function()
        local peer
        peer = Peer.tcp {
            fault = function(count)
                if count == 1 then
                    world.after(0.05, function()
                        peer:hang_up()
                        world.write("hung-up", "")
                    end)
                elseif count == 3 or count == 4 then
                    peer:hang_up()
                end
            end,
        }
        local run = start_against(
            peer.port,
            [[
            d:get("volume")
            os.execute("until [ -e hung-up ]; do sleep 0.05; done")
            print(d:press("menu"), select(3, d:press("exit")), d:set("mute", true))]]
        )
        assert.equal("true\tunreachable\ttrue\n", run:succeeds().out)
        assert.same({ "13 01 AA", "16 01 84", "16 01 D4", "14 01 01", "14 01 01" }, peer.frames)
    end)

    it("what came while the script was busy is read to its end: long noise, a reply and a hang-up", function()
        local peer
        peer = Peer.tcp {
            fault = function(count, answer)
                if count == 1 then
                    world.write("asked", "")
                    world.after(0.1, function()
                        peer:hang_up()
                        world.write("hung-up", "")
                    end)
                    return { { 0.05, ("x"):rep(20000) .. answer } }
                end
            end,
        }
        local run = start_against(
            peer.port,
            [[
            local asking = ctouch.spawn(d.get, d, "volume")
            repeat ctouch.sleep(0.001) until io.open("asked")
            os.execute("until [ -e hung-up ]; do sleep 0.05; done")
            print(asking:wait(), d:press("menu"))]]
        )
        assert.equal("11\ttrue\n", run:succeeds().out)
        assert.same({ "13 01 AA", "16 01 84" }, peer.frames)
    end)

    it("a half-open connection is replaced", function()
        local peer
        peer = Peer.tcp {
            fault = function()
                return peer.connections == 1 and {} or nil
            end,
        }
        assert.equal(
            "timeout\tfalse\n",
            start_against(peer.port, 'print(select(3, d:get("volume")), d:get("mute"))'):succeeds().out
        )
    end)

    it("a connect that hangs ends, and looks like standby", function()
        local full = world.own(uv.new_tcp())
        full:bind("127.0.0.1", 0)
        full:listen(0, function() end)
        local port = full:getsockname().port
        for _ = 1, 4 do
            world.own(uv.new_tcp()):connect("127.0.0.1", port, function() end)
            world.pause(0.02)
        end
        local run = start_against(
            port,
            'local get = ctouch.spawn(d.get, d, "volume") print(ctouch.play{ power = false }.results[1].status, get:wait())'
        )
        world.contains(run:succeeds().out, "presumed_off", "the host does not answer", "unreachable")
    end)

    it("an idle connection is released", function()
        local peer = Peer.tcp()
        local run = start_against(peer.port, 'print(d:get("volume")) ctouch.sleep(100)'):await("11")
        world.wait(function()
            return not next(peer.clients)
        end)
        assert.equal(0, run:stop().status)
    end)

    it("magic packets are repeated until the display answers", function()
        local peer = Peer.tcp { asleep = true }
        local port, packets = Peer.udp(function(packets)
            peer.asleep = #packets < 2
        end)
        product.real(function(_, t)
            local display = t.display {
                host = "127.0.0.1",
                port = t.port,
                mac = "00:00:5e:00:53:01",
                wake = "v4-relay.example:" .. t.wake,
            }
            assert(display:set("power", true))
        end, { port = peer.port, wake = port })
        assert.is_true(#packets >= 2)
        assert.equal(("\xFF"):rep(6) .. ("\0\0\x5E\0\x53\1"):rep(16), packets[1])
    end)
end)
