-- Internal. One attempt to power a display on: its deadline, and its repeated magic packets.
local Job = require "ctouch.site.job"
local address = require "ctouch.site.address"
local core = require "ctouch.core"
local line = require "ctouch.site.line"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Waking
---@field job ctouch.Job
---@field deadline number
---@field packets integer
---@field told boolean? the power-on frame has gone out
---@field starting boolean? the display is known to be starting up
---@field said_standby boolean?
---@field private problem string? why the last packet did not go out
---@field private timer ctouch.Timer?
---@field private lookup table?
---@field private address string?
local Waking = {}
Waking.__index = Waking

local PACKET_INTERVAL = 1
--- For how long a display that was just woken may still drop requests.
Waking.AFTERMATH = 10

local function resolve(self, host)
    self.lookup = self.lookup
        or core.internal.resolve(host, function(result, text)
            self.lookup = nil
            self.address = result == "found" and text or nil
            self.problem = result ~= "found" and text or nil
        end)
end

local function send_packet(self)
    local display = self.job.display
    local target = display._wake
    local to = core.internal.is_address(target.host) and target.host or self.address
    local sent = false
    if line.simulator then
        sent = line.simulator.wake(display)
    elseif to then
        sent, self.problem = core.internal.wake(target.mac, to, target.port)
    else
        resolve(self, target.host)
    end
    self.packets = self.packets + (sent and 1 or 0)
    if self:has_time() then
        self.timer = loop.after(PACKET_INTERVAL, send_packet, self)
    end
end

--- Packets start after a second, if the display has a MAC and has not answered by then.
---@param job ctouch.Job
function Waking.begin(job)
    local display = job.display
    local self = setmetatable({ job = job, deadline = core.now() + display._wake_timeout, packets = 0 }, Waking)
    job.waking = self
    if display._wake then
        self.timer = loop.after(PACKET_INTERVAL, send_packet, self)
    end
end

--- Starts the packets now.
function Waking:hurry()
    if self.job.display._wake and self.packets == 0 then
        loop.cancel(self.timer)
        send_packet(self)
    end
end

---@return boolean
function Waking:has_time()
    return core.now() < self.deadline
end

--- What became of the magic packets, for a message.
---@return string
function Waking:describe_packets()
    local target = self.job.display._wake
    local to = address.join(target.host, target.port)
    if self.packets == 0 then
        return ("no Wake-on-LAN packet could be sent to %s (%s). Check `wake`"):format(
            to,
            self.problem or "not resolved"
        )
    end
    return ("Wake-on-LAN packets went to %s. Check `mac`, that Wake-on-LAN is on in its menu, and that `wake` reaches its subnet"):format(
        to
    )
end

--- Stops the packets. A display that may be starting up is left marked as busy.
function Waking:stop()
    loop.cancel(self.timer)
    if self.lookup then
        self.lookup:close()
    end
    self.job.waking = nil
    local left = self.deadline - core.now()
    if self.starting then
        Job.set_busy(self.job.display, left)
    elseif self.packets > 0 then
        Job.set_busy(self.job.display, math.min(left, Waking.AFTERMATH))
    end
end

return Waking
