-- Checks on the values in a stored file.
local sound = {}

local TIME_MAX = 1 << 39

---@param value any
---@return boolean
function sound.time(value)
    return math.type(value) == "integer" and math.abs(value) < TIME_MAX
end

---@param value any
---@return boolean
function sound.text(value)
    return type(value) == "string"
end

---@param value any
---@param is_item fun(item: any): boolean
---@return boolean
function sound.list(value, is_item)
    for key, item in pairs(type(value) == "table" and value or { false }) do
        if math.type(key) ~= "integer" or not is_item(item) then
            return false
        end
    end
    return true
end

return sound
