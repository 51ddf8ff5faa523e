-- An IPv4 subnet's addresses, and the MACs that the kernel knows for them.
local address = require "ctouch.text.address"
local names = require "ctouch.text.names"

local subnet = {}

local WIDEST = 16
local COMPLETE = 0x2 -- the kernel's flag for a neighbour that has answered

--- The first and last host as numbers. Raises for anything but a subnet that may be scanned.
---@param text string
---@return integer, integer
function subnet.range(text)
    local host, bits = text:match("^(%d+%.%d+%.%d+%.%d+)/(%d%d?)$")
    bits = tonumber(bits)
    if not (host and address.host(host) and bits <= 32) then
        error(("--network takes an IPv4 subnet such as 192.0.2.0/24, not %s"):format(names.show(text)), 0)
    elseif bits < WIDEST then
        error(("%s is more than a /%d; scan the displays' subnets one at a time"):format(text, WIDEST), 0)
    end
    local number, size = 0, 1 << 32 - bits
    for byte in host:gmatch("%d+") do
        number = number << 8 | tonumber(byte)
    end
    if number >> 24 == 0 or number >> 24 >= 224 then
        error(("%s holds no addresses that a display can have"):format(text), 0)
    end
    -- The first and the last name the network and all of its hosts.
    local first, reserved = number & -size, size > 2 and 1 or 0
    return first + reserved, first + size - 1 - reserved
end

---@param number integer
---@return string
function subnet.host(number)
    return ("%d.%d.%d.%d"):format(string.pack(">I4", number):byte(1, 4))
end

--- From the neighbour table, which has only hosts on this machine's own links, and soon forgets them.
---@param host string
---@return string?
function subnet.mac(host)
    local neighbours <close> = io.open("/proc/net/arp")
    for ip, flags, mac in (neighbours and neighbours:read("a") or ""):gmatch("\n(%S+) +%S+ +0x(%x+) +(%S+)") do
        if ip == host and tonumber(flags, 16) & COMPLETE ~= 0 and address.mac(mac) and mac:find("[^0:]") then
            return mac
        end
    end
end

return subnet
