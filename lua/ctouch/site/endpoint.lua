-- Internal. A server's address and certificates, checked. No message may show more of an address than its host.
local file = require "ctouch.text.file"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local CA_MAX = 16 << 20

local endpoint = {}

--- The address to request and the host to show, or nil if it is no such address.
---@param address any
---@param schemes table<string, string> what each allowed scheme stands for
---@return string?, string?
function endpoint.read(address, schemes)
    local scheme, rest = (type(address) == "string" and address or ""):match("^%s*(%a+)://(.*%S)")
    local authority = (rest or ""):match("^[^/?#]*")
    local server = authority:match("^.*@(.*)") or authority
    local name = server:gsub(":%d+$", "")
    local host = name:match("^[%w._\128-\255-]+$") or name:match("^%[[%x:.]+%]$")
    scheme = scheme and schemes[scheme:lower()]
    if scheme and host and not rest:find("%c") then
        return scheme .. "://" .. rest:gsub(" ", "%%20"), names.printable(host)
    end
end

--- The path of the option `ca`, if it is given. Raises unless that file holds a certificate.
---@param site ctouch.Site
---@param ca any
---@return string?
function endpoint.ca(site, ca)
    if ca ~= nil then
        mistake.check_type("ca", ca, "string")
        ca = site:path(ca)
        local bytes, problem = file.read(ca, CA_MAX)
        if not bytes or not bytes:find("CERTIFICATE-----", 1, true) then
            mistake.raise("ca: %s", problem or ca .. " holds no certificate in PEM form")
        end
    end
    return ca
end

return endpoint
