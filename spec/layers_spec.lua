-- Dependencies point down the layers of docs/architecture.md.
local uv = require "luv"

--- Top to bottom. Those that share a layer may use each other.
local LUA_LAYERS = {
    "host",
    "init testing",
    "schedule outside inventory calendar simulator",
    "scene",
    "site",
    "keeper",
    "model",
    "runtime",
    "time text",
    "core",
}
local HOST_LAYERS = {
    "main cli",
    "wiring",
    "control web mqtt listen_address", -- doors
    "commands",
    "alerts heartbeat history usage failures holds tokens troubles presence systemd script", -- services
    "host refusal",
    "state", -- storage
    "native",
}
local C_LAYERS = { "host", "binding", "transport time", "keeper", "engine", "protocol" }

--- These decide without I/O, a clock or Lua, and so need no system header but the following.
local PURE = { keeper = true, engine = true, protocol = true }
local PURE_HEADERS = "assert.h float.h inttypes.h limits.h math.h stdbool.h stddef.h stdint.h stdlib.h string.h"

--- What the first release installed beside init.lua. An install over it leaves them there, and Lua
--- finds x.lua before x/init.lua.
local RELEASED = [[
    address declaration display duration encoding file group heap json line log loop mistake model names
    playback protocol report scene selector service setting site tabulate task trace traceback vocabulary watch]]

local function depths(layers)
    local depth = {}
    for index, layer in ipairs(layers) do
        for name in layer:gmatch("%S+") do
            depth[name] = index
        end
    end
    return depth
end

local function sources(folder, pattern, found)
    found = found or {}
    for name in uv.fs_scandir_next, assert(uv.fs_scandir(folder)) do
        local path = folder .. "/" .. name
        if uv.fs_stat(path).type == "directory" then
            sources(path, pattern, found)
        elseif name:find(pattern) then
            local file <close> = assert(io.open(path))
            found[path] = file:read("a")
        end
    end
    return found
end

--- Each use that points up, and each file or use outside the layers. `uses` iterates over a text's.
local function breaches(root, pattern, layers, uses)
    local depth, found, seen = depths(layers), {}, 0
    for path, text in pairs(sources(root, pattern)) do
        local own = depth[path:match("^[^/.]+", #root + 2)]
        found[#found + 1] = not own and path .. " is in no layer" or nil
        for used in uses(text) do
            seen = seen + 1
            if own and (depth[used] or 0) < own then
                found[#found + 1] = ("%s uses %s"):format(path, used)
            end
        end
    end
    assert(seen > 0, "found no dependencies in " .. root)
    table.sort(found)
    return found
end

describe("the Lua tree", function()
    it("requires only downwards", function()
        local function required(text)
            local next_module = text:gmatch("require[%s(,]*[\"']ctouch%.?([%w_]*)")
            return function()
                local folder = next_module()
                return folder == "" and "init" or folder
            end
        end
        assert.same({}, breaches("lua/ctouch", "%.lua$", LUA_LAYERS, required))
    end)

    it("does so inside the host too", function()
        local function required(text)
            return text:gmatch("require[%s(,]*[\"']ctouch%.host%.([%w_]+)")
        end
        assert.same({}, breaches("lua/ctouch/host", "%.lua$", HOST_LAYERS, required))
    end)

    it("has only init.lua at its top", function()
        local loose = {}
        for path in pairs(sources("lua/ctouch", "")) do
            loose[#loose + 1] = path:match("^lua/ctouch/([^/]+)$")
        end
        assert.same({ "init.lua" }, loose)
    end)

    it("has no init.lua that a file left by the first release would shadow", function()
        for name in RELEASED:gmatch("%S+") do
            assert.is_nil(uv.fs_stat(("lua/ctouch/%s/init.lua"):format(name)), name)
        end
    end)
end)

describe("the C tree", function()
    it("includes only downwards", function()
        local function included(text)
            return text:gmatch('#%s*include%s*"([^/"]+)')
        end
        assert.same({}, breaches("src", "%.[ch]$", C_LAYERS, included))
    end)

    it("keeps I/O, clocks and Lua out of its decisions", function()
        local allowed, found = depths { PURE_HEADERS }, {}
        for path, text in pairs(sources("src", "%.[ch]$")) do
            for header in text:gmatch("#%s*include%s*<(.-)>") do
                if PURE[path:match("^src/([^/]+)")] and not allowed[header] then
                    found[#found + 1] = ("%s includes <%s>"):format(path, header)
                end
            end
        end
        assert.same({}, found)
    end)
end)
