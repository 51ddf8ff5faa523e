-- Internal. A setting's value from text: a whole number, true, false, or the text itself.

---@param text string
---@return boolean|integer|string
return function(text)
    if text:lower() == "true" or text:lower() == "false" then
        return text:lower() == "true"
    end
    return text:find("^%-?%d+$") and math.tointeger(tonumber(text)) or text
end
