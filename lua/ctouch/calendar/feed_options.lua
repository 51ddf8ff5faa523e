-- Internal. A feed's address and options, checked. No message shows more of the address than its host.
local duration = require "ctouch.time.duration"
local file = require "ctouch.text.file"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local SCHEMES = { http = "http", https = "https", webcal = "https", webcals = "https" }
local REFRESH, CA_MAX = 15 * 60, 16 << 20

local feed_options = { NAMES = { "refresh", "user_agent", "ca" } }

--- Also for a mistyped address, which must not be shown as a missing file.
---@param path string
---@return boolean
function feed_options.is_address(path)
    return path:find("%a://") ~= nil
        or SCHEMES[path:lower():match("^%s*(%a+):?/") or ""] ~= nil and path:find(":/") ~= nil
end

local function read_address(address)
    local scheme, rest = address:match("^%s*(%a+)://(.*%S)")
    local authority = (rest or ""):match("^[^/?#]*"):match("[^@]*$")
    local name = authority:gsub(":%d+$", "")
    local host = name:match("^[%w._\128-\255-]+$") or name:match("^%[[%x:.]+%]$")
    scheme = scheme and SCHEMES[scheme:lower()]
    if not scheme or not host or rest:find("%c") then
        mistake.raise("a calendar's address must be https://, http:// or webcal://, then a host, on one line")
    end
    return scheme .. "://" .. rest:gsub(" ", "%%20"), names.printable(host)
end

--- Raises for a mistake.
---@param site ctouch.Site
---@param address string
---@param options table
---@return { url: string, host: string, refresh: number, user_agent: string?, ca: string? }
function feed_options.read(site, address, options)
    local url, host = read_address(address)
    local user_agent, ca = options.user_agent, options.ca
    if user_agent ~= nil then
        mistake.check_type("user_agent", user_agent, "string")
        if user_agent:find("%c") then
            mistake.raise("user_agent must be one line of text, not %s", names.show(user_agent))
        end
    end
    if ca ~= nil then
        mistake.check_type("ca", ca, "string")
        ca = site:path(ca)
        local bytes, problem = file.read(ca, CA_MAX)
        if not bytes or not bytes:find("CERTIFICATE-----", 1, true) then
            mistake.raise("ca: %s", problem or ca .. " holds no certificate in PEM form")
        end
    end
    local refresh = options.refresh == nil and REFRESH or mistake.unless(duration.parse("refresh", options.refresh, 1))
    return { url = url, host = host, refresh = refresh, user_agent = user_agent, ca = ca }
end

return feed_options
