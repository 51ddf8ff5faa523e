-- The script's environment, and what becomes of it in a reload.
--
-- The newest version always has the real _G and package.loaded, so that rocks, `rawset` and strict
-- metatables work as in plain Lua. It is the older version that steps aside: the _ENV of its chunks
-- is pointed at a copy, from which a refused reload is also undone.
local display = require "ctouch.site.display"
local snapshot = require "ctouch.host.script.snapshot"

local globals = {}

local _G, loaded, load, loadfile, require = _G, package.loaded, load, loadfile, require
local copy = snapshot.copy

--- A job may call `load` for ever. Chunks past this many stay with the environment that they got.
local CHUNKS_MAX = 10000

---@class ctouch.Version
---@field env table
---@field cells function[] each shares the _ENV upvalue of one chunk
---@field neighbours table<string, true> the modules that came from the script's folder

---@return ctouch.Version
local function new_version()
    return { env = _G, cells = {}, neighbours = {} }
end

local newest = new_version()
local retired = {} ---@type table<ctouch.Version, true> those whose jobs are still running
local searching ---@type ctouch.Version? an older one, while it looks for a module

local function adopt(version, chunk, ...)
    local env = chunk and select(2, debug.getupvalue(chunk, 1))
    if env == _G or env == version.env then
        debug.setupvalue(chunk, 1, version.env)
        if #version.cells < CHUNKS_MAX then
            local function cell()
                return env
            end
            debug.upvaluejoin(cell, 1, chunk, 1)
            table.insert(version.cells, cell)
        end
    end
    return chunk, ...
end

local function move(version, env)
    for _, cell in ipairs(version.cells) do
        if cell() == version.env then -- unless the chunk has chosen its own
            debug.setupvalue(cell, 1, env)
        end
    end
    version.env = env
end

--- `load`, `loadfile` and `dofile`, for the version that `owner` returns.
local function loaders(owner)
    return {
        load = function(...)
            return adopt(owner(), load(...))
        end,
        loadfile = function(...)
            return adopt(owner(), loadfile(...))
        end,
        dofile = function(path)
            local chunk, problem = loadfile(path)
            return adopt(owner(), chunk or error(problem, 0))()
        end,
    }
end

--- Makes the chunks that a script loads part of its version.
function globals.install()
    for name, loader in
        pairs(loaders(function()
            return newest
        end))
    do
        rawset(_G, name, loader)
    end
end

--- Makes a chunk part of the newest version, and returns it.
---@param chunk function
---@return function
function globals.adopt(chunk)
    return adopt(newest, chunk)
end

--- As `adopt`, for a module that each version loads anew.
---@param name string
---@param chunk function
---@return function
function globals.adopt_neighbour(name, chunk)
    local version = searching or newest
    version.neighbours[name] = true
    return adopt(version, chunk)
end

--- `require` for a version that has stepped aside with these modules.
local function require_among(version, modules)
    return function(name)
        if modules[name] then
            return modules[name]
        end
        for _, search in ipairs(package.searchers) do
            searching = version
            local _, chunk, path = pcall(search, name)
            searching = nil
            if type(chunk) == "function" then
                if not version.neighbours[name] then
                    break
                end
                local module = chunk(name, path)
                modules[name] = module == nil and (modules[name] or true) or module
                return modules[name], path
            end
        end
        return require(name)
    end
end

--- What a version that has stepped aside has in place of the real globals that lead back to _G.
local function stand_ins(version, env, modules)
    local own = loaders(function()
        return version
    end)
    own._G, own.require = env, require_among(version, modules)
    own.package = setmetatable({ loaded = modules }, { __index = package, __newindex = package })
    return own
end

--- Leaves in the old version's copy what the new one has changed, and its displays. It shares the
--- rest, so that a job which clears a `busy` flag is still heard.
local function share_unchanged(aside, before, own)
    for name in pairs(snapshot.keys(aside, before)) do
        local value, original = rawget(aside, name), before[name]
        if own[name] == nil and rawequal(rawget(_G, name), original) then
            rawset(_G, name, value)
            rawset(aside, name, display.is(value) and value or nil)
        end
    end
    debug.setmetatable(aside, { __index = _G, __newindex = _G })
end

--- Moves the running version aside, for a new one to load. End it with `commit`, which returns a
--- function to call when the old version's jobs have ended, or with `undo`.
---@return { commit: (fun(): fun()), undo: fun(refused: ctouch.Site) }
function globals.begin_trial()
    local old, before, aside, modules = newest, copy(_G), copy(_G), copy(loaded)
    local own, restore_tables = stand_ins(old, aside, modules), snapshot.of_shared_tables()
    for name, value in pairs(own) do
        aside[name] = value
    end
    move(old, debug.setmetatable(aside, debug.getmetatable(_G)))
    for name in pairs(old.neighbours) do
        loaded[name] = nil
    end
    newest = new_version()
    for version in pairs(retired) do
        debug.setmetatable(version.env, { __index = aside, __newindex = aside })
    end
    local function rejoin_retired(pinned)
        for version in pairs(retired) do
            for name, value in next, pinned do
                if rawget(version.env, name) == nil then
                    rawset(version.env, name, value)
                end
            end
            debug.setmetatable(version.env, { __index = _G, __newindex = _G })
        end
    end
    local trial = {}

    function trial.commit()
        share_unchanged(aside, before, own)
        rejoin_retired(aside)
        retired[old] = true
        return function()
            retired[old] = nil
            move(old, _G) -- for a function of its own that a later version has kept
        end
    end

    function trial.undo(refused)
        local values = copy(aside)
        for name, value in pairs(own) do
            if rawequal(values[name], value) then
                values[name] = before[name]
            end
        end
        snapshot.restore(_G, values)
        debug.setmetatable(_G, debug.getmetatable(aside))
        for name, module in pairs(loaded) do
            if tostring(name):find("^ctouch%.") then -- loaded on demand, and each has state
                modules[name] = modules[name] or module
            end
        end
        snapshot.restore(loaded, modules)
        restore_tables(refused)
        rejoin_retired {}
        move(old, _G)
        newest = old
        -- A job may still hold the copy, as its _G.
        snapshot.restore(aside, {})
        debug.setmetatable(aside, { __index = _G, __newindex = _G })
    end

    return trial
end

return globals
