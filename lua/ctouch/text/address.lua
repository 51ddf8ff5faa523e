-- Internal. Hosts, ports and MACs as people write them. Each reader returns nil and why not.
local core = require "ctouch.core"
local names = require "ctouch.text.names"

local address = { WAKE_ADDRESS = "255.255.255.255", WAKE_PORT = 9 }

local is_address = core.internal.is_address

local SIX_PAIRS = "^(%x%x)" .. ("[:-](%x%x)"):rep(5) .. "$"
local SIX_GROUPS = "^%x%x?" .. ("[:. -]%x%x?"):rep(5) .. "$"

--- Ports and IDs as text. A fleet repeats a few, and formatting a number is slow.
local DIGITS = setmetatable({}, {
    __index = function(known, number)
        known[number] = ("%d"):format(number)
        return known[number]
    end,
})

--- A host name or IP address, in the spelling by which lines are told apart.
---@param text any
---@return string?, string?
function address.host(text)
    if type(text) == "string" and #text <= 253 and not text:find("\0", 1, true) then
        if text:find("^[a-z][a-z0-9.-]*$") then -- as most names are
            return text
        elseif is_address(text) then
            return text:find("%", 1, true) and text or text:lower()
        elseif text:find("^%[.*:.*%]$") then
            return address.host(text:sub(2, -2))
        elseif text:find("^[%d.]+$") then
            -- The C library would read 010 as octal, and 10.1 as 10.0.0.1.
            return nil,
                ("%s is not an IP address: write four numbers up to 255, without leading zeros"):format(
                    names.show(text)
                )
        elseif text:find("^[%w_][%w._-]*$") then
            return text:lower()
        elseif text:find(":%d+$") then
            return nil, ("host %s holds a port: give that as `port`"):format(names.show(text))
        end
    end
    return nil, ("%s is not a host name or IP address"):format(names.show(text))
end

--- Reads "host", "host:port", "[v6]:port" or a bare IPv6 address.
---@param text any
---@return string? host, integer|string|nil port_or_problem
function address.split(text)
    local host, port
    if type(text) == "string" then
        host, port = text:match("^(%b[]):(%d+)$")
        if not host then
            host, port = text:match("^([^:]+):(%d+)$")
        end
    end
    if port and tonumber(port) > 65535 then
        return nil, ("the port in %s is above 65535"):format(names.show(text))
    end
    local clean, problem = address.host(host or text)
    return clean, problem or port and tonumber(port)
end

---@param host string
---@param port integer
---@return string
function address.join(host, port)
    return (host:find(":", 1, true) and "[" .. host .. "]" or host) .. ":" .. DIGITS[port]
end

--- What tells one display from all others: its line's address and its ID.
---@param line_address string
---@param id integer
---@return string
function address.key(line_address, id)
    return line_address .. "#" .. DIGITS[id]
end

--- Whether it is a serial port as Windows names them, such as COM3.
---@param text string
---@return boolean
function address.is_windows_port(text)
    return text:find("^[Cc][Oo][Mm]%d+$") ~= nil
end

--- The six bytes of a MAC with colons, hyphens, spaces, Cisco's dots, or nothing between its digits.
---@param text any
---@return string?, string?
function address.mac(text)
    if type(text) == "string" and #text == 17 then
        local a, b, c, d, e, f = text:match(SIX_PAIRS)
        if a then
            return string.pack(">I6", tonumber(a .. b .. c .. d .. e .. f, 16))
        end
    end
    local digits = type(text) == "string" and names.trim(text) or ""
    if #digits < 17 and digits:find(SIX_GROUPS) then
        digits = digits:gsub("%f[%x]%x%f[%X]", "0%0")
    end
    digits = digits:gsub("[:. -]", "")
    if #digits ~= 12 or digits:find("%X") then
        return nil, ("%s is not a MAC address such as 00:00:5e:00:53:01"):format(names.show(text))
    end
    return string.pack(">I6", tonumber(digits, 16))
end

--- A MAC's six bytes, as in 00:00:5e:00:53:01.
---@param bytes string
---@return string
function address.show_mac(bytes)
    return ("%02x:%02x:%02x:%02x:%02x:%02x"):format(bytes:byte(1, 6))
end

return address
