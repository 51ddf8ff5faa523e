-- Internal. Matching names as people type them, and showing users' text safely.
local core = require "ctouch.core"

local names = {}

local LISTED_MAX = 60

--- The form in which settings, values, keys and models are compared.
---@type fun(name: string): string
names.fold = core.internal.fold

--- The form in which displays, tags and scenes are compared. "room 1-1" is not "room 11".
---@type fun(name: string): string
names.label = core.internal.label

--- The text without white space at its ends, in linear time, which the usual patterns do not keep.
---@param text string
---@return string
function names.trim(text)
    local first = text:find("%S")
    if not first then
        return ""
    end
    return text:match("^.*%S", first)
end

local function escape(bytes)
    return (bytes:gsub(".", function(byte)
        return ("\\x%02X"):format(byte:byte())
    end))
end

--- Valid UTF-8 on one line, with nothing that a terminal would obey.
---@param text string
---@return string
function names.printable(text)
    if text:find("^[ -~]*$") then -- a search for another byte would start a match at each one
        return text
    end
    local parts, at = {}, 1
    while true do
        local _, bad = utf8.len(text, at)
        if not bad then
            break
        end
        parts[#parts + 1] = text:sub(at, bad - 1) .. escape(text:sub(bad, bad))
        at = bad + 1
    end
    text = table.concat(parts) .. text:sub(at)
    return (text:gsub("[%z\1-\31\127]", escape):gsub("\194[\128-\159]", escape))
end

--- A value as an error message quotes it.
---@param value any
---@return string
function names.show(value)
    if type(value) == "string" then
        return '"' .. names.printable(#value > 200 and value:sub(1, 200) .. "..." or value) .. '"'
    end
    return (type(value) == "table" or type(value) == "function") and "a " .. type(value) or tostring(value)
end

--- The number or boolean that a text such as "30", "30%" or "true" stands for, or nil.
---@param value any
---@return number|boolean|nil
function names.unquoted(value)
    if type(value) ~= "string" then
        return nil
    elseif value:lower() == "true" or value:lower() == "false" then
        return value:lower() == "true"
    end
    return tonumber((value:gsub("%%$", "")))
end

--- The end of a message about a value that was given as text.
---@param meant number|boolean
---@return string
function names.without_quotes(meant)
    return (". Write %s, without quotes"):format(meant)
end

--- " (did you mean ...?)", or "" if nothing is close.
---@param name any
---@param choices any[]
---@return string
function names.hint(name, choices)
    local folded = names.fold(tostring(name)):sub(1, 64)
    local best, least = nil, math.min(3, (#folded + 2) // 3) + 1
    for _, choice in ipairs(choices) do
        if type(choice) == "string" then
            local edits = core.internal.distance(folded, names.fold(choice), least)
            if edits < least then
                best, least = choice, edits
            end
        end
    end
    return best and (" (did you mean %s?)"):format(names.show(best)) or ""
end

---@param choices any[]
---@return string
function names.list(choices)
    local shown = {}
    for index = 1, math.min(#choices, LISTED_MAX) do
        shown[index] = names.printable(tostring(choices[index]))
    end
    return table.concat(shown, ", ") .. (#choices > LISTED_MAX and ", ..." or "")
end

--- The message for a name that is not among the choices.
---@param what string
---@param name any
---@param choices any[]
---@return string
function names.unknown(what, name, choices)
    local allowed = #choices > 0 and "choose from: " .. names.list(choices) or "none is declared"
    return ("unknown %s %s%s; %s"):format(what, names.show(name), names.hint(name, choices), allowed)
end

--- A table's keys, in order.
---@param map table
---@return any[]
function names.keys(map)
    local keys = {}
    for key in pairs(map) do
        keys[#keys + 1] = key
    end
    table.sort(keys, function(a, b)
        if type(a) == "number" and type(b) == "number" then
            return a < b
        end
        return tostring(a) < tostring(b)
    end)
    return keys
end

--- "1 display", "2 displays".
---@param count integer
---@param noun string
---@return string
function names.count(count, noun)
    return ("%d %s%s"):format(count, noun, count == 1 and "" or "s")
end

return names
