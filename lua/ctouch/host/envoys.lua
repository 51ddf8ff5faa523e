-- Starts the parts of the host that tell others, hands them each served site, and stops them.
-- A part is loaded only once a site declares something for it.
local log = require "ctouch.runtime.log"
local service = require "ctouch.schedule.service"

---@class ctouch.Envoy
---@field serve fun(site: ctouch.Site, options: table) also with the same site again, and with one that has nothing for it
---@field stop fun() the host is about to exit; may turn the loop for a moment

local envoys = {}

local PARTS = {
    { field = "alerts", module = "ctouch.host.alerts" },
    { field = "heartbeats", module = "ctouch.host.heartbeat" },
    { field = "brokers", module = "ctouch.host.mqtt" },
}

local started = {} ---@type table<table, ctouch.Envoy>

--- One that fails must stop neither the others nor the schedules.
local function attempt(part, action, ...)
    local ok, problem = pcall(action, ...)
    if not ok then
        log.error(("%s: %s"):format(part.module:match("%w+$"), problem))
    end
end

--- Call it before the script runs.
---@param options table of the command line
function envoys.prepare(options)
    service.host {
        tell_others = function(site)
            local any = false
            for _, part in ipairs(PARTS) do
                local declared = site[part.field][1] ~= nil
                any = any or declared
                if declared or started[part] then
                    started[part] = require(part.module)
                    attempt(part, started[part].serve, site, options)
                end
            end
            return any
        end,
    }
end

function envoys.stop()
    for _, part in ipairs(PARTS) do
        local envoy = started[part]
        started[part] = nil
        if envoy then
            attempt(part, envoy.stop)
        end
    end
end

return envoys
