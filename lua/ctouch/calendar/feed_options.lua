-- Internal. A feed's address and options, checked. No message shows more of the address than its host.
local duration = require "ctouch.time.duration"
local endpoint = require "ctouch.site.endpoint"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local SCHEMES = { http = "http", https = "https", webcal = "https", webcals = "https" }
local REFRESH = 15 * 60

local feed_options = { NAMES = { "refresh", "user_agent", "ca" } }

--- Also for a mistyped address, which must not be shown as a missing file.
---@param path string
---@return boolean
function feed_options.is_address(path)
    return path:find("%a://") ~= nil
        or SCHEMES[path:lower():match("^%s*(%a+):?/") or ""] ~= nil and path:find(":/") ~= nil
end

--- Raises for a mistake.
---@param site ctouch.Site
---@param address string
---@param options table
---@return { url: string, host: string, refresh: number, user_agent: string?, ca: string? }
function feed_options.read(site, address, options)
    local url, host = endpoint.read(address, SCHEMES)
    if not url then
        mistake.raise("a calendar's address must be https://, http:// or webcal://, then a host, on one line")
    end
    local user_agent = options.user_agent
    if user_agent ~= nil then
        mistake.check_type("user_agent", user_agent, "string")
        if user_agent:find("%c") then
            mistake.raise("user_agent must be one line of text, not %s", names.show(user_agent))
        end
    end
    local ca = endpoint.ca(site, options.ca)
    local refresh = options.refresh == nil and REFRESH or mistake.unless(duration.parse("refresh", options.refresh, 1))
    return { url = url, host = host, refresh = refresh, user_agent = user_agent, ca = ca }
end

return feed_options
