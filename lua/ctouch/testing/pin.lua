-- Internal. Keeps one copy of each ctouch module for the rest of the process. busted empties
-- package.loaded between files, and a second copy would know nothing of the simulator.
local function is_ours(name)
    return name == "ctouch" or type(name) == "string" and name:find("^ctouch%.") ~= nil
end

return function()
    local pinned = {}
    for name, module in pairs(package.loaded) do
        pinned[name] = is_ours(name) and module or nil
    end
    local function search(name)
        if not is_ours(name) then
            return nil
        elseif pinned[name] then
            return function()
                return pinned[name]
            end
        end
        for _, other in ipairs(package.searchers) do
            if other ~= search then
                local loader, where = other(name)
                if type(loader) == "function" then
                    return function()
                        pinned[name] = loader(name, where)
                        return pinned[name]
                    end
                end
            end
        end
    end
    table.insert(package.searchers, 1, search)
    return pinned
end
