-- MQTT for the site in force. A reload keeps the connection unless its options have changed.
local Bridge = require "ctouch.host.mqtt.bridge"
local address = require "ctouch.text.address"
local health = require "ctouch.runtime.health"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local survey = require "ctouch.site.survey"

---@class ctouch.Mqtt: ctouch.Service
---@field private host ctouch.Host
---@field private bridge ctouch.Bridge?
---@field private has_explained boolean?
local Mqtt = {}
Mqtt.__index = Mqtt

local function on_changed(self, display)
    if self.bridge then
        self.bridge.mirror:changed(display)
        self.bridge:wake()
    end
end

local function on_report(self, report)
    if self.bridge then
        self.bridge:report {
            ok = report.ok,
            scene = report.scene,
            schedule = report.schedule,
            late = report.late,
            results = report.results,
        }
    end
end

local function is_same_connection(old, new)
    for _, option in ipairs { "host", "port", "tls", "site", "username", "password", "ca" } do
        if old[option] ~= new[option] then
            return false
        end
    end
    return true
end

--- Simulated displays must not pass for the real ones, or take their host's place on the broker.
local function may_connect(self, broker)
    local objection
    if loop.is_virtual() then
        objection = "a rehearsal never connects"
    elseif self.host.simulates and not broker.simulated then
        objection = "not connecting under --simulate without `simulated = true`"
    end
    if objection and not self.has_explained then
        self.has_explained = true
        log.info("mqtt: " .. objection, { event = "mqtt" })
    end
    return not objection
end

local function connect(self, site, earlier)
    local ok, made = pcall(Bridge.new, self.host, site, earlier)
    if not ok then
        local where = address.join(site.brokers[1].host, site.brokers[1].port)
        health.tell("mqtt", ("no connection to %s: %s"):format(where, made), where)
        error(made, 0)
    end
    self.bridge = made
    survey.start()
end

---@param host ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.Mqtt
function Mqtt.start(host, on)
    local self = setmetatable({ host = host }, Mqtt)
    on("changed", on_changed, self)
    on("report", on_report, self)
    return self
end

---@param site ctouch.Site
function Mqtt:apply(site)
    local broker, old = site.brokers[1], self.bridge
    if broker and not may_connect(self, broker) then
        broker = nil
    end
    if old and broker and is_same_connection(old.broker, broker) then
        if old.broker ~= broker then
            old:follow(site)
        end
        return
    end
    local is_renamed = old and broker and old.broker.site ~= broker.site
    self.bridge = nil
    if old then
        old:leave(is_renamed and "clear" or nil)
    end
    if not broker then
        health.tell("mqtt", nil)
        return
    elseif old then
        health.forget("mqtt") -- the new connection has yet to show how it fares
    end
    connect(self, site, not is_renamed and old or nil)
end

function Mqtt:stop()
    if self.bridge then
        self.bridge:leave "exit"
        self.bridge = nil
    end
end

return Mqtt
