-- Notes the environment variables that a script reads and does not find.
local lua_file = require "ctouch.text.lua_file"
local names = require "ctouch.text.names"

local environment = {}

---@class ctouch.MissingVariable
---@field name string
---@field path string
---@field line integer
---@field is_optional boolean? once that has been looked up

local OWN_FILES = debug.getinfo(1, "S").source:match("^(.*)host/script/environment%.lua$")
local READS_MAX = 500

local getenv = os.getenv
local added = {} ---@type table<string, string>
local reads = {} ---@type ctouch.MissingVariable[]
local by_place = {} ---@type table<string, ctouch.MissingVariable>
local lexed = {} ---@type table<string, { tokens: string[], lines: integer[] }>
local supply ---@type (fun(name: string): string?)?

local function gives_up(tokens, at)
    return tokens[at] == "error" or tokens[at] == "os" and tokens[at + 2] == "exit"
end

--- Whether the code after a variable's name goes on without it, as `or "default"` does.
local function copes(tokens, at)
    while tokens[at] == ")" do
        at = at + 1
    end
    local token = tokens[at]
    if token == "or" or token == "then" then
        return not gives_up(tokens, at + 1)
    elseif token == "==" or token == "~=" then
        return tokens[at + 1] ~= "nil"
    end
    return token == "and"
end

local function look_up(read)
    local lexer = require "ctouch.host.script.lexer"
    if not lexed[read.path] then
        local tokens, lines = lexer.split(lua_file.read(read.path) or "")
        lexed[read.path] = { tokens = tokens, lines = lines }
    end
    local tokens, lines = lexed[read.path].tokens, lexed[read.path].lines
    local is_found = false
    for at, line in ipairs(lines) do
        if line == read.line then
            local is_argument = tokens[at - 1] == "(" or tokens[at - 1] == "getenv"
            local is_named = is_argument and lexer.constant(tokens[at]) == read.name
            local is_passed = tokens[at - 2] == "getenv" and tokens[at]:find("^[%a_]") and tokens[at + 1] == ")"
            if is_named or is_passed then
                if not copes(tokens, at + 1) then
                    return false
                end
                is_found = true
            end
        end
    end
    return is_found
end

local function is_optional(read)
    if read.is_optional == nil then
        read.is_optional = look_up(read)
    end
    return read.is_optional
end

local function note(name, frame)
    local path = frame.source:match("^@(.*)")
    if not path or frame.source:sub(1, #OWN_FILES) == OWN_FILES or path:find("/share/lua/", 1, true) then
        return nil
    end
    local place = ("%s:%d:%s"):format(path, frame.currentline, name)
    if not by_place[place] and #reads < READS_MAX then
        by_place[place] = { name = name, path = path, line = frame.currentline }
        table.insert(reads, by_place[place])
    end
    return by_place[place]
end

local function noting_getenv(name)
    if type(name) ~= "string" and type(name) ~= "number" then
        error(("bad argument #1 to 'getenv' (string expected, got %s)"):format(type(name)), 2)
    end
    local value = getenv(name) or added[name]
    if value then
        return value
    end
    local frame = debug.getinfo(2, "Sl")
    local read = frame and note(tostring(name), frame)
    if read and supply and not is_optional(read) then
        return supply(read.name)
    end
    return nil
end

--- Gives the script the variables of one of systemd's environment files too, if this user may read it.
---@param path string with a NAME=value on each line, perhaps in quotes
function environment.add_file(path)
    for line in (lua_file.read(path) or ""):gmatch("[^\n]+") do
        local name, value = line:match("^%s*([%a_][%w_]*)%s*=(.*)")
        if name then
            value = names.trim(value)
            added[name] = value:match("^'(.*)'$") or (value:match('^"(.*)"$') or value):gsub("\\(%p)", "%1")
        end
    end
end

--- Starts afresh, for a script that is about to run.
function environment.watch()
    reads, by_place, lexed = {}, {}, {}
    if os.getenv == getenv then
        rawset(os, "getenv", noting_getenv)
    end
end

--- Has a function answer for the missing variables for which the script has no default.
---@param answer (fun(name: string): string?)?
function environment.supply(answer)
    supply = answer
end

--- The first read of each missing variable, but for those that the script plainly does without.
---@return ctouch.MissingVariable[]
function environment.missing()
    local list, listed = {}, {}
    for _, read in ipairs(reads) do
        if not listed[read.name] and not is_optional(read) then
            listed[read.name] = true
            table.insert(list, read)
        end
    end
    return list
end

--- Whether its file has `password = os.getenv("NAME")`.
---@param read ctouch.MissingVariable one of `environment.missing`
---@return boolean
function environment.is_password(read)
    local tokens = lexed[read.path].tokens
    for at, token in ipairs(tokens) do
        if token == "password" and tokens[at + 4] == "getenv" then
            local spelled = table.concat(tokens, "", at + 5, math.min(at + 6, #tokens))
            if spelled:match("[%w_]+") == read.name then
                return true
            end
        end
    end
    return false
end

--- An error's message, with the variables that may have caused it.
---@param message string
---@param missing ctouch.MissingVariable[]
---@return string
function environment.explain(message, missing)
    if not missing[1] then
        return message
    end
    local list = {}
    for index, read in ipairs(missing) do
        list[index] = ("%s (%s:%d)"):format(read.name, read.path, read.line)
    end
    return ("%s. Not set in the environment: %s"):format(message, names.list(list))
end

return environment
