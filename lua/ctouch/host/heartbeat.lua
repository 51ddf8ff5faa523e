-- Requests each heartbeat's address from the loop itself, so that a host that hangs falls silent too.
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local service = require "ctouch.schedule.service"
local transfer = require "ctouch.runtime.transfer"

---@class ctouch.Heartbeats: ctouch.Service
---@field private pulses table<string, ctouch.Pulse> by address, so that a reload repeats neither a beat nor a complaint
---@field private simulates boolean?
local Heartbeats = {}
Heartbeats.__index = Heartbeats

local TIMEOUT, RETRY, ANSWER_MAX = 20, 30, 1 << 20

---@class ctouch.Pulse
---@field declared ctouch.Heartbeat
---@field timer ctouch.Timer? unset while a request is under way
---@field failing boolean?
---@field has_ended boolean?

local function note(pulse, problem)
    local host = pulse.declared.host
    if problem and not pulse.failing then
        log.warn(("the heartbeat to %s fails: %s"):format(host, problem), { event = "heartbeat" })
    elseif pulse.failing and not problem then
        log.info(("the heartbeat to %s works again"):format(host), { event = "heartbeat" })
    end
    pulse.failing = problem ~= nil
end

local function beat(pulse)
    local declared = pulse.declared
    local function again()
        local every = pulse.declared.every
        pulse.timer = loop.after(pulse.failing and math.min(every, RETRY) or every, beat, pulse)
    end
    local function on_end(answer, problem)
        if not pulse.has_ended then
            note(pulse, answer and answer.status // 100 ~= 2 and "it answers HTTP " .. answer.status or problem)
            again()
        end
    end
    if not service.is_serving() then
        return again()
    end
    pulse.timer = nil
    -- No redirect is followed: a login page would count as a beat.
    local request = { url = declared.url, ca = declared.ca, timeout = TIMEOUT, limit = ANSWER_MAX }
    local started, problem = pcall(transfer.start, request, on_end)
    if not started then
        on_end(nil, problem)
    end
end

local function begin(pulse, simulated)
    if simulated then
        local text = "would send a heartbeat to %s every %g s; not sent under --simulate"
        log.info(text:format(pulse.declared.host, pulse.declared.every), { event = "heartbeat" })
    else
        pulse.timer = loop.after(0, beat, pulse)
    end
end

local function keep_only(self, kept)
    for url, pulse in pairs(self.pulses) do
        if not kept[url] then
            pulse.has_ended = true
            loop.cancel(pulse.timer)
        end
    end
    self.pulses = kept
end

---@param host ctouch.Host
---@return ctouch.Heartbeats
function Heartbeats.start(host)
    return setmetatable({ pulses = {}, simulates = host.simulates }, Heartbeats)
end

---@param site ctouch.Site
function Heartbeats:apply(site)
    local kept = {}
    for _, declared in ipairs(site.heartbeats) do
        local pulse = self.pulses[declared.url] or {}
        local before = pulse.declared
        pulse.declared = declared
        kept[declared.url] = pulse
        if not before or pulse.timer and before.every ~= declared.every then
            loop.cancel(pulse.timer)
            begin(pulse, self.simulates)
        end
    end
    keep_only(self, kept)
end

function Heartbeats:stop()
    keep_only(self, {})
end

return Heartbeats
