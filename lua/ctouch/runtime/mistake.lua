-- Internal. Mistakes in a call, raised at the line of the user's script.
local names = require "ctouch.text.names"
local traceback = require "ctouch.runtime.traceback"

local mistake = {}

---@param format string
---@param ... any
---@return any never
function mistake.raise(format, ...)
    error(traceback.where() .. format:format(...), 0)
end

--- Like assert, for a function that returns nil and a message.
---@generic T
---@param value T?
---@param problem string?
---@return T
function mistake.unless(value, problem)
    if value == nil then
        mistake.raise("%s", problem)
    end
    return value
end

--- Returns a function that raises unless its argument is a table with only these keys.
---@param what string
---@param allowed string[]
---@return fun(options: any)
function mistake.options(what, allowed)
    local known = {}
    for _, name in ipairs(allowed) do
        known[name] = true
    end
    return function(options)
        if type(options) ~= "table" then
            mistake.raise("%s takes a table of options, not %s", what, names.show(options))
        end
        for key in pairs(options) do
            if math.type(key) == "integer" then
                mistake.raise(
                    '%s belongs to no %s option. Several values go in braces, as in on = { "hall", "lab" }',
                    names.show(options[key]),
                    what
                )
            elseif not known[key] then
                mistake.raise("%s", names.unknown(what .. " option", key, allowed))
            end
        end
    end
end

---@param what string
---@param value any
---@param wanted type
function mistake.check_type(what, value, wanted)
    if type(value) ~= wanted then
        local meant = names.unquoted(value)
        local advice = meant ~= nil and type(meant) == wanted and names.without_quotes(meant) or ""
        mistake.raise("%s must be a %s, not %s%s", what, wanted, names.show(value), advice)
    end
end

--- A whole number within bounds, or nil and why not.
---@param what string
---@param value any
---@param least integer
---@param most integer
---@return integer?, string?
function mistake.integer(what, value, least, most)
    local whole = type(value) == "number" and math.tointeger(value)
    if whole and whole >= least and whole <= most then
        return whole
    end
    local meant = names.unquoted(value)
    local advice = meant and mistake.integer(what, meant, least, most) and names.without_quotes(meant) or ""
    return nil,
        ("%s must be a whole number from %d to %d, not %s%s"):format(what, least, most, names.show(value), advice)
end

return mistake
