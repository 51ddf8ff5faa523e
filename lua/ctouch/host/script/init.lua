-- Loads a user's script.
local environment = require "ctouch.host.script.environment"
local globals = require "ctouch.host.script.globals"
local lua_file = require "ctouch.text.lua_file"
local paths = require "ctouch.host.script.paths"
local repeats = require "ctouch.host.script.repeats"
local traceback = require "ctouch.runtime.traceback"
local undefined = require "ctouch.host.script.undefined"

local script = {}

local load = load -- not the one that globals.install gives to scripts

local main_path ---@type string?

--- The file as a function, or nil and why not.
---@param path string
---@return function?, string?
function script.compile(path)
    local source, problem = lua_file.read(path)
    if not source then
        return nil, problem
    end
    local chunk, mistake = load(source, "@" .. path, "t")
    if chunk then
        return chunk
    end
    -- Lua shortens a long path in its messages, and leaves it out of some.
    mistake = assert(mistake):match(":%d+:.*") or (": " .. mistake)
    return nil, path .. require("ctouch.host.script.slips").in_syntax(mistake, source)
end

--- Sets `arg`, lets the script require its neighbours, and returns its folder.
---@param path string
---@param arguments string[]
---@return string
function script.prepare(path, arguments)
    local folder = path:match("^(.*)/") or "."
    _G.arg = table.move(arguments, 1, #arguments, 1, { [0] = path })
    main_path = path
    globals.install()
    paths.add_neighbours(folder)
    return folder
end

--- Call it before each run of the prepared script's top level.
--- Returns the function to call when that has ended.
---@param site ctouch.Site the one that it fills
---@return fun()
function script.begin(site)
    environment.watch()
    if main_path then
        repeats.warn(site, main_path)
    end
    return undefined.watch(site)
end

--- What a script raised, with advice, and its traceback unless that says no more than the message.
---@param raised any
---@param trace string?
---@param missing ctouch.MissingVariable[]? those to name; default: all that the script may have needed
---@return string, string?
function script.explain(raised, trace, missing)
    missing = missing or environment.missing()
    local message = traceback.describe(raised)
    local path, line = (trace or ""):match("\n  ([^\n]-):(%d+): in ")
    if not (trace and path and message:find(":%d+:")) then
        return environment.explain(message, missing), trace
    end
    if message:find(("^[^\n]-:%s: "):format(line)) then
        local slips = require "ctouch.host.script.slips"
        message = slips.in_running(message, lua_file.read(path) or "", tonumber(line))
    end
    return environment.explain(message, missing), trace:gsub(": in main chunk", ""):find(": in ") and trace or nil
end

--- Calls a function. If it raises: false, the error value, and the user's frames.
---@param body function
---@param ... any
---@return boolean, any, string?
function script.attempt(body, ...)
    local trace
    local ok, problem = xpcall(body, function(raised)
        trace = traceback.of(coroutine.running())
        return raised
    end, ...)
    return ok, problem, trace
end

return script
