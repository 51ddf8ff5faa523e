-- One site on one broker: moves messages between the client's queues and the host, a slice a turn.
local Mirror = require "ctouch.host.mqtt.mirror"
local Topics = require "ctouch.host.mqtt.topics"
local address = require "ctouch.text.address"
local core = require "ctouch.core"
local health = require "ctouch.runtime.health"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local requests = require "ctouch.host.mqtt.requests"

---@class ctouch.Bridge
---@field broker ctouch.Broker
---@field mirror ctouch.Mirror
---@field private topics ctouch.Topics
---@field private connection table
---@field private is_up boolean?
---@field private echo "awaited"|"overdue"|"heard"|nil of our own status, on this connection
---@field private has_left boolean?
---@field private reason string? why it is down, as last logged
---@field private reports { bytes: integer, dropped: integer, [integer]: string } not yet sent
---@field private reading table<string, true> filters whose retained messages are being read back
---@field private saw_ghost boolean?
---@field private rereads integer
---@field private timers table<string, ctouch.Timer>
local Bridge = {}
Bridge.__index = Bridge

--- Seconds: of work in one turn, until a full queue is tried again, and between sweeps.
local SLICE, FULL_PAUSE, SWEEP = 0.004, 0.01, 5
--- Little is queued, so that a report is not stuck behind old states.
local QUEUED_MAX = 256 * 1024
local REPORTS_MAX, REPORT_BYTES_MAX = 1000, 8 * 1024 * 1024
--- Nothing marks the end of retained messages but a silence of this many seconds.
local READ_BACK_QUIET, REREADS_MAX = 1, 20
--- Seconds: for the first connection, which a firewall can hold up for minutes, and for the echo of our status.
local CONNECT_WAIT, ECHO_WAIT = 10, 4

local SYSTEM_CAS = { "/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem" }

local function system_ca()
    for _, path in ipairs(SYSTEM_CAS) do
        if core.internal.realpath(path) then
            return path
        end
    end
    return "/etc/ssl/certs"
end

local function set_timer(self, name, seconds, action)
    loop.cancel(self.timers[name])
    self.timers[name] = loop.after(seconds, action, self)
end

local function where(self)
    return address.join(self.broker.host, self.broker.port)
end

local function end_read_back(self)
    local filters, again = self.reading, self.saw_ghost and self.rereads < REREADS_MAX
    self.reading, self.saw_ghost, self.rereads = {}, false, self.rereads + 1
    for filter in pairs(filters) do
        self.connection:send("unsubscribe", filter, "", 0)
        if again then -- a broker drops part of a long answer, which may have hidden more
            self:read_back(filter)
        end
    end
end

--- Asks for the retained messages under a filter, to find those that are no longer declared.
---@param filter string
function Bridge:read_back(filter)
    if not self.reading[filter] then
        self.reading[filter] = true
        self.connection:send("subscribe", filter, "", 0)
        set_timer(self, "read_back", READ_BACK_QUIET, end_read_back)
    end
end

local function say_online(self)
    self.connection:send("retained", self.topics.status, "online", 1)
end

local function complain(self, message)
    log.warn("mqtt: " .. message, { event = "mqtt" })
    health.tell("mqtt", message, where(self))
end

local work

--- A broker's ACL denies in silence, and may be mended while the connection stays.
local function miss_echo(self)
    work(self) -- the echo may be waiting behind a busy loop
    if not self.is_up or self.echo == "heard" then
        return
    elseif self.echo == "awaited" then
        self.echo = "overdue"
        local message = "shut out by %s: %s does not come back; let the broker's ACL allow reading and writing %s"
        complain(self, message:format(where(self), self.topics.status, "ctouch/" .. self.topics.site .. "/#"))
    end
    self.connection:send("subscribe", self.topics.status, "", 1)
    say_online(self)
    set_timer(self, "patience", ECHO_WAIT, miss_echo)
end

--- Subscribes, and sends everything afresh.
local function introduce(self)
    local topics = self.topics
    self.reading, self.rereads = {}, 0
    for _, filter in ipairs { topics.play, Topics.PLAY_ALL, topics:set("+", "+"), topics.status } do
        self.connection:send("subscribe", filter, "", 1)
    end
    if self.broker.home_assistant then
        self.connection:send("subscribe", Topics.ASSISTANT_STATUS, "", 1)
    end
    say_online(self)
    self:read_back(topics:state "+")
    -- Without Home Assistant, the site's own config tells whether there are any to clear.
    self:read_back(topics:config())
    if self.broker.home_assistant then
        self:read_back(Topics.CONFIGS)
    end
    self.mirror:resend()
end

local function on_up(self)
    self.is_up = true
    self.reason = nil
    self.echo = "awaited"
    log.info(("mqtt: connected to %s as %s"):format(where(self), self.topics.site), { event = "mqtt" })
    set_timer(self, "patience", ECHO_WAIT, miss_echo)
    introduce(self)
end

local function on_echo(self)
    if self.echo == "overdue" then
        log.info(("mqtt: no longer shut out by %s"):format(where(self)), { event = "mqtt" })
        introduce(self)
    end
    self.echo = "heard"
    loop.cancel(self.timers.patience)
    health.tell("mqtt", nil, where(self))
end

local function on_down(self, reason)
    if reason ~= self.reason then
        local hint = self.is_up and " (if this repeats, see that no other host has this site's name)" or ""
        local why = names.printable(reason):gsub("%.$", "")
        complain(self, ("no connection to %s: %s; trying again%s"):format(where(self), why, hint))
    end
    self.is_up, self.reason = false, reason
    loop.cancel(self.timers.read_back)
    loop.cancel(self.timers.patience)
end

local function miss_connection(self)
    work(self)
    if not self.is_up and not self.reason then
        on_down(self, "it does not answer")
    end
end

local function on_message(self, topic, text, is_retained)
    if topic == self.topics.status then
        if text == "offline" and not is_retained then -- the late will of an earlier connection
            say_online(self)
        elseif text == "online" and not is_retained then -- a retained one may be an earlier host's
            on_echo(self)
        end
    elseif topic == Topics.ASSISTANT_STATUS then
        if text == "online" and not is_retained then
            self.mirror:resend()
        end
    else
        if is_retained and next(self.reading) then
            set_timer(self, "read_back", READ_BACK_QUIET, end_read_back)
        end
        if is_retained and self.mirror:found(topic, text) then
            self.saw_ghost = true
            if topic == self.topics:config() then
                self:read_back(Topics.CONFIGS)
            end
        end
        requests.take(self.host, self.topics, topic, text, is_retained, function(report)
            self:report(report)
        end)
    end
end

--- False if there was nothing.
local function receive_one(self)
    local kind, topic, text = self.connection:receive()
    if kind == "up" then
        on_up(self)
    elseif kind == "down" then
        on_down(self, topic)
    elseif kind then
        on_message(self, topic, text, kind == "retained")
    end
    return kind ~= nil
end

local function shift_report(reports)
    reports.bytes = reports.bytes - #table.remove(reports, 1)
end

--- False if there is nothing to send, or no connection. The next one sends every topic again.
local function send_one(self)
    local reports = self.reports
    if not reports[1] then
        local topic, text = self.mirror:take()
        return topic ~= nil and (not text or self.connection:send("retained", topic, text, 0))
    elseif not self.connection:send("message", self.topics.report, reports[1], 1) then
        return false
    end
    shift_report(reports)
    reports.dropped = reports[1] and reports.dropped or 0
    return true
end

function work(self)
    local deadline = core.now() + SLICE
    loop.cancel(self.timers.work)
    self.timers.work = nil
    while receive_one(self) do
        if core.now() > deadline then
            self:wake()
            break
        end
    end
    deadline = core.now() + SLICE
    while self.is_up do
        if self.connection:backlog() > QUEUED_MAX then
            return self:wake(FULL_PAUSE)
        elseif not send_one(self) then
            return
        elseif core.now() > deadline then
            return self:wake()
        end
    end
end

--- Has it look at its queues soon.
---@param seconds number?
function Bridge:wake(seconds)
    if not self.timers.work and not self.has_left then
        set_timer(self, "work", seconds or 0, work)
    end
end

local function sweep(self)
    set_timer(self, "sweep", SWEEP, sweep)
    if self.is_up then
        self.mirror:sweep()
        self:wake()
    end
end

--- Raises if there can be no client.
---@param host ctouch.Host
---@param site ctouch.Site
---@param earlier ctouch.Bridge? of the same site, whose topics and unsent reports it takes over
---@return ctouch.Bridge
function Bridge.new(host, site, earlier)
    local broker = site.brokers[1]
    local topics = Topics.new(broker.site)
    local self = setmetatable({ host = host, topics = topics, timers = {}, reading = {}, rereads = 0 }, Bridge)
    self.mirror = earlier and earlier.mirror or Mirror.new(topics)
    self.reports = earlier and earlier.reports or { bytes = 0, dropped = 0 }
    local connection, problem = native.connect_mqtt(
        function()
            self:wake()
        end,
        broker.port,
        broker.host,
        "ctouch-" .. broker.site,
        topics.status,
        "offline",
        broker.username,
        broker.password,
        broker.tls and (broker.ca or system_ca()) or nil
    )
    self.connection = connection or error(problem, 0)
    self:follow(site)
    set_timer(self, "patience", CONNECT_WAIT, miss_connection)
    set_timer(self, "sweep", SWEEP, sweep)
    return self
end

---@param site ctouch.Site whose broker has the same connection
function Bridge:follow(site)
    local begins_discovery = self.is_up and site.brokers[1].home_assistant and not self.broker.home_assistant
    self.broker = site.brokers[1]
    if begins_discovery then
        self.connection:send("subscribe", Topics.ASSISTANT_STATUS, "", 1)
    end
    self.mirror:follow(site)
    self:wake()
end

--- Sends a report, now or when the broker is back.
---@param report table which gains its time
function Bridge:report(report)
    report.time = loop.timestamp()
    local reports, text = self.reports, json.encode_unordered(report)
    reports[#reports + 1], reports.bytes = text, reports.bytes + #text
    if self.is_up and #reports > REPORTS_MAX then
        send_one(self)
    end
    while #reports > REPORTS_MAX or reports.bytes > REPORT_BYTES_MAX and reports[2] do
        shift_report(reports)
        reports.dropped = reports.dropped + 1
        if reports.dropped == 1 then
            log.warn("mqtt: too many reports wait for the broker, so the oldest are dropped", { event = "mqtt" })
        end
    end
    self:wake()
end

--- Says `offline` and disconnects.
---@param how "exit"|"clear"|nil "exit" waits a moment for that; "clear" also clears the retained topics
function Bridge:leave(how)
    local deadline = core.now() + SLICE * 10
    while self.is_up and core.now() < deadline and (self.reports[1] or how == "exit") do
        if not send_one(self) then
            break
        end
    end
    if how == "clear" then
        for topic in self.mirror:retained() do
            self.connection:send("retained", topic, "", 0)
        end
    end
    for _, timer in pairs(self.timers) do
        loop.cancel(timer)
    end
    self.has_left, self.is_up = true, false
    self.connection[how == "exit" and "close" or "leave"](self.connection)
end

return Bridge
