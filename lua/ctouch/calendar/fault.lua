-- Internal. What is wrong with a calendar file, raised deep inside and caught at the top.
local fault = {}

local Fault = {}

---@param format string
---@param ... any
---@return any never
function fault.raise(format, ...)
    error(setmetatable({ text = format:format(...) }, Fault))
end

--- The function's result, or nil and the fault's text. Other errors pass through.
---@param body function
---@param ... any
---@return any, string?
function fault.catch(body, ...)
    local ok, result = pcall(body, ...)
    if ok then
        return result
    elseif getmetatable(result) ~= Fault then
        error(result, 0)
    end
    return nil, result.text
end

return fault
