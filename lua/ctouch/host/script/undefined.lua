-- Warns of the undefined globals that a script reads while it loads: `on = hall` means every display.
local Site = require "ctouch.site.site"
local lua_file = require "ctouch.text.lua_file"

local undefined = {}

local _G = _G

--- Libraries look for globals of other Lua versions, which is no slip of the user's.
local function is_users(site, path)
    local folder = (site.folder or ".") .. "/"
    return not path:find("/share/lua/", 1, true) and (path:sub(1, 1) ~= "/" or path:sub(1, #folder) == folder)
end

--- Watches until the function that it returns is called. A script's own metatable on _G prevails.
---@param site ctouch.Site
---@return fun()
function undefined.watch(site)
    local judged, sources, watcher, watching = {}, {}, {}, true
    local function notice(_, name)
        local frame = watching and type(name) == "string" and Site.current() == site and debug.getinfo(2, "Sl")
        local path = frame and frame.source:match("^@(.*)")
        if not (frame and path and is_users(site, path)) then
            return
        end
        local key = ("%s:%d:%s"):format(path, frame.currentline, name)
        if not judged[key] then
            judged[key] = true
            local slips = require "ctouch.host.script.slips"
            sources[path] = sources[path] or slips.code_lines(lua_file.read(path) or "")
            local line, doubt = slips.of_undefined(name, sources[path], frame.currentline)
            if line then
                site:warn(("%s:%d: %s"):format(path, line, doubt))
            end
        end
    end
    watcher.__index = notice
    if not debug.getmetatable(_G) then
        debug.setmetatable(_G, watcher)
    end
    return function()
        watching, judged, sources = false, {}, {}
        if watcher.__index == notice then
            watcher.__index = nil
        end
        if debug.getmetatable(_G) == watcher and not next(watcher) then
            debug.setmetatable(_G, nil)
        end
    end
end

return undefined
