-- Internal. Finds and reads a user's Lua files, for the host and for ctouch.testing.
local core = require "ctouch.core"
local encoding = require "ctouch.text.encoding"
local file = require "ctouch.text.file"

local lua_file = {}

local SIZE_MAX = 16 << 20

--- The file's text in UTF-8 and without a #! line, or nil and why not.
---@param path string
---@return string?, string?
function lua_file.read(path)
    local bytes, unreadable = file.read(path, SIZE_MAX)
    if not bytes then
        return nil, unreadable
    end
    local source, problem = encoding.narrow(bytes)
    if not source then
        return nil, path .. ": " .. problem
    end
    return ((encoding.to_utf8(source) or source):gsub("^#[^\n]*", ""))
end

--- The path of a module in a script's folder, or nil and what `require` is to say.
---@param folder string
---@param name string
---@return string?, string?
function lua_file.find(folder, name)
    -- Not by package.searchpath, which cannot take a folder with ";" or "?" in its name.
    local stem = folder .. "/" .. name:gsub("%.", "/")
    for _, path in ipairs { stem .. ".lua", stem .. "/init.lua" } do
        if core.internal.realpath(path) then
            return path
        end
    end
    return nil, ("no file '%s.lua'"):format(stem)
end

return lua_file
