-- Splits Lua source that compiles into tokens, without its comments.
local lexer = {}

local load = load -- not the one that globals.install gives to scripts

local function end_of_long_bracket(source, at)
    local level = source:match("^%[(=*)%[", at)
    if level then
        return select(2, source:find("]" .. level .. "]", at, true)) or #source
    end
end

local function end_of_quote(source, at, mark)
    local stops = "[\\" .. mark .. "]"
    while true do
        at = source:find(stops, at + 1) or #source
        if at == #source or source:sub(at, at) == mark then
            return at
        end
        at = at + 1
    end
end

local function end_of_token(source, at)
    local mark = source:sub(at, at)
    if mark == '"' or mark == "'" then
        return end_of_quote(source, at, mark)
    elseif mark == "[" then
        return end_of_long_bracket(source, at) or at
    elseif source:find("^%-%-", at) then
        return end_of_long_bracket(source, at + 2) or select(2, source:find("^[^\n]*", at))
    end
    local after = source:match("^[%a_][%w_]*()", at)
        or source:match("^%.?%d[%w.]*()", at)
        or source:match("^[=~<>]=()", at)
        or source:match("^%.+()", at)
    return (after or at + 1) - 1
end

--- The tokens as they are written, and the line on which each starts.
---@param source string
---@return string[] tokens
---@return integer[] lines
function lexer.split(source)
    local tokens, lines = {}, {}
    local line = 1
    local line_end = source:find("\n", 1, true)
    local at = source:find("%S")
    while at do
        while line_end and line_end < at do
            line = line + 1
            line_end = source:find("\n", line_end + 1, true)
        end
        local last = end_of_token(source, at)
        local token = source:sub(at, last)
        if not token:find("^%-%-") then
            tokens[#tokens + 1] = token
            lines[#tokens] = line
        end
        at = source:find("%S", last + 1)
    end
    return tokens, lines
end

--- The string, number or boolean that a token spells, or nil.
---@param token string?
---@return string|number|boolean|nil
function lexer.constant(token)
    if token == "true" or token == "false" then
        return token == "true"
    elseif token and (token:find("^[\"']") or token:find("^%[.")) then
        local chunk = load("return " .. token, "=string", "t", {})
        return chunk and chunk()
    end
    return tonumber(token)
end

return lexer
