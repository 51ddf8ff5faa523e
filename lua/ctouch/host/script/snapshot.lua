-- Copies of tables, to put back after a refused reload. No metamethod is called.
local display = require "ctouch.site.display"

local snapshot = {}

local FIELDS_MAX = 200000
local LIBRARIES = { "coroutine", "ctouch", "debug", "io", "math", "os", "package", "string", "table", "utf8" }

---@param source table
---@return table
function snapshot.copy(source)
    local copy = {}
    for key, value in next, source do
        copy[key] = value
    end
    return copy
end

--- The set of the keys that either table has.
---@param one table
---@param other table
---@return table<any, true>
function snapshot.keys(one, other)
    local keys = {}
    for _, each in ipairs { one, other } do
        for key in next, each do
            keys[key] = true
        end
    end
    return keys
end

---@param target table
---@param copy table
function snapshot.restore(target, copy)
    for key in pairs(snapshot.keys(target, copy)) do
        rawset(target, key, copy[key])
    end
end

--- Copies of the plain tables that the globals lead to, nearest first and within a bound.
local function copy_reachable()
    local queue, copies, fields = { _G }, { [_G] = {}, [package.loaded] = {} }, 0
    for _, each in ipairs(queue) do
        for _, value in next, each do
            fields = fields + 1
            if fields < FIELDS_MAX and type(value) == "table" and not copies[value] and not getmetatable(value) then
                queue[#queue + 1], copies[value] = value, snapshot.copy(value)
            end
        end
    end
    copies[_G], copies[package.loaded] = nil, nil
    return copies
end

--- Whether it is a display of the site, or a list or table that holds one.
local function is_of(site, value)
    if display.is(value) then
        return value._site == site
    end
    for _, member in next, type(value) == "table" and value or {} do
        if display.is(member) then
            return member._site == site
        end
    end
    return false
end

--- Returns a function that undoes what a refused version did to tables that all versions share.
--- The libraries are put back whole. The script's own tables only lose that version's displays,
--- as the running version may have changed the rest.
---@return fun(refused: ctouch.Site)
function snapshot.of_shared_tables()
    local libraries, reachable = {}, copy_reachable()
    for _, library in ipairs { package.preload, package.searchers } do
        libraries[library] = snapshot.copy(library)
    end
    for _, name in ipairs(LIBRARIES) do
        local library = package.loaded[name]
        if type(library) == "table" then
            libraries[library] = snapshot.copy(library)
        end
    end
    return function(refused)
        for library, copy in pairs(libraries) do
            snapshot.restore(library, copy)
        end
        for target, copy in pairs(reachable) do
            for key, value in next, target do
                if not rawequal(value, copy[key]) and is_of(refused, value) then
                    rawset(target, key, copy[key])
                end
            end
        end
    end
end

return snapshot
