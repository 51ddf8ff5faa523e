-- Where magic packets leave. All of it runs in network namespaces with no link to the outside.
local product = require "spec.support.product"
local world = require "spec.support.world"

-- Runs at the far end of both cards, and prints the card, destination and MAC's last byte of each packet.
local LISTENER = [[
import socket
tap = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800))
print("ready", flush=True)
while True:
    packet, (card, *_) = tap.recvfrom(2000)
    if packet[9] == socket.IPPROTO_UDP and packet[28:] == b"\xff" * 6 + packet[-6:] * 16:
        print(card, socket.inet_ntoa(packet[16:20]), packet[-1], flush=True)
]]

-- The product runs without capabilities, as the service does. A last packet shows that all were heard.
local TWO_CARDS = [[
    set -e
    PATH=$PATH:/usr/sbin:/sbin
    unshare -n timeout 100 python3 listener.py >heard &
    far=$!
    trap 'kill $far' EXIT
    await() { for _ in $(seq 300); do grep -qs "$1" heard && return; sleep 0.1; done; false; }
    await ready
    card() {
        ip link add name $1 type veth peer name $1-far netns $far
        nsenter -t $far -n sh -c "ip address add $2.254/24 dev $1-far && ip link set $1-far up"
        ip address add $2.1/24 dev $1
        ip link set $1 up
    }
    card office 192.0.2
    card av 198.51.100
    eval "$2"
    setpriv --bounding-set=-all --inh-caps=-all "$1" site.lua
    python3 -c 'from socket import *; socket(AF_INET, SOCK_DGRAM).sendto(b"\xff" * 102, ("198.51.100.254", 9))'
    await ' 255$'
]]

local DEFAULT_ROUTE = "ip route add default via 192.0.2.254;"

--- The power-on's message, and the ways that packets took.
local function power_on(options, routes)
    world.write("listener.py", LISTENER)
    product.script(([[
        local d = ctouch.display { model = "neo", mac = "00:00:5e:00:53:01", wake_timeout = 3, %s }
        print((select(2, d:set("power", true))))]]):format(options))
    local run = product.start { "-rn", "sh", "-c", TWO_CARDS, "sh", product.binary, routes, program = "unshare" }
    local message, seen, ways = run:succeeds(90).out, {}, {}
    for way in world.read("heard"):gmatch("(%S+ %S+) 1\n") do
        ways[#ways + 1] = not seen[way] and way or nil
        seen[way] = true
    end
    table.sort(ways)
    return message, ways
end

local OFFICE, AV = "office-far 255.255.255.255", "av-far 255.255.255.255"

describe("magic packets on a host with two cards", function()
    world.each()
    local can_isolate = os.execute("unshare -rn ip link add name near type veth peer name far 2>/dev/null")
    local isolated = can_isolate and it or pending

    for _, case in ipairs {
        {
            "also leave by the display's card",
            'host = "198.51.100.7"',
            DEFAULT_ROUTE,
            { AV, OFFICE },
            " on office and av.",
        },
        { "follow a name", 'host = "at-198.51.100.7"', DEFAULT_ROUTE, { AV, OFFICE }, " on office and av." },
        { "need no default route", 'host = "198.51.100.7"', "", { AV }, " on av." },
        { "leave once by a card that is both", 'host = "192.0.2.7"', DEFAULT_ROUTE, { OFFICE }, " on office." },
        { "go out though a name is unknown", 'host = "lost.example"', DEFAULT_ROUTE, { OFFICE }, " on office." },
        {
            "follow an IPv6 address",
            'host = "2001:db8::7"',
            "ip address add 2001:db8::1/64 dev av nodad",
            { AV },
            " on av.",
        },
        {
            "follow a route, whatever its source address, and pass the router",
            'host = "203.0.113.7"',
            DEFAULT_ROUTE .. "ip route add 203.0.113.0/24 via 198.51.100.254 src 192.0.2.1",
            { "av-far 203.0.113.7", AV, OFFICE },
            " on office and av, and to 203.0.113.7:9.",
        },
        {
            "go only where `wake` says",
            'host = "198.51.100.7", wake = "255.255.255.255"',
            DEFAULT_ROUTE,
            { OFFICE },
            ".",
        },
    } do
        local title, options, routes, expected, where = table.unpack(case)
        isolated(title, function()
            local message, ways = power_on(options, routes)
            assert.same(expected, ways)
            world.contains(message, "packets went to 255.255.255.255:9" .. where)
        end)
    end

    isolated("are reported as unsent when no card leads anywhere", function()
        local message, ways = power_on('host = "203.0.113.7"', "")
        assert.same({}, ways)
        world.contains(message, "no Wake-on-LAN packet could be sent to 255.255.255.255:9 (Network is unreachable)")
    end)
end)
