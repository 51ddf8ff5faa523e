-- Internal. The far end of a simulated line: its displays, and the time that bytes take.
local changes = require "ctouch.simulator.changes"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Wire
---@field units table<integer, ctouch.Unit> by ID
---@field count integer
---@field line ctouch.Line? nil when it serves another controller, as a gateway
---@field offline boolean?
---@field deliver fun(bytes: string)? behind a line, made at the first request
---@field hang_up fun()?
local Wire = {}
Wire.__index = Wire

local LATENCY = 0.01
local BITS_AN_EXCHANGE = 110

---@param deliver fun(bytes: string)
---@param hang_up fun()
---@return ctouch.Wire
function Wire.new(deliver, hang_up)
    return setmetatable({ units = {}, count = 0, deliver = deliver, hang_up = hang_up }, Wire)
end

---@param line ctouch.Line with a memory transport
---@return ctouch.Wire
function Wire.behind(line)
    return setmetatable({ units = { nil }, count = 0, line = line }, Wire) -- room for ID 1
end

local function feeder(line)
    return function(bytes)
        if line.users > 0 then
            line.core:feed(bytes)
        end
    end
end

---@param unit ctouch.Unit
function Wire:add(unit)
    self.count = self.count + (self.units[unit.id] and 0 or 1)
    self.units[unit.id], unit.line = unit, self.line
end

local function misbehave(self, unit, request, alone_on_network, latency)
    local extra = 0
    if unit.times < math.huge then
        unit.times = unit.times - 1
        changes.tell_soon(unit)
    end
    require("ctouch.simulator.faults")[unit.fault] {
        unit = unit,
        request = request,
        hang_up = self.hang_up or function()
            self.line.core:plug(false)
            self.line.core:plug(true)
        end,
        handle = function()
            local reply, delay = unit:handle(request:byte(2), request:byte(4), alone_on_network)
            extra = delay or 0
            return reply
        end,
        send = function(bytes, delay)
            if bytes then
                loop.after(latency + extra + (delay or 0), self.deliver, bytes)
            end
        end,
    }
end

--- Stands in for a magic packet.
---@param id integer
function Wire:wake(id)
    if not self.units[id]:is_cut_off() then
        self.units[id]:wake()
    end
end

--- Takes one request of five bytes.
---@param request string
function Wire:receive(request)
    local _, command, id, data = request:byte(1, 4)
    local baud = self.line and self.line.serial and self.line:baud() or nil
    local alone_on_network = self.line ~= nil and not baud and self.count == 1
    local unit = self.units[id]
    self.deliver = self.deliver or feeder(self.line)
    if id == 0 then
        for _, each in pairs(self.units) do
            if each.baud == baud and not each:is_cut_off() then
                each:handle(command, data, alone_on_network)
                changes.tell_soon(each)
            end
        end
    elseif unit and unit.baud == baud then
        local latency = LATENCY + (baud and BITS_AN_EXCHANGE / baud or 0)
        if unit.times > 0 then
            return misbehave(self, unit, request, alone_on_network, latency)
        end
        local reply, extra = unit:handle(command, data, alone_on_network)
        if reply then
            loop.after(latency + extra, self.deliver, reply)
        end
    end
end

return Wire
