-- Internal. The lines in use, one an address, shared by the displays on it.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Line
---@field core ctouch.core.Line
---@field address string
---@field serial boolean
---@field users integer
---@field baud integer? the port's speed now
---@field declared_baud integer?
---@field wire ctouch.Wire? its simulated far end
---@field busy_until table<integer, number>? by ID; here, so that it holds across a reload
---@field listener function?
---@field expiry ctouch.Timer?

local line = {
    simulator = nil, ---@type ctouch.Simulator?
    tracer = nil, ---@type (fun(line: ctouch.Line): fun(direction: string, bytes: string))?
}

-- A closed line still owes pauses and may still get late replies, which a new display on the same
-- address has to know about.
local LINGER = 70

local lines = {} ---@type table<string, ctouch.Line>

--- Adds a listener to the line's traffic.
---@param self ctouch.Line
---@param listener fun(direction: string, bytes: string)
function line.listen(self, listener)
    local earlier = self.listener
    self.listener = earlier
            and function(direction, bytes)
                earlier(direction, bytes)
                listener(direction, bytes)
            end
        or listener
    self.core:tap(self.listener)
end

local function open(where)
    local self = { address = where.address, serial = where.serial ~= nil, users = 0, core = nil }
    if self.serial then
        self.baud, self.declared_baud = where.baud, where.baud
    end
    self.core = line.simulator and core.memory(self.serial and "serial" or "tcp")
        or self.serial and core.serial(where.serial, where.baud)
        or core.tcp(where.host, where.port)
    if line.tracer then
        line.listen(self, line.tracer(self))
    end
    if line.simulator then
        line.simulator.connect(self)
    end
    return self
end

--- Does no I/O.
---@param where ctouch.Declaration
---@return ctouch.Line
function line.acquire(where)
    local self = lines[where.address] or open(where)
    lines[where.address] = self
    loop.cancel(self.expiry)
    self.users = self.users + 1
    return self
end

local function forget(self)
    lines[self.address] = nil
    self.core:close()
end

---@param self ctouch.Line
function line.release(self)
    self.users = self.users - 1
    if self.users == 0 then
        self.core:disconnect()
        self.expiry = loop.after(LINGER, forget, self)
    end
end

--- Returns nil and a message if the port refuses.
---@param self ctouch.Line
---@param baud integer
---@return true?, string?
function line.set_baud(self, baud)
    self.baud = baud
    return self.core:set_baud(baud)
end

return line
