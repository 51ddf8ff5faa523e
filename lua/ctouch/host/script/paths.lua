-- Where ctouch-run finds a script's neighbours and installed rocks.
local core = require "ctouch.core"
local globals = require "ctouch.host.script.globals"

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
        local stem = folder .. "/" .. name:gsub("%.", "/")
        for _, path in ipairs { stem .. ".lua", stem .. "/init.lua" } do
            if core.internal.realpath(path) then
                local chunk, problem = require("ctouch.host.script").compile(path)
                return globals.adopt_neighbour(name, chunk or error(problem, 0)), path
            end
        end
        return ("no file '%s.lua'"):format(stem)
    end)
    package.cpath = folder .. "/?.so;" .. package.cpath
end

return paths
