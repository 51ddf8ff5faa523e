-- Internal. One simulated display, which behaves as the vendor's documents say.
local core = require "ctouch.core"
local protocol = require "ctouch.model.protocol"

---@class ctouch.Unit
---@field model ctouch.Model
---@field id integer
---@field on boolean
---@field boot number seconds of deafness after power-on
---@field switch number and after an input switch
---@field baud integer? on a serial line
---@field state table<integer, integer> what was set, by command
---@field fault string?
---@field times number how many more requests the fault hits
---@field private deaf_until number
local Unit = {}
Unit.__index = Unit

local INVALID_COMMAND, INVALID_DATA = 0x01, 0x02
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
    return setmetatable(
        { model = model, id = id, baud = baud, on = true, boot = 5, switch = 1, deaf_until = 0, state = {}, times = 0 },
        Unit
    )
end

--- The code that a setting has before anything sets it.
---@param setting ctouch.Setting
---@return integer
function Unit.first_code(setting)
    local wanted = setting.name == "power" or setting.name == "baud" and 9600 or AT_FIRST[setting.name] or false
    return setting:encode(wanted) or setting.range and setting.range[1] or setting:encode(setting.choices[1]) or 0
end

function Unit:wake()
    if not self.on then
        self.on, self.deaf_until = true, core.now() + self.boot
    end
end

---@param setting ctouch.Setting
---@return integer
function Unit:read(setting)
    if setting.name == "power" then
        return assert(setting:encode(self.on))
    elseif setting.name == "baud" and self.baud then
        return setting:encode(self.baud) or 0
    end
    return self.state[setting.command] or Unit.first_code(setting)
end

local KEY_STEPS = { vol_up = 1, vol_dn = -1 }

local function press(self, key)
    local volume, mute = self.model:setting("volume"), self.model:setting("mute")
    if key == "power" then
        self.on = false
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
        self.on = false
    elseif setting.name == "input" and code == self:read(setting) then
        return SAME_INPUT_DELAY
    elseif setting.name == "input" then
        self.deaf_until = core.now() + self.switch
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

--- The reply and the extra seconds that it takes, or nil for silence.
---@param command integer
---@param data integer
---@param own_port boolean asked through its own network port, which is dead in standby
---@return string?, number?
function Unit:handle(command, data, own_port)
    local setting = self.model:setting_at(command)
    if core.now() < self.deaf_until or not self.on and (own_port or not setting or setting.name ~= "power") then
        return nil
    elseif not setting then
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
