-- Internal. One setting of one model: its values as bytes and back.
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local protocol = require "ctouch.model.protocol"

---@class ctouch.Setting
---@field name string
---@field command integer
---@field also_command integer?
---@field choices any[] its values, by code; empty for a level
---@field range integer[]?
---@field doubtful table<integer, true>
---@field spec table
---@field private codes table<any, integer>
---@field private aliased table<any, integer> codes by other names, which reads never give
---@field private values table<integer, any>
local Setting = {}
Setting.__index = Setting

local ASK = protocol.ASK
local KEY = "key"

local check_fields = mistake.options("setting", {
    "command",
    "on",
    "off",
    "range",
    "values",
    "also_answered_as",
    "also_reads",
    "ask_first",
    "set_timeout",
    "busy",
    "doubtful",
    "aliases",
    "also_named",
    "level_in",
})

local function byte(what, value)
    return mistake.unless(mistake.integer(what, value, 0, 255))
end

local function comparable(value)
    return type(value) == "string" and names.fold(value) or value
end

local function add_value(self, value, code)
    code = byte(("%s's code for %s"):format(self.name, value), code)
    if code == ASK and self.name ~= KEY then
        mistake.raise("%s: 0xAA asks for the value, and cannot be one", self.name)
    elseif self.values[code] ~= nil then
        mistake.raise("%s: %s and %s have the same code", self.name, self.values[code], value)
    end
    self.codes[comparable(value)], self.values[code] = code, value
    self.choices[#self.choices + 1] = value
end

local function add_values(self, spec)
    if (spec.range and 1 or 0) + (spec.values and 1 or 0) + ((spec.on or spec.off) and 1 or 0) ~= 1 then
        mistake.raise("setting %s needs one of: on and off, range, values", self.name)
    elseif spec.range then
        mistake.check_type(self.name .. "'s range", spec.range, "table")
        local least = mistake.unless(mistake.integer(self.name .. "'s least value", spec.range[1], 0, ASK - 1))
        local most = mistake.unless(mistake.integer(self.name .. "'s most", spec.range[2], least, ASK - 1))
        self.range = { least, most }
    elseif spec.values then
        mistake.check_type(self.name .. "'s values", spec.values, "table")
        for value, code in pairs(spec.values) do
            add_value(self, value, code)
        end
        table.sort(self.choices, function(a, b)
            return self.codes[comparable(a)] < self.codes[comparable(b)]
        end)
    else
        add_value(self, true, spec.on)
        add_value(self, false, spec.off)
        self.codes.on, self.codes.off = spec.on, spec.off
    end
end

local function add_quirks(self, spec)
    for _, field in ipairs { "also_reads", "doubtful", "aliases", "also_named" } do
        mistake.check_type(self.name .. "'s " .. field, spec[field] or {}, "table")
    end
    for value, code in pairs(spec.also_reads or {}) do
        self.values[byte(self.name .. "'s also_reads", code)] = self.values[self.codes[comparable(value)]]
    end
    for _, code in ipairs(spec.doubtful or {}) do
        self.doubtful[code] = true
    end
    for _, field in ipairs { "set_timeout", "busy" } do
        local seconds = spec[field] or 0
        if type(seconds) ~= "number" or not (seconds >= 0 and seconds <= 600) then
            mistake.raise("%s's %s must be 0 to 600 seconds", self.name, field)
        end
    end
end

--- An alias of a value that is not here is left out: a model inherits aliases for values that it drops.
local function add_aliases(self, spec)
    for alias, value in pairs(spec.aliases or {}) do
        mistake.check_type("an alias of " .. self.name, alias, "string")
        self.aliased[names.fold(alias)] = self.codes[comparable(value)]
    end
    for _, name in ipairs(spec.also_named or {}) do
        mistake.check_type("another name of " .. self.name, name, "string")
    end
end

--- Raises if the description is faulty.
---@param name string
---@param spec table
---@return ctouch.Setting
function Setting.new(name, spec)
    check_fields(spec)
    local self = setmetatable({
        name = name,
        spec = spec,
        command = byte(name .. "'s command", spec.command),
        codes = {},
        aliased = {},
        values = {},
        choices = {},
        doubtful = {},
    }, Setting)
    add_values(self, spec)
    add_quirks(self, spec)
    add_aliases(self, spec)
    self.also_command = spec.also_answered_as and byte(name .. "'s also_answered_as", spec.also_answered_as)
    return self
end

--- As `encode`, without the aliases.
---@param value any
---@return integer?
function Setting:encode_own(value)
    if self.range then
        return (mistake.integer("", value, self.range[1], self.range[2]))
    elseif type(value) ~= "string" then
        return self.codes[value]
    end
    local folded = names.fold(value)
    return self.codes[folded] or self.name == KEY and self.codes[folded:match("^rc(.+)")] or nil
end

--- The byte for a value, or nil if the setting has no such value.
---@param value any
---@return integer?
function Setting:encode(value)
    return self:encode_own(value) or self.aliased[comparable(value)]
end

--- The value for a byte, or the byte itself if it has no name.
---@param code integer
---@return boolean|integer|string
function Setting:decode(code)
    local value = self.values[code]
    if value == nil then
        return code
    end
    return value
end

--- A request to it, for a message.
---@param data integer
---@return string
function Setting:label(data)
    if self.name == KEY then
        return "press " .. self:decode(data)
    end
    return data == ASK and "get " .. self.name or ("set %s %s"):format(self.name, self:decode(data))
end

--- Its values, for a message.
---@return string
function Setting:describe()
    if self.range then
        return ("%d to %d"):format(self.range[1], self.range[2])
    end
    return self.spec.on and 'true ("on"), false ("off")' or names.list(self.choices)
end

return Setting
