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

--- In the order in which they are told, if they are due together.
local EVENTS = { "recovered", "failed", "reminder" }
local LOGGED_MAX = 30

---@param record ctouch.StoredAlert
---@param save fun()
---@param simulated boolean?
---@return ctouch.Channel
function Channel.new(record, save, simulated)
    local self = setmetatable({ receiver = record.receiver, variant = record.variant, displays = {} }, Channel)
    self.ledger = Ledger.new()
    self.save = save
    self.simulated = simulated
    for _, subject in ipairs(record.told) do
        local seconds_ago = math.max(loop.wall() - (subject.time or loop.wall()), 0)
        self.ledger:was_told(subject, core.now() - seconds_ago)
    end
    self.outbox = Outbox.new({
        changed = save,
        label = function()
            return self.alert.label
        end,
        send = function(news, only, on_end)
            deliver(self.alert, news, only, on_end)
        end,
        never_told = function(key)
            self.ledger:forget(key)
            self:notice(key)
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

local function look(self, key)
    local ledger, display = self.ledger, self.displays[key]
    local state, subject, seconds
    if not key:find("^display ") then
        state, subject, seconds = condition.of_trouble(key, ledger.told[key])
    elseif display and not display._closed then
        state, subject, seconds = condition.of_display(display, key, self.alert.outages)
    end
    local told = ledger.told[key]
    if not state or state == "cleared" and told and told.outlasts_answers then -- nothing would show its recovery
        self.unsaved = self.unsaved or told ~= nil
        ledger:forget(key)
    elseif state == "failing" then
        ledger:failing(subject, seconds, core.now())
    elseif state == "well" then
        ledger:well(key, core.now())
    elseif state == "unheard" then
        ledger:unheard(key)
    else
        ledger:excuse(key)
    end
end

local function tell(self, event, subjects)
    local news = { event = event, time = math.floor(loop.wall()), site = self.site.name, subjects = subjects }
    for _, subject in ipairs(subjects) do
        subject.time = news.time
    end
    if self.simulated then
        local lines = wording.lines(news, LOGGED_MAX)
        lines[1] = wording.headline(news)
        local text = ("%s: simulated, so not sent: %s"):format(self.alert.label, table.concat(lines, "; "))
        log.info(text, { event = "alert" })
    else
        self.outbox:add(news)
    end
end

local function review(self)
    local due = math.huge
    self.timer = nil
    if self.unsaved then
        self.unsaved = false
        self.save()
    end
    for _, event in ipairs(EVENTS) do
        local subjects = self.ledger:take(event, core.now())
        if subjects then
            tell(self, event, subjects)
        end
    end
    for _, event in ipairs(EVENTS) do
        due = math.min(due, self.ledger:due(event))
    end
    if due < math.huge then
        self:review_within(math.max(due - core.now(), 0) + 0.001)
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
    local had_it = self.ledger:has(key)
    look(self, key)
    if had_it or self.ledger:has(key) then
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
    self.site = site
    self.alert = alert
    self.ledger.after = alert.after
    self.ledger.remind = alert.remind
    self.displays = {}
    for _, display in ipairs(displays or site:all()) do
        self.displays[condition.key(display.name)] = display
    end
    for _, key in ipairs(self.ledger:keys()) do
        self:notice(key)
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
