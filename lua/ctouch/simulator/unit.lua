-- Internal. One simulated display, which behaves as the vendor's documents say, or with the quirks that it is given.
local changes = require "ctouch.simulator.changes"
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local protocol = require "ctouch.model.protocol"

---@class ctouch.Unit
---@field model ctouch.Model
---@field id integer
---@field line ctouch.Line?
---@field gateway boolean? behind a serial converter
---@field on boolean from the moment that it starts, until the moment that it begins to stop
---@field boot number seconds that it takes to start
---@field starting "deaf"|"standby"|"naks"|"on" what it does meanwhile
---@field stop number seconds that it takes to stop
---@field stopping "on"|"deaf" what it does meanwhile
---@field boot_input integer|false|nil the code of the input that it goes to after starting
---@field boot_input_after number
---@field switch number seconds of deafness after an input switch
---@field baud integer? on a serial line
---@field state table<integer, integer> what was set, by command
---@field fault string?
---@field times number how many more requests the fault hits
---@field package deaf_until number
---@field package settles_at number when it has started or stopped
---@field package settle_timer ctouch.Timer?
---@field package input_timer ctouch.Timer?
local Unit = { boot = 5, starting = "deaf", stop = 0, stopping = "on", boot_input_after = 3, switch = 1 }
Unit.__index = Unit
-- Shared until they change, so that a fleet that is only declared stays small.
Unit.on, Unit.deaf_until, Unit.settles_at, Unit.times = true, 0, 0, 0

local now = core.now

local INVALID_COMMAND, INVALID_DATA, NOT_NOW = 0x01, 0x02, 0xFF
local SAME_INPUT_DELAY = 3
local AT_FIRST = {
    backlight = true,
    volume = 20,
    input = "pc",
    brightness = 80,
    picture_mode = "standard",
    ctouch_button = true,
    source_info = true,
}

---@param model ctouch.Model
---@param id integer
---@param baud integer?
---@return ctouch.Unit
function Unit.new(model, id, baud)
    return setmetatable({ model = model, id = id, baud = baud, state = {} }, Unit)
end

--- The code that a setting has before anything sets it.
---@param setting ctouch.Setting
---@return integer
function Unit.first_code(setting)
    local wanted = setting.name == "power" or setting.name == "baud" and 9600 or AT_FIRST[setting.name] or false
    return setting:encode(wanted) or setting.range and setting.range[1] or setting:encode(setting.choices[1]) or 0
end

--- Abandons any start-up or shutdown under way.
local function turn(self, on, seconds)
    loop.cancel(self.settle_timer)
    loop.cancel(self.input_timer)
    self.on, self.settles_at = on, now() + seconds
    self.settle_timer = seconds > 0 and loop.after(seconds, changes.tell, self) or nil
end

local function go_to_boot_input(self)
    if self.boot_input then
        self.state[self.model:setting("input").command] = self.boot_input
        changes.tell(self)
    end
end

local function shut_down(self)
    if self.on then
        turn(self, false, self.stop)
    end
end

--- Begins to start, if it is in standby.
function Unit:wake()
    if not self.on and now() >= self.settles_at then
        turn(self, true, self.boot)
        if self.boot_input then
            self.input_timer = loop.after(self.boot + self.boot_input_after, go_to_boot_input, self)
        end
    end
end

--- Puts it on or in standby at once. One that is starting goes on starting.
---@param on boolean
function Unit:force_power(on)
    if not (on and self.on) then
        turn(self, on, 0)
    end
end

--- Whether nothing at all reaches it.
---@return boolean
function Unit:is_cut_off()
    return self.fault == "outage" and self.times > 0
end

---@param setting ctouch.Setting
---@return integer
function Unit:read(setting)
    if setting.name == "power" then
        return assert(setting:encode(self.on or now() < self.settles_at))
    elseif setting.name == "baud" and self.baud then
        return setting:encode(self.baud) or 0
    end
    return self.state[setting.command] or Unit.first_code(setting)
end

local KEY_STEPS = { vol_up = 1, vol_dn = -1 }

local function press(self, key)
    local volume, mute = self.model:setting("volume"), self.model:setting("mute")
    changes.tell_soon(self)
    if key == "power" then
        shut_down(self)
    elseif KEY_STEPS[key] and volume then
        self.state[volume.command] = volume:encode(self:read(volume) + KEY_STEPS[key]) or self:read(volume)
    elseif key == "mute" and mute then
        self.state[mute.command] = mute:encode(not mute:decode(self:read(mute)))
    end
end

--- Returns the extra seconds that the answer takes.
local function apply(self, setting, code)
    local value = setting:decode(code)
    if setting == self.model.keys then
        press(self, value)
    elseif setting.name == "power" and value then
        self:wake()
    elseif setting.name == "power" then
        shut_down(self)
    elseif setting.name == "input" and code == self:read(setting) then
        return SAME_INPUT_DELAY
    elseif setting.name == "input" then
        self.deaf_until = now() + self.switch
    elseif setting.name == "baud" and self.baud then
        self.baud = value
    end
    self.state[setting.command] = code
    return 0
end

---@param nak boolean
---@param command integer
---@param value integer
---@return string
function Unit:reply(nak, command, value)
    return protocol.reply(nak, self.id, command, value)
end

local function answer_while_starting(self, setting, command, data)
    local manner, is_power = self.starting, setting and setting.name == "power"
    if is_power and data == protocol.ASK and manner ~= "deaf" then
        return self:reply(false, command, setting:encode(manner ~= "standby")), 0
    elseif manner == "naks" then
        return self:reply(true, command, NOT_NOW), 0
    elseif manner == "standby" and is_power and setting:encode(setting:decode(data)) == data then
        return self:reply(false, command, data), apply(self, setting, data)
    end
end

--- The reply and the extra seconds that it takes, or nil for silence.
---@param command integer
---@param data integer
---@param alone_on_network boolean so asked through its own port, which is dead in standby, unless it has a gateway
---@return string?, number?
function Unit:handle(command, data, alone_on_network)
    local setting, time = self.model:setting_at(command), now()
    if time < self.deaf_until then
        return nil
    elseif time < self.settles_at then
        if self.on then
            return answer_while_starting(self, setting, command, data)
        elseif self.stopping == "deaf" then
            return nil
        end
    elseif not self.on and (alone_on_network and not self.gateway or not setting or setting.name ~= "power") then
        return nil
    end
    if not setting then
        return self:reply(true, command, INVALID_COMMAND), 0
    end
    local also = setting.also_command or command
    if data == protocol.ASK and setting ~= self.model.keys then
        local code = self:read(setting)
        local reads = setting.spec.also_reads
        return self:reply(false, setting.range and also or command, reads and reads[setting:decode(code)] or code), 0
    elseif setting:encode(setting:decode(data)) ~= data then
        return self:reply(true, also, INVALID_DATA), 0
    end
    -- A level's other command is in its acks; any other's only in its naks.
    return self:reply(false, setting.range and also or command, data), apply(self, setting, data)
end

return Unit
