-- Internal. Models: the built-in ones from model/tables, and users' own.
local Setting = require "ctouch.model.setting"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

---@class ctouch.Model
---@field name string
---@field baud integer
---@field settings ctouch.Setting[] by command; without the keys
---@field keys ctouch.Setting
---@field changed_by_key table<integer, integer> by a key's code: the command of the setting that it changes
---@field codes { power: integer?, on: integer?, off: integer?, sign: integer? } what a keeper must know
---@field spec table with all that it inherits
---@field package by_name table<string, ctouch.Setting>
---@field package by_command table<integer, ctouch.Setting>
local Model = {}
Model.__index = Model

local KEY_COMMAND = 0x16
local BUILT_IN = { "riva-d2", "canvas", "leddura", "laser-sky", "laser-nova", "riva-r2", "neo", "generic" }
local built_in = {} ---@type table<string, ctouch.Model> compiled on first use

local check_fields =
    mistake.options("model", { "name", "extends", "baud", "settings", "keys", "key_aliases", "key_changes" })

--- A deep copy of `base` with `changes` applied; false removes an entry.
local function merged(base, changes)
    local result = {}
    for key, value in pairs(base) do
        result[key] = type(value) == "table" and merged(value, {}) or value
    end
    for key, value in pairs(changes) do
        if type(value) == "table" then
            value = merged(type(base[key]) == "table" and base[key] or {}, value)
        end
        result[key] = value or nil
    end
    return result
end

local function built_in_spec(name)
    local spec = require("ctouch.model.tables." .. name)
    return spec.extends and merged(built_in_spec(spec.extends), spec) or spec
end

local function add(self, setting)
    local twin = self.by_command[setting.command] or self.by_name[names.fold(setting.name)]
    if twin then
        mistake.raise("model %s: %s and %s have the same command or name", self.name, twin.name, setting.name)
    end
    self.by_name[names.fold(setting.name)], self.by_command[setting.command] = setting, setting
    return setting
end

--- A key or setting that is not here is left out: a model inherits these for keys that it drops.
local function settings_by_key(self, key_changes)
    mistake.check_type("key_changes", key_changes, "table")
    local commands = {}
    for key, name in pairs(key_changes) do
        local code, setting = self.keys:encode_own(key), self:setting(name)
        if code and setting then
            commands[code] = setting.command
        end
    end
    return commands
end

local function compile(name, spec)
    local self = setmetatable({ name = name, spec = spec, settings = {}, by_name = {}, by_command = {} }, Model)
    self.baud = mistake.unless(mistake.integer("baud", spec.baud or 9600, 50, 4000000))
    self.keys =
        add(self, Setting.new("key", { command = KEY_COMMAND, values = spec.keys or {}, aliases = spec.key_aliases }))
    mistake.check_type("settings", spec.settings, "table")
    for setting, fields in pairs(spec.settings) do
        mistake.check_type("a setting's name", setting, "string")
        self.settings[#self.settings + 1] = add(self, Setting.new(setting, fields))
    end
    table.sort(self.settings, function(a, b)
        return a.command < b.command
    end)
    for _, setting in ipairs(self.settings) do
        for _, other in ipairs(setting.spec.also_named or {}) do
            self.by_name[names.fold(other)] = self.by_name[names.fold(other)] or setting
        end
    end
    if self.by_name.power and not self.by_name.power.spec.on then
        mistake.raise("model %s: power needs on and off", name)
    end
    local power = self.by_name.power and self.by_name.power.spec or {}
    -- Any answer but the power's shows that a display takes requests, and every model has a volume.
    local sign = self.by_name.volume or self.settings[#self.settings]
    self.codes = { power = power.command, on = power.on, off = power.off, sign = sign and sign.command }
    self.changed_by_key = settings_by_key(self, spec.key_changes or {})
    return self
end

--- The names of the built-in models, then of the user's.
---@param custom table<string, ctouch.Model>
---@return string[]
function Model.names(custom)
    local all = table.move(BUILT_IN, 1, #BUILT_IN, 1, {})
    for _, key in ipairs(names.keys(custom)) do
        all[#all + 1] = custom[key].name
    end
    return all
end

--- The model, or nil and why not.
---@param name any
---@param custom table<string, ctouch.Model>
---@return ctouch.Model?, string?
function Model.find(name, custom)
    if built_in[name] then
        return built_in[name]
    end
    local folded = names.fold(tostring(name))
    if custom[folded] then
        return custom[folded]
    end
    for _, each in ipairs(BUILT_IN) do
        if names.fold(each) == folded:gsub("^ctouch", "") then
            built_in[each] = built_in[each] or compile(each, built_in_spec(each))
            return built_in[each]
        end
    end
    return nil, names.unknown("model", name, Model.names(custom))
end

local function check_aliases(setting, aliases)
    for alias, value in pairs(aliases or {}) do
        if value and not setting:encode_own(value) then
            mistake.raise("alias %s: %s", names.show(alias), names.unknown(setting.name, value, setting.choices))
        end
    end
end

local function check_key_changes(model, key_changes)
    for key, name in pairs(key_changes or {}) do
        if name and not model.keys:encode_own(key) then
            mistake.raise("key_changes: %s", names.unknown("key", key, model.keys.choices))
        elseif name and not model:setting(name) then
            mistake.raise("key_changes: model %s has no setting %s", model.name, names.show(name))
        end
    end
end

--- Adds a user's model to `custom`.
---@param spec table
---@param custom table<string, ctouch.Model>
function Model.define(spec, custom)
    check_fields(spec)
    mistake.check_type("a model's name", spec.name, "string")
    if Model.find(spec.name, custom) then
        mistake.raise("there is a model %s already", names.show(spec.name))
    end
    local base = spec.extends ~= nil and mistake.unless(Model.find(spec.extends, custom)).spec or {}
    local model = compile(spec.name, merged(base, spec))
    check_aliases(model.keys, spec.key_aliases)
    check_key_changes(model, spec.key_changes)
    for name, fields in pairs(spec.settings or {}) do
        check_aliases(model:setting(name), fields and fields.aliases)
    end
    custom[names.fold(spec.name)] = model
end

---@param name any
---@return ctouch.Setting?
function Model:setting(name)
    return self.by_name[name] or type(name) == "string" and self.by_name[names.fold(name)] or nil
end

---@param command integer
---@return ctouch.Setting?
function Model:setting_at(command)
    return self.by_command[command]
end

return Model
