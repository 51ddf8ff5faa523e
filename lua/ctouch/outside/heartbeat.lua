-- Internal. ctouch.heartbeat's options, checked. The host sends it.
local duration = require "ctouch.time.duration"
local endpoint = require "ctouch.site.endpoint"
local mistake = require "ctouch.runtime.mistake"

---@class ctouch.Heartbeat
---@field url string a secret
---@field host string
---@field every number
---@field ca string?

local heartbeat = {}

local EVERY, SCHEMES = 5 * 60, { http = "http", https = "https" }

local check_options = mistake.options("heartbeat", { "url", "every", "ca" })

---@param site ctouch.Site
---@param options ctouch.HeartbeatOptions
function heartbeat.declare(site, options)
    if type(options) ~= "table" or options[1] then -- the usual complaint would show the address
        mistake.raise('write ctouch.heartbeat{ url = "https://..." }')
    end
    check_options(options)
    local url, host = endpoint.read(options.url, SCHEMES)
    if not url then
        mistake.raise("a heartbeat's url must be https:// or http://, then a host, on one line")
    end
    for _, other in ipairs(site.heartbeats) do
        if other.url == url then
            mistake.raise("there is a heartbeat with this url already")
        end
    end
    local every = options.every == nil and EVERY or mistake.unless(duration.parse("every", options.every, 1))
    table.insert(site.heartbeats, { url = url, host = host, every = every, ca = endpoint.ca(site, options.ca) })
end

return heartbeat
