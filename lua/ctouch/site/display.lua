-- Internal. ctouch.display and the methods of a display.
local address = require "ctouch.text.address"
local batch = require "ctouch.keeper.batch"
local core = require "ctouch.core"
local declaration = require "ctouch.site.declaration"
local events = require "ctouch.runtime.events"
local explain = require "ctouch.keeper.explain"
local line = require "ctouch.site.line"
local mistake = require "ctouch.runtime.mistake"
local operations = require "ctouch.keeper.operations"

--- Fields that start with an underscore are internal.
---@class ctouch.Display
---@field name string
---@field model string
---@field id integer
---@field tags string[]
---@field address string "host:port", or the serial device
---@field mac string? as in "00:00:5e:00:53:01"
---@field _model ctouch.Model
---@field _site ctouch.Site
---@field _line ctouch.Line
---@field _key string address and ID
---@field _order integer
---@field _timeout number
---@field _retries integer
---@field _wake_timeout number
---@field _confirm boolean
---@field _start_time number?
---@field _gateway boolean?
---@field _in_service boolean?
---@field _wake ctouch.WakeTarget?
---@field _lacked string? the last thing asked of it that it cannot do
---@field _closed boolean?
local Display = { __name = "ctouch.display" }
Display.__index = Display

local display = {}

local check_options = mistake.options("display", declaration.OPTIONS)

local SHARED = { "timeout", "retries", "wake_timeout", "confirm", "start_time", "gateway", "in_service" }

local function is_alike(kind, declared)
    for _, option in ipairs(SHARED) do
        if kind.options[option] ~= declared[option] then
            return false
        end
    end
    return true
end

--- Works `address` and `mac` out when asked, since a ninth field would double a display's table.
local function lookup_in(shared)
    return function(self, key)
        if key == "address" then
            return self._line.address
        elseif key == "mac" then
            return self._wake and address.show_mac(self._wake.mac)
        end
        return shared[key]
    end
end

--- The metatable of a site's displays that have one model and the same options. It holds those,
--- which halves a display's own table.
local function kind_of(site, declared)
    local kind = site.last_kinds[declared.model]
    if not (kind and is_alike(kind, declared)) then
        local shared = setmetatable({ _model = declared.model, _site = site }, Display)
        for _, option in ipairs(SHARED) do
            shared["_" .. option] = declared[option]
        end
        kind = { options = declared, __index = lookup_in(shared) }
        kind.__name, kind.__close, kind.__tostring = Display.__name, Display.close, Display.__tostring
        site.last_kinds[declared.model] = kind
    end
    return kind
end

---@param value any
---@return boolean
function display.is(value)
    local kind = getmetatable(value)
    return type(kind) == "table" and kind.__name == Display.__name
end

--- Adds a display whose declaration has been checked.
---@param site ctouch.Site
---@param declared ctouch.Declaration
---@return ctouch.Display
function display.add(site, declared)
    local self = setmetatable({
        name = declared.name,
        model = declared.model.name,
        id = declared.id,
        tags = declared.tags,
        _line = line.acquire(declared),
        _key = declared.key,
        _order = 0,
        _wake = declared.wake,
    }, kind_of(site, declared))
    site:add(self, declared.baud)
    if not declared.confirm then -- these hear of its frames
        require "ctouch.site.broadcast"
        require "ctouch.site.resend"
    end
    events.emit("declared", self)
    return self
end

local function raise(_, problem)
    mistake.raise("%s", problem)
end

---@param site ctouch.Site
---@param options ctouch.DisplayOptions
---@return ctouch.Display
function display.declare(site, options)
    check_options(options)
    local declared = declaration.read(options, site, raise)
    site:check_room_for(declared, raise)
    return display.add(site, declared)
end

local function check(self)
    if not display.is(self) then
        mistake.raise("call a display's methods with a colon, as in display:set(...)")
    elseif self._closed then
        mistake.raise("display %s is closed", self.name)
    end
    return self._model, self._site.models
end

--- Whether it is alone on a network address, and so not behind a gateway for all we know.
---@return boolean
function Display:_on_own_port()
    return not (self._line.serial or self._gateway) and self._site.sharing[self._line.address] == 1
end

--- What a method returns for an outcome.
---@return any, string?, string?
local function conclude(self, outcome)
    if not outcome then
        return true
    elseif outcome.code then
        return nil, explain.message(self, outcome.reason), outcome.code
    elseif outcome.superseded then
        return nil, explain.message(self, "a newer request took over before this one was done"), "superseded"
    end
    return outcome.value
end

local function perform(self, plan, terms)
    return batch({ self }, function()
        return plan
    end, terms)[self]
end

---@param setting string
---@param value boolean|integer|string
---@return true?, string? message, string? code
function Display:set(setting, value)
    local model, custom = check(self)
    return conclude(self, perform(self, { operations.set(model, custom, setting, value) }, { kind = "wish" }))
end

---@param setting string
---@return boolean|integer|string|nil, string? message, string? code
function Display:get(setting)
    local model, custom = check(self)
    return conclude(self, perform(self, { operations.get(model, custom, setting) }, { kind = "errand" }))
end

---@param key string
---@return true?, string? message, string? code
function Display:press(key)
    local model, custom = check(self)
    return conclude(self, perform(self, { operations.press(model, custom, key) }, { kind = "errand" }))
end

--- Returns the reply's data byte; with confirm = false, true.
---@param command integer
---@param data integer
---@return integer|true|nil, string? message, string? code
function Display:raw(command, data)
    local model = check(self)
    command = mistake.unless(mistake.integer("the command", command, 0, 255))
    data = mistake.unless(mistake.integer("the data", data, 0, 255))
    return conclude(self, perform(self, { operations.raw(model, command, data) }, { kind = "errand" }))
end

--- Sends with ID 0 to the whole line. No display confirms it.
---@param setting string a setting, or "key"
---@param value boolean|integer|string
---@return true?, string? message, string? code
function Display:broadcast(setting, value)
    check(self)
    return conclude(self, require("ctouch.site.broadcast")(self, setting, value))
end

--- Every readable setting but baud, playable as a scene.
---@return table<string, any>?, string? message, string? code
function Display:snapshot()
    local model, custom = check(self)
    local plan = {}
    for _, setting in ipairs(model.settings) do
        if setting.name ~= "baud" and (self._confirm or not plan[1]) then
            plan[#plan + 1] = operations.get(model, custom, setting.name)
        end
    end
    local outcome = perform(self, plan, { kind = "errand", collects = true }) or {}
    if outcome.code then
        return conclude(self, outcome)
    end
    local values = outcome.values or {}
    for name, value in pairs(values) do
        if not assert(model:setting(name)):encode(value) then
            values[name] = nil -- a scene cannot name it
        end
    end
    return values
end

--- Fails what is under way, and frees the name, the address and, if it is the last, the port.
function Display:close()
    if self._closed then
        return
    end
    check(self)
    self._closed = true
    core.internal.dismiss(self._line.core, self.id, self._order)
    self._site:remove(self)
    line.release(self._line)
end

---@return string
function Display:__tostring()
    return explain.subject(self)
end

return display
