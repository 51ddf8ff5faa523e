-- ctouch-run models: what each model can do.
local Model = require "ctouch.model.model"
local common = require "ctouch.host.cli.common"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"
local tabulate = require "ctouch.text.tabulate"

local models = {}

local WORDS_A_LINE, ALIASES_A_LINE = 6, 3

---@param parser table
function models.describe(parser)
    parser:description("Lists the models, or one model's settings, values and keys.")
    parser:argument("model", "The model to show in full."):args("?")
    common.accept_simulate(parser)
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run models canvas")
end

local function as_data(model)
    local settings = {}
    for _, setting in ipairs(model.settings) do
        settings[setting.name] =
            { command = setting.command, range = setting.range, values = not setting.range and setting.choices or nil }
    end
    return { name = model.name, baud = model.baud, settings = settings, keys = model.keys.choices }
end

--- Adds a row, and more under it if the list is long.
local function add_rows(rows, first, second, list)
    for at = 1, #list, WORDS_A_LINE do
        local last = math.min(at + WORDS_A_LINE - 1, #list)
        rows[#rows + 1] = {
            at == 1 and first or "",
            at == 1 and second or "",
            table.concat(list, ", ", at, last) .. (last < #list and "," or ""),
        }
    end
end

local function overview(all)
    local rows = { { "MODEL", "BAUD", "SETTINGS", colour = "bold" } }
    for _, model in ipairs(all) do
        local settings = {}
        for index, setting in ipairs(model.settings) do
            settings[index] = setting.name
        end
        add_rows(rows, model.name, model.baud, settings)
    end
    return rows
end

--- Adds the other labels by which this model takes a setting or its values.
local function add_aliases(rows, setting)
    local labels = {}
    for _, name in ipairs(setting.spec.also_named or {}) do
        labels[#labels + 1] = ("%s = %s"):format(name, setting.name)
    end
    for _, label in ipairs(names.keys(setting.spec.aliases or {})) do
        local value = setting.spec.aliases[label]
        if setting:encode_own(value) and not setting:encode_own(label) then
            labels[#labels + 1] = ("%s = %s"):format(label, value)
        end
    end
    for at = 1, #labels, ALIASES_A_LINE do
        local text = table.concat(labels, ", ", at, math.min(at + ALIASES_A_LINE - 1, #labels))
        rows[#rows + 1] = { "", at == 1 and "also" or "", text }
    end
end

local function details(model)
    local rows = { { "SETTING", "COMMAND", "VALUES", colour = "bold" } }
    for _, setting in ipairs(model.settings) do
        local values = setting.spec.on and { "on", "off" }
            or setting.range and { setting:describe() }
            or setting.choices
        add_rows(rows, setting.name, ("%02X"):format(setting.command), values)
        add_aliases(rows, setting)
    end
    add_rows(rows, "keys to press", ("%02X"):format(model.keys.command), model.keys.choices)
    return rows
end

---@param options table
---@return integer
function models.run(options)
    local all, data = {}, {}
    for index, name in ipairs(options.model and { options.model } or Model.names {}) do
        local model, problem = Model.find(name, {})
        if not model then
            return common.refuse(problem)
        end
        all[index], data[index] = model, as_data(model)
    end
    if options.json then
        output.result(json.encode(options.model and data[1] or data, { "name", "baud", "settings" }))
    else
        output.result(tabulate(options.model and details(all[1]) or overview(all), output.coloured()))
    end
    return common.DONE
end

return models
