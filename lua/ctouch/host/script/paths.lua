-- Where ctouch-run finds a script's neighbours and installed rocks.
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local globals = require "ctouch.host.script.globals"
local lua_file = require "ctouch.text.lua_file"
local repeats = require "ctouch.host.script.repeats"

local paths = {}

local function add_tree(prefix)
    local lua = prefix .. "/share/lua/5.4/"
    if not package.path:find(lua .. "?.lua", 1, true) then
        package.path = package.path .. ";" .. lua .. "?.lua;" .. lua .. "?/init.lua"
        package.cpath = package.cpath .. ";" .. prefix .. "/lib/lua/5.4/?.so"
    end
end

--- Drops the current folder, whose files are not ours to run, and adds the user's rocks and those
--- of the tree that we are installed in.
function paths.add_installed_rocks()
    for _, name in ipairs { "path", "cpath" } do
        if not os.getenv("LUA_" .. name:upper()) and not os.getenv("LUA_" .. name:upper() .. "_5_4") then
            package[name] = package[name]:gsub(";%./[^;]*", "")
        end
    end
    local prefix = (core.internal.realpath("/proc/self/exe") or ""):match("^(.*)/bin/[^/]*$")
    if prefix then
        add_tree(prefix)
    end
    if os.getenv("HOME") then
        add_tree(os.getenv("HOME") .. "/.luarocks")
    end
end

---@param folder string
function paths.add_neighbours(folder)
    -- A searcher, because package.path cannot hold a folder with ";" or "?" in its name.
    table.insert(package.searchers, 3, function(name)
        local path, absent = lua_file.find(folder, name)
        if not path then
            return absent
        end
        local chunk, problem = require("ctouch.host.script").compile(path)
        if not chunk then
            error(problem, 0)
        end
        repeats.warn(Site.current(), path)
        return globals.adopt_neighbour(name, chunk), path
    end)
    package.cpath = folder .. "/?.so;" .. package.cpath
end

return paths
