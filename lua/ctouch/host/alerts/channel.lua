-- One alert at work. It outlasts reloads for as long as its receiver is the same.
local Ledger = require "ctouch.host.alerts.ledger"
local Outbox = require "ctouch.host.alerts.outbox"
local condition = require "ctouch.host.alerts.condition"
local core = require "ctouch.core"
local deliver = require "ctouch.host.alerts.deliver"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local selector = require "ctouch.site.selector"
local troubles = require "ctouch.host.troubles"
local wording = require "ctouch.host.alerts.wording"

---@class ctouch.Channel
---@field receiver string
---@field variant string
---@field outbox ctouch.Outbox
---@field private ledger ctouch.Ledger
---@field private alert ctouch.Alert
---@field private site ctouch.Site
---@field private displays table<string, ctouch.Display> those of its `on`, by key
---@field private save fun()
---@field private simulated boolean?
---@field private unsaved boolean?
---@field private closed boolean?
---@field private timer ctouch.Timer?
local Channel = {}
Channel.__index = Channel

--- Seconds between looks at what stands, as not everything that ends comes with an event.
local LOOK_EVERY = 30
local LOGGED_MAX = 30

---@param record ctouch.StoredAlert
---@param save fun()
---@param simulated boolean?
---@return ctouch.Channel
function Channel.new(record, save, simulated)
    local self = setmetatable({ receiver = record.receiver, variant = record.variant, displays = {} }, Channel)
    self.ledger, self.save, self.simulated = Ledger.new(0, record.told), save, simulated
    self.outbox = Outbox.new({
        changed = save,
        label = function()
            return self.alert.label
        end,
        send = function(news, only, on_end)
            deliver(self.alert, news, only, on_end)
        end,
        never_told = function(key)
            local subject = self.ledger.told[key]
            self.ledger:forget(key)
            if subject then -- if it still fails, the next look finds it
                self.ledger:failing(subject, core.now())
                self:review_within(0)
            end
        end,
    }, record.queue)
    return self
end

---@return ctouch.StoredAlert
function Channel:record()
    local told = {}
    for _, subject in pairs(self.ledger.told) do
        told[#told + 1] = subject
    end
    return { receiver = self.receiver, variant = self.variant, told = told, queue = self.outbox.queue }
end

--- Returns whether the ledger has, or had, anything on it.
local function look(self, key)
    local ledger, display = self.ledger, self.displays[key]
    local told = ledger.told[key]
    local state, subject
    if not key:find("^display ") then
        state, subject = condition.of_trouble(self.site, key, told)
    elseif display and not display._closed then
        state, subject = condition.of_display(display, told)
    else
        ledger:forget(key)
        self.unsaved = self.unsaved or told ~= nil
        return told ~= nil
    end
    if state == "failing" then
        self.unsaved = ledger:failing(subject, core.now()) or self.unsaved
        return true
    elseif state == "well" then
        ledger:well(key, core.now())
    elseif state == "unsure" then
        ledger:unsure(key)
    else
        ledger:excuse(key)
    end
    return told ~= nil
end

local function tell(self, news)
    if self.simulated then
        local lines = wording.lines(news, LOGGED_MAX)
        local text = table.concat(lines, "; "):sub(#"ctouch: " + 1)
        log.info(("%s: simulated, so not sent: %s"):format(self.alert.label, text), { event = "alert" })
    else
        self.outbox:add(news)
    end
end

local function review(self)
    local ledger = self.ledger
    self.timer = nil
    for key in pairs(ledger:subjects()) do
        look(self, key)
    end
    if self.unsaved then
        self.unsaved = false
        self.save()
    end
    for _, event in ipairs { "recovered", "failed" } do
        local subjects = ledger:take(event, core.now())
        if subjects then
            tell(self, { event = event, time = math.floor(loop.wall()), subjects = subjects })
        end
    end
    if next(ledger:subjects()) then
        local wait = math.min(ledger:due("failed"), ledger:due("recovered")) - core.now()
        self:review_within(math.min(math.max(wait, 0) + 0.001, LOOK_EVERY))
    end
end

---@param seconds number
function Channel:review_within(seconds)
    if not self.closed and (not self.timer or self.timer.due > core.now() + seconds) then
        loop.cancel(self.timer)
        self.timer = loop.after(seconds, review, self)
    end
end

--- Something may have changed about a display or a trouble.
---@param key string
function Channel:notice(key)
    if look(self, key) then
        self:review_within(1)
    end
end

--- Takes an alert's options, and its displays as they are now.
---@param site ctouch.Site
---@param alert ctouch.Alert
function Channel:follow(site, alert)
    local displays, problem = selector.resolve(site, alert.on)
    local is_new = self.alert ~= alert
    if problem then
        site:warn(("%s: %s; it tells of all displays instead"):format(alert.label, problem))
    end
    self.site, self.alert, self.ledger.after, self.displays = site, alert, alert.after, {}
    for _, display in ipairs(displays or site:all()) do
        self.displays[condition.key(display.name)] = display
    end
    for _, keys in ipairs { self.displays, troubles.by_key() } do
        for key in pairs(keys) do
            self:notice(key)
        end
    end
    self:review_within(1)
    if is_new then -- the reload may have mended its password
        self.outbox:send_now()
    end
end

function Channel:close()
    loop.cancel(self.timer)
    self.closed = true
    self.outbox:close()
end

return Channel
