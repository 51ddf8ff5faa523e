local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local function scan(subnet, port, ...)
    return product.start { "scan", "--network", subnet, "--port", port, ... }
end

describe("scan --network", function()
    world.each()

    it("only asks for the power, and writes an inventory that plays", function()
        local one = Peer.tcp { host = "127.0.9.40" }
        local chain = Peer.tcp { host = "127.0.9.5", port = one.port, ids = { 1, 2 } }
        local run = scan("127.0.9.7/24", one.port, "--model", "Riva D2", "--id", "1-2", "--csv"):succeeds()
        assert.same({ "11 01 AA", "11 02 AA" }, chain.frames)
        assert.matches("^name,[^\n]+\ndisplay%-127%-0%-9%-5,riva%-d2,", run.out)
        assert.matches("tried 254 of 254.*standby cannot be found.*No MAC for 3", run.err)
        world.write("found.csv", run.out)
        product
            .start({ product.script 'ctouch.inventory("found.csv") assert(ctouch.play{ volume = 30 }.ok)' })
            :succeeds()
        assert.same({ 30, 30, 30 }, { one.state[1][0x13], chain.state[1][0x13], chain.state[2][0x13] })
        assert.matches("Fill in the model", scan("127.0.9.40/32", one.port, "--csv"):succeeds().err)
    end)

    it("names a silent host and ID 0 when it finds nothing", function()
        local run = scan("127.0.9.0/29", Peer.tcp({ host = "127.0.9.2", asleep = true }).port, "--json"):finish()
        assert.same({ 1, "[]\n" }, { run.status, run.out })
        assert.matches("no answer: 127.0.9.2%..*ID 0", run.err)
    end)

    for _, signal in ipairs { "sigint", "sigterm" } do
        it("keeps its finds after " .. signal, function()
            local peer = Peer.tcp { host = "127.0.9.1" }
            local run = scan("127.0.9.0/30", peer.port, "--id", "1-100", "--json")
            peer:await(2)
            assert.same({ { host = "127.0.9.1", id = 1, power = true } }, run:stop(signal):json())
            assert.equal(1, run.status)
        end)
    end

    it("refuses a wrong call, and more than a /16, before it connects", function()
        local peer = Peer.tcp()
        for _, wrong in ipairs {
            { "127.0.0.0/15" },
            { "127.0.0.1" },
            { "127.0.0.1/33" },
            { "127.0.0.256/30" },
            { "127.0.0.1/32", "--csv", "--json" },
            { "127.0.0.1/32", "--model", "=1+1" },
            { "127.0.0.1/32", "--host", "127.0.0.1" },
        } do
            local run = scan(wrong[1], peer.port, table.unpack(wrong, 2)):finish()
            assert.same({ 2, "" }, { run.status, run.out })
        end
        assert.equal(0, peer.connections)
    end)

    it("connects to nothing under --simulate, which models and agenda take too", function()
        local peer = Peer.tcp { host = "127.0.9.9" }
        local finds = scan("127.0.9.0/24", peer.port, "--simulate", "--json"):succeeds():json()
        assert.same({ 3, "00:00:5e:00:53:01", 0 }, { #finds, finds[1].mac, peer.connections })
        product.start({ "models", "--simulate" }):succeeds()
        product.start({ "--simulate", "agenda", product.script "" }):succeeds()
    end)

    -- Two namespaces of its own, joined to each other and to nothing else.
    local NAMESPACES = [[
        set -e
        PATH=$PATH:/usr/sbin:/sbin
        ip link add name near type veth peer name far address 00:00:5e:00:53:2a
        unshare -n "$1" simulate --model neo --listen 0.0.0.0:5000 >served 2>&1 &
        display=$!
        trap 'kill $display' EXIT
        for _ in $(seq 200); do grep -q 5000 served && break; sleep 0.1; done
        ip link set far netns $display
        nsenter -t $display -n sh -c 'ip address add 192.0.2.42/24 dev far && ip link set far up'
        ip address add 192.0.2.1/24 dev near
        ip link set near up
        "$1" scan --network 192.0.2.0/24 --json
    ]]
    local can_isolate = os.execute("unshare -rn ip link add name near type veth peer name far 2>/dev/null")
    local isolated = can_isolate and it or pending
    isolated("takes MACs from the neighbour table", function()
        local run = product.start { "-rn", "sh", "-c", NAMESPACES, "sh", product.binary, program = "unshare" }
        assert.same(
            { { host = "192.0.2.42", id = 1, power = true, mac = "00:00:5e:00:53:2a" } },
            run:succeeds(60):json()
        )
    end)
end)
