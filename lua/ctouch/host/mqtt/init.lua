-- MQTT for the site in force. A reload keeps the connection unless its options have changed.
local Bridge = require "ctouch.host.mqtt.bridge"
local address = require "ctouch.text.address"
local events = require "ctouch.runtime.events"
local health = require "ctouch.runtime.health"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local survey = require "ctouch.site.survey"

local mqtt = {}

local bridge ---@type ctouch.Bridge?
local has_explained = false

events.on("changed", function(display)
    if bridge then
        bridge.mirror:changed(display)
        bridge:wake()
    end
end)

events.on("report", function(report)
    if bridge then
        bridge:report {
            ok = report.ok,
            scene = report.scene,
            schedule = report.schedule,
            late = report.late,
            results = report.results,
        }
    end
end)

local function is_same_connection(old, new)
    for _, option in ipairs { "host", "port", "tls", "site", "username", "password", "ca" } do
        if old[option] ~= new[option] then
            return false
        end
    end
    return true
end

--- Simulated displays must not pass for the real ones, or take their host's place on the broker.
local function may_connect(broker, options)
    local objection = loop.is_virtual() and "a rehearsal never connects"
        or options.simulate
            and not broker.simulated
            and "not connecting under --simulate without `simulated = true`"
    if objection and not has_explained then
        has_explained = true
        log.info("mqtt: " .. objection, { event = "mqtt" })
    end
    return not objection
end

local function connect(site, earlier)
    local ok, made = pcall(Bridge.new, site, earlier)
    if not ok then
        local where = address.join(site.brokers[1].host, site.brokers[1].port)
        health.tell("mqtt", ("no connection to %s: %s"):format(where, made), where)
        error(made, 0)
    end
    bridge = made
    survey.start()
end

---@param site ctouch.Site
---@param options table of the command line
function mqtt.serve(site, options)
    local broker, old = site.brokers[1], bridge
    broker = broker and may_connect(broker, options) and broker
    if old and broker and is_same_connection(old.broker, broker) then
        return old.broker ~= broker and old:follow(site)
    end
    local is_renamed = old and broker and old.broker.site ~= broker.site
    bridge = nil
    if old then
        old:leave(is_renamed and "clear" or nil)
    end
    if not broker then
        health.tell("mqtt", nil)
        return
    elseif old then
        health.forget("mqtt") -- the new connection has yet to show how it fares
    end
    connect(site, not is_renamed and old or nil)
end

function mqtt.stop()
    if bridge then
        bridge:leave "exit"
        bridge = nil
    end
end

return mqtt
