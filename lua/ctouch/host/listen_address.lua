-- Where to listen: on loopback, unless the text names another address.
local address = require "ctouch.text.address"
local core = require "ctouch.core"

--- The IP address and the port, or nil and why not.
---@param text string
---@param source string the option or variable, for the message
---@return string?, integer|string
return function(text, source)
    local ip, port = address.split((text:gsub("^:?(%d+)$", "127.0.0.1:%1")))
    if ip == "localhost" then
        ip = "127.0.0.1"
    end
    if not (ip and port and core.internal.is_address(ip)) then
        return nil, ("%s takes PORT or IP:PORT, such as 127.0.0.1:8080 or [::]:8080, not %s"):format(source, text)
    end
    return ip, port
end
