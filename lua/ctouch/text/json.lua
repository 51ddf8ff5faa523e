-- Internal. JSON through dkjson, always valid UTF-8 and with its keys in a steady order.
local core = require "ctouch.core"
local dkjson = require "dkjson"
local names = require "ctouch.text.names"

local json = {}

local DEPTH_MAX = 64
local DEEPENS = { ["["] = 1, ["{"] = 1, ["]"] = -1, ["}"] = -1 }
local OBJECT = { __jsontype = "object" }

--- Marks a table as an object, so that it is written as {} when empty.
---@param map table
---@return table
function json.object(map)
    return setmetatable(map, OBJECT)
end

--- dkjson tries every ordered key on every object, so the keys of large maps stay unordered.
local ORDERED_MAX = 64

local function writes_itself(value)
    local meta = getmetatable(value)
    return type(meta) == "table" and meta.__tojson ~= nil
end

local function collect_keys(value, found)
    local count = 0
    for key, item in pairs(value) do
        count = count + 1
        if type(key) == "string" and count <= ORDERED_MAX then
            found[key] = true
        end
        if type(item) == "table" and not writes_itself(item) then
            collect_keys(item, found)
        end
    end
    return found
end

local function as_utf8(text)
    return utf8.len(text) and text
        or (
            text:gsub("[\128-\255]+", function(bytes)
                return utf8.len(bytes) and bytes or "\u{FFFD}"
            end)
        )
end

--- Many times faster, for plain tables: keys come in no order, and an empty table is a list.
---@param value table
---@return string
function json.encode_unordered(value)
    return as_utf8(core.internal.to_json(value))
end

---@param value table
---@param first string[]? keys to write before the others, which are sorted
---@return string
function json.encode(value, first)
    local keys, order = collect_keys(value, {}), {}
    for _, key in ipairs(first or {}) do
        order[#order + 1], keys[key] = key, nil
    end
    local others = names.keys(keys)
    table.move(others, 1, #others, #order + 1, order)
    return as_utf8(dkjson.encode(value, { keyorder = order }))
end

--- Stands for JSON that has been written already, inside a value for `encode`.
---@param text string
---@return table
function json.encoded(text)
    return setmetatable({}, {
        __tojson = function()
            return text
        end,
    })
end

--- dkjson follows any depth, and takes any value for a key: numbers can be chosen to collide in a table.
local function is_too_costly(text)
    local bare = text:gsub("\\.", ""):gsub('"[^"]*"', '"')
    local depth = 0
    for bracket in bare:gmatch("[][{}]") do
        depth = depth + DEEPENS[bracket]
        if depth > DEPTH_MAX then
            return true
        end
    end
    return bare:find('[^"%s]%s*:') ~= nil
end

--- The value, or nil if the text is not one JSON value.
---@param text string
---@return any
function json.decode(text)
    if is_too_costly(text) then
        return nil
    end
    local ok, value, position = pcall(dkjson.decode, text)
    if ok and value ~= nil and not text:find("%S", position) then
        return value
    end
end

return json
