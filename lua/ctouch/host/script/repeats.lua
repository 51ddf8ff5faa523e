-- Warns of a key that is given twice in one table. Lua keeps only the last, and says nothing.
local lexer = require "ctouch.host.script.lexer"
local lua_file = require "ctouch.text.lua_file"
local names = require "ctouch.text.names"

local repeats = {}

local function set_of(words)
    local set = {}
    for word in words:gmatch("%S+") do
        set[word] = true
    end
    return set
end

local OPENERS = set_of "{ ( [ function do if repeat"
local CLOSERS = set_of "} ) ] end until"
local BEFORE_FIELD = set_of "{ , ;"

--- Bytes. A larger file is generated, and would slow down every start.
local size_max = 256 << 10

--- The key of the field that starts at that token, if it is a constant.
local function key_at(tokens, at)
    if tokens[at + 1] == "=" then
        return tokens[at]
    elseif tokens[at] == "[" and tokens[at + 2] == "]" and tokens[at + 3] == "=" then
        return lexer.constant(tokens[at + 1])
    end
end

--- Each key that its table has already, with its line and that of the one before.
---@param source string
---@return { key: any, line: integer, earlier: integer }[]
function repeats.find(source)
    local tokens, lines = lexer.split(source)
    local found = {}
    local open = {} -- for a table the line of each key so far, and false for any other bracket or block
    for at, token in ipairs(tokens) do
        local keys = open[#open]
        if keys and BEFORE_FIELD[tokens[at - 1]] then
            local key = key_at(tokens, at)
            if key ~= nil then
                if keys[key] then
                    table.insert(found, { key = key, line = lines[at], earlier = keys[key] })
                end
                keys[key] = lines[at]
            end
        end
        if OPENERS[token] then
            table.insert(open, token == "{" and {})
        elseif CLOSERS[token] then
            table.remove(open)
        end
    end
    return found
end

--- From now on large files are looked through too.
function repeats.take_any_size()
    size_max = math.maxinteger
end

---@param site ctouch.Site
---@param path string of a file that compiles
function repeats.warn(site, path)
    local source = lua_file.read(path)
    if not source or #source > size_max then
        return
    end
    for _, each in ipairs(repeats.find(source)) do
        local advice = "Keep one"
        if each.key == "except" or each.key == "on" or each.key == "tags" or each.key == "keep" then
            advice = ("Join them, as in %s = { a, b }"):format(each.key)
        end
        local message = "%s:%d: %s is given twice in one table, so the first, on line %d, is ignored. %s"
        site:warn(message:format(path, each.line, names.show(each.key), each.earlier, advice))
    end
end

return repeats
