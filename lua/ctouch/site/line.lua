-- Internal. The lines in use, one an address, shared by the displays on it.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Line
---@field core ctouch.core.Line
---@field address string
---@field serial boolean
---@field users integer
---@field declared_baud integer?
---@field wire ctouch.Wire? its simulated far end
---@field listener function?
---@field expiry ctouch.Timer?
local Line = {}
Line.__index = Line

local line = {}

local simulator ---@type ctouch.Simulator?
local tracer ---@type (fun(line: ctouch.Line): fun(direction: string, bytes: string))?

-- A closed line still owes pauses and may still get late replies, which a new display on the same
-- address has to know about.
local LINGER = 70

local lines = {} ---@type table<string, ctouch.Line>
local by_identity ---@type table<userdata, ctouch.Line>? made on need, as few hosts have any

-- In the registry, as busted may load this module several times into one process.
local registry = debug.getregistry()
registry["ctouch.real"] = registry["ctouch.real"] or { lines = setmetatable({}, { __mode = "k" }) }
local real = registry["ctouch.real"] ---@type { lines: table<ctouch.Line, true>, forbidden: boolean? }

local function refuse_real()
    error("ctouch.testing is loaded, so no real line can be opened", 2)
end

--- The addresses of the real lines that have displays.
---@return string[]
function line.real_in_use()
    local in_use = {}
    for each in pairs(real.lines) do
        in_use[#in_use + 1] = each.users > 0 and each.address or nil
    end
    table.sort(in_use)
    return in_use
end

--- Closes every real line, and lets none be opened again.
function line.forbid_real()
    real.forbidden, core.tcp, core.serial = true, refuse_real, refuse_real
    for each in pairs(real.lines) do
        loop.cancel(lines[each.address] == each and each.expiry or nil)
        real.lines[each], lines[each.address] = nil, nil
        each.core:close()
    end
end

--- Puts a simulator behind every line that is opened from now on.
---@param given ctouch.Simulator
function line.simulate(given)
    simulator = given
end

---@return boolean
function line.is_simulated()
    return simulator ~= nil
end

--- Gives every line that is opened from now on a listener.
---@param make fun(line: ctouch.Line): fun(direction: string, bytes: string)
function line.trace(make)
    tracer = make
end

--- The port's speed now, which a keeper may have changed; nil on the network.
---@return integer?
function Line:baud()
    return self.serial and core.internal.baud(self.core) or nil
end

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

--- The line that the core means by an identity, unless it has been closed.
---@param identity userdata
---@return ctouch.Line?
function line.with_identity(identity)
    if not by_identity then
        by_identity = {}
        for _, each in pairs(lines) do
            by_identity[core.internal.identity(each.core)] = each
        end
    end
    return by_identity[identity]
end

local function open(where)
    by_identity = nil
    local self = setmetatable({ address = where.address, serial = where.serial ~= nil, users = 0, core = nil }, Line)
    if not simulator then
        real.lines[self] = not real.forbidden or refuse_real()
    end
    self.core = simulator and core.memory(self.serial and "serial" or "tcp")
        or self.serial and core.serial(where.serial, where.baud)
        or core.tcp(where.host, where.port)
    if self.serial then
        self.declared_baud = where.baud
        self.core:set_baud(where.baud)
    end
    if tracer then
        line.listen(self, tracer(self))
    end
    if simulator then
        simulator.connect(self)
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
    lines[self.address], real.lines[self] = nil, nil
    by_identity = nil
    self.core:close()
end

--- Also those that linger, with their keepers and simulated displays.
function line.close_all()
    for _, each in pairs(lines) do
        loop.cancel(each.expiry)
        forget(each)
    end
end

---@param self ctouch.Line
function line.release(self)
    self.users = self.users - 1
    if self.users == 0 then
        self.core:disconnect()
        self.expiry = loop.after(LINGER, forget, self)
    end
end

return line
