-- Internal. Tells a mistake, which no model has, from what only this model lacks.
local Model = require "ctouch.model.model"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local vocabulary = {}

--- Iterates over all models, compiling each only when it is reached.
local function models(custom)
    local all, index = Model.names(custom), 0
    return function()
        index = index + 1
        return all[index] and Model.find(all[index], custom)
    end
end

local function union(custom, model, list_of)
    local seen = {}
    for each in models(custom) do
        for _, item in ipairs((each == model or not model) and list_of(each) or {}) do
            seen[type(item) == "table" and item.name or item] = true
        end
    end
    return names.keys(seen)
end

--- The setting's usual spelling. Raises if no model has it.
---@param name any
---@param custom table<string, ctouch.Model>
---@param model ctouch.Model? whose settings the message lists
---@return string
function vocabulary.setting(name, custom, model)
    local aliased
    for each in models(custom) do
        local setting = each:setting(name)
        if setting and names.fold(setting.name) == names.fold(name) then
            return setting.name
        end
        aliased = aliased or setting
    end
    if aliased then
        return aliased.name
    end
    return mistake.raise(
        "%s",
        names.unknown(
            "setting",
            name,
            union(custom, model, function(each)
                return each.settings
            end)
        )
    )
end

--- Our name for an alias, unless some model would take the two differently.
local function unalias(name, alias, ours, custom)
    for each in models(custom) do
        local setting = each:setting(name)
        if setting and setting:encode(alias) ~= setting:encode(ours) then
            return alias
        end
    end
    return ours
end

--- What to write in place of a value that a setting refuses, or "".
local function advice(setting, value)
    local meant = names.unquoted(value)
    if meant ~= nil and setting:encode(meant) then
        return names.without_quotes(meant)
    elseif setting.spec.level_in and tonumber(meant or value) then
        return (". For a level, set %s, on a model that has it"):format(setting.spec.level_in)
    end
    return ""
end

--- The value's usual spelling. Raises if no model has it.
---@param name string of a setting that some model has
---@param value any
---@param custom table<string, ctouch.Model>
---@param model ctouch.Model? whose values the message lists
---@return any
function vocabulary.value(name, value, custom, model)
    local example = model and model:setting(name)
    model = example and model
    local ours
    for each in models(custom) do
        local setting = each:setting(name)
        local code = setting and setting:encode_own(value)
        if setting and code then
            return setting:decode(code)
        end
        code = setting and setting:encode(value)
        if setting and code then
            ours = setting:decode(code)
        end
        example = example or setting
    end
    if ours ~= nil then
        return unalias(name, value, ours, custom)
    end
    assert(example, "no model has this setting")
    if not example.spec.values then
        mistake.raise(
            "%s cannot be %s; it takes %s%s",
            name,
            names.show(value),
            example:describe(),
            advice(example, value)
        )
    end
    mistake.raise("%s", names.unknown(
        name,
        value,
        union(custom, model, function(each)
            return each:setting(name) and each:setting(name).choices
        end)
    ) .. advice(example, value))
end

return vocabulary
