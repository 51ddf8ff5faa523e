-- Internal. Checks the options of ctouch.display, for it and for the inventory.
local Model = require "ctouch.model.model"
local address = require "ctouch.text.address"
local duration = require "ctouch.time.duration"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local protocol = require "ctouch.model.protocol"

local declaration = {}

---@class ctouch.DisplayOptions
---@field name string? unique; by default from the address and ID
---@field model string
---@field host string?
---@field port integer? default 5000
---@field serial string?
---@field baud integer? default: the model's
---@field id integer? default 1
---@field mac string?
---@field wake string? default "255.255.255.255:9", also on the interface that reaches the display
---@field timeout number|string|nil default 0.5
---@field retries integer? default 2
---@field wake_timeout number|string|nil default 60
---@field confirm boolean? default true
---@field start_time number|string|nil with confirm = false: how long it takes to start; default 20
---@field gateway boolean? the host is a serial converter, so silence is a failure
---@field in_service boolean? false: not scheduled, polled or counted as failed
---@field tags string[]|string|nil

---@class ctouch.Declaration
---@field name string
---@field model ctouch.Model
---@field address string
---@field host string?
---@field port integer?
---@field serial string?
---@field baud integer?
---@field id integer
---@field key string address and ID
---@field wake ctouch.WakeTarget?
---@field timeout number
---@field retries integer
---@field wake_timeout number
---@field confirm boolean
---@field start_time number?
---@field gateway boolean?
---@field in_service boolean?
---@field tags string[]
---@field row integer? in an inventory

declaration.OPTIONS = {
    "name",
    "model",
    "host",
    "port",
    "serial",
    "baud",
    "id",
    "mac",
    "wake",
    "timeout",
    "retries",
    "wake_timeout",
    "confirm",
    "start_time",
    "gateway",
    "in_service",
    "tags",
}

local BAUDS = { 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200 }

local function label(what, text)
    if type(text) ~= "string" or not text:find("%S") or #text > 300 then
        return nil, ("%s must be text of 1 to 300 bytes, not %s"):format(what, names.show(text))
    elseif #text == 3 and text:lower() == "all" then
        return nil, ('%s cannot be "all", which selects every display'):format(what)
    end
    return text
end

--- Each takes an option's value and returns it as it is kept, or nil and why not.
local READERS = {
    host = address.host,
    mac = address.mac,
}

function READERS.name(value)
    return label("name", value)
end

function READERS.model(value, site)
    return Model.find(value, site.models)
end

function READERS.port(value)
    return mistake.integer("port", value, 1, 65535)
end

function READERS.serial(value, site)
    if type(value) ~= "string" or value == "" or value:find("%c") or address.is_windows_port(value) then
        return nil, ("serial must be a device such as /dev/ttyUSB0, not %s"):format(names.show(value))
    end
    return site:device(value)
end

function READERS.baud(value, site)
    local allowed = BAUDS
    for _, model in pairs(site.models) do
        allowed = value == model.baud and { model.baud } or allowed
    end
    for _, baud in ipairs(allowed) do
        if baud == value then
            return baud
        end
    end
    return nil, names.unknown("baud rate", value, BAUDS)
end

function READERS.id(value)
    if protocol.is_delimiter(value) then
        return nil, ("id cannot be %d: 138 (0x8A) and 169 (0xA9) delimit a frame"):format(value)
    end
    return mistake.integer("id", value, 0, 255)
end

function READERS.wake(value)
    local host, port = address.split(value)
    if not host or port == 0 then
        return nil, "wake: " .. (host and "the port cannot be 0" or port)
    end
    return { host = host, port = port or address.WAKE_PORT }
end

function READERS.timeout(value)
    return duration.parse("timeout", value, 0.5, 60)
end

function READERS.retries(value)
    return mistake.integer("retries", value, 0, 100)
end

function READERS.wake_timeout(value)
    return duration.parse("wake_timeout", value, 0, 3600)
end

function READERS.start_time(value)
    return duration.parse("start_time", value, 0, 3600)
end

for _, option in ipairs { "confirm", "gateway", "in_service" } do
    READERS[option] = function(value)
        if type(value) ~= "boolean" then
            return nil, ("%s must be true or false, not %s"):format(option, names.show(value))
        end
        return value
    end
end

function READERS.tags(value)
    local tags = { nil } -- room for one, which spares a rehash
    for key, tag in pairs(type(value) == "table" and value or { value }) do
        local ok, problem = label("a tag", tag)
        if not ok or math.type(key) ~= "integer" then
            return nil, problem or 'tags must be a list such as { "floor-1" }'
        end
        tags[#tags + 1] = tag
    end
    return tags
end

local function check_together(options, fault)
    if options.model == nil then
        fault("model", "a display needs a model: " .. names.list(Model.names({})))
    end
    if (options.host == nil) == (options.serial == nil) then
        fault("host", "a display needs either host or serial" .. (options.host and ", not both" or ""))
    elseif options.host and options.baud then
        fault("baud", "baud goes with serial, not with host")
    elseif options.serial and options.port then
        fault("port", "port goes with host, not with serial")
    elseif options.serial and options.gateway then
        fault("gateway", "gateway goes with host, not with serial")
    end
    if options.id == 0 and options.confirm ~= false then
        fault("id", "id 0 reaches every display and none answers, so it needs confirm = false")
    end
    if options.wake and not options.mac then
        fault("wake", "wake needs a mac")
    end
end

--- `fault` is told each fault, with the option's name. What depends on a faulty option is left out.
---@param options ctouch.DisplayOptions
---@param site ctouch.Site
---@param fault fun(option: string, problem: string)
---@return ctouch.Declaration
function declaration.read(options, site, fault)
    local self = {
        id = 1,
        port = 5000,
        timeout = 0.5,
        retries = 2,
        wake_timeout = 60,
        confirm = true,
        tags = nil,
        address = nil,
        key = nil,
    }
    for option, value in pairs(options) do
        local kept, problem = READERS[option](value, site)
        self[option] = kept
        if problem then
            fault(option, problem)
        end
    end
    check_together(options, fault)
    self.tags = self.tags or {}
    self.address = self.serial or self.host and self.port and address.join(self.host, self.port)
    if self.serial and options.baud == nil then
        self.baud = self.model and self.model.baud
    end
    if self.mac then
        self.wake = self.wake or { host = self.host, mac = nil }
        self.wake.mac = self.mac
    end
    self.key = self.address and self.id and address.key(self.address, self.id)
    self.name = self.name or self.key
    return self
end

return declaration
