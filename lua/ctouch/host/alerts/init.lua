-- Tells people once of each failure, and once of each recovery.
local Channel = require "ctouch.host.alerts.channel"
local condition = require "ctouch.host.alerts.condition"
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local stored = require "ctouch.host.alerts.stored"
local survey = require "ctouch.site.survey"

---@class ctouch.Alerts: ctouch.Service
---@field private host ctouch.Host
---@field private channels ctouch.Channel[]
---@field private site ctouch.Site?
---@field private refresh ctouch.Timer?
local Alerts = {}
Alerts.__index = Alerts

--- Seconds for which a message on its way may hold up the exit, so that it is not sent again.
local LAST_WAIT = 2

local function save(self)
    if self.host.state then
        local records = {}
        for index, channel in ipairs(self.channels) do
            records[index] = channel:record()
        end
        stored.write(self.host.state, records)
    end
end

local function new_channel(self, record)
    local function on_change()
        save(self)
    end
    return Channel.new(record, on_change, self.host.simulates)
end

local function notice(self, key)
    for _, channel in ipairs(self.channels) do
        channel:notice(key)
    end
end

local function follow(self)
    self.refresh = nil
    for index, channel in ipairs(self.channels) do
        channel:follow(self.site, self.site.alerts[index])
    end
end

--- A selector as text that is the same in the next process.
local function spell(chosen, depth)
    if type(chosen) ~= "table" or chosen._order or depth == 0 then
        return tostring(type(chosen) == "table" and chosen.name or chosen)
    end
    local parts = {}
    for index, key in ipairs(names.keys(chosen)) do
        parts[index] = ("%s=%s"):format(key, spell(chosen[key], depth - 1))
    end
    return table.concat(parts, ",")
end

--- Gives each alert the channel of its receiver. Of several, unedited alerts find their own first,
--- and then those whose `on` is the same.
local function match(self, declared, spare)
    local matched, records = {}, {}
    for index, alert in ipairs(declared) do
        local variant = digest(spell(alert.on or "all", 8)) .. digest(("%s %g"):format(alert.format, alert.after))
        records[index] = { receiver = digest(alert.receiver), variant = variant, told = {}, queue = {} }
    end
    for _, digits in ipairs { 32, 16, 0 } do
        for index, record in ipairs(records) do
            for at, channel in ipairs(matched[index] and {} or spare) do
                local is_alike = channel.variant:sub(1, digits) == record.variant:sub(1, digits)
                if is_alike and channel.receiver == record.receiver then
                    matched[index], channel.variant = table.remove(spare, at), record.variant
                    break
                end
            end
        end
    end
    for index, record in ipairs(records) do
        matched[index] = matched[index] or new_channel(self, record)
    end
    return matched
end

local function retire(channel)
    channel:close()
    if channel.outbox.queue[1] then
        local count = names.count(#channel.outbox.queue, "undelivered message")
        log.warn(
            ("an alert is gone from the script or has a new address; dropping its %s"):format(count),
            { event = "alert" }
        )
    end
end

--- Raises for a stored file of a newer format.
---@param host ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.Alerts
function Alerts.start(host, on)
    local self = setmetatable({ host = host, channels = {} }, Alerts)
    local records = host.state and stored.read(host.state) or {}
    stored.hand_over_failures(records, host.site(), host.failures)
    for index, record in ipairs(records) do
        self.channels[index] = new_channel(self, record)
    end
    on("trouble", notice, self)
    on("changed", function(display)
        notice(self, condition.key(display.name))
    end)
    on("declared", function()
        self.refresh = self.refresh or loop.after(0, follow, self)
    end)
    survey.start()
    return self
end

---@param site ctouch.Site
function Alerts:apply(site)
    local spare = self.channels
    self.site = site
    self.channels = match(self, site.alerts, spare)
    for _, channel in ipairs(spare) do
        retire(channel)
    end
    follow(self)
    save(self)
end

function Alerts:stop()
    local deadline = core.now() + LAST_WAIT
    local timer = loop.after(LAST_WAIT, core.now)
    for _, channel in ipairs(self.channels) do
        channel:close()
    end
    for _, channel in ipairs(self.channels) do
        while channel.outbox.sending and core.now() < deadline do
            loop.turn()
        end
    end
    loop.cancel(timer)
end

return Alerts
