-- Internal. From a name, a tag, "all", a display, a group or a list of these, to displays.
-- A list may leave some out, as in { "all", except = "hall" }.
local Site = require "ctouch.site.site"
local is_display = require("ctouch.site.display").is
local names = require "ctouch.text.names"

local selector = {}

local NESTING_MAX = 8

local function unknown(site, name)
    local known = { all = true }
    for _, display in ipairs(site:all()) do
        known[display.name] = true
        for _, tag in ipairs(display.tags) do
            known[tag] = true
        end
    end
    return names.unknown("display or tag", name, names.keys(known))
end

local function collect_name(site, name, found)
    local key = names.label(name)
    local named, tagged = site.named[key], site.tagged[key]
    if key == "all" then
        for _, display in ipairs(site:all()) do
            found[display] = true
        end
    elseif not named and not tagged then
        return unknown(site, name)
    end
    for display in pairs(tagged or {}) do
        found[display] = true
    end
    if named then
        found[named] = true
    end
end

local collect

local function collect_list(site, list, found, depth)
    local members, left_out = list.except ~= nil and {} or found, {}
    if list.except ~= nil and not next(list, next(list)) then
        return 'except needs something to leave displays out of, as in { "all", except = "hall" }'
    end
    for key, item in pairs(list) do
        local problem = math.type(key) ~= "integer"
                and key ~= "except"
                and ("a list of displays cannot hold the key %s%s"):format(
                    names.show(key),
                    names.hint(key, { "except" })
                )
            or collect(site, item, key == "except" and left_out or members, depth + 1)
        if problem then
            return problem
        end
    end
    for display in pairs(members ~= found and members or {}) do
        found[display] = not left_out[display] or found[display]
    end
end

--- Adds to the set `found`. Returns a problem, if any.
function collect(site, chosen, found, depth)
    if type(chosen) == "string" then
        return collect_name(site, chosen, found)
    elseif is_display(chosen) then
        if chosen._closed and depth == 0 then
            return ("display %s is closed"):format(chosen.name)
        end
        found[chosen] = not chosen._closed or nil
    elseif type(chosen) == "table" and depth < NESTING_MAX then
        return collect_list(site, chosen, found, depth)
    else
        return ('displays are chosen by name, tag, "all", display, group or list, not by %s'):format(names.show(chosen))
    end
end

--- Selectors as people type them: a text that names nothing may be several, with commas between them.
---@param site ctouch.Site
---@param typed any[]
---@return any[]
function selector.split(site, typed)
    local parts = {}
    for _, text in ipairs(typed) do
        if type(text) == "string" and text:find("[^%s,]") and not selector.resolve(site, text) then
            for part in text:gmatch("[^%s,][^,]*") do
                parts[#parts + 1] = part:match(".*%S")
            end
        else
            parts[#parts + 1] = text
        end
    end
    return parts
end

--- The displays in declared order, or nil and why not. Do not change the list.
---@param site ctouch.Site
---@param chosen any nil for all
---@return ctouch.Display[]?, string?
function selector.resolve(site, chosen)
    if chosen == nil or chosen == "all" then
        return site:all()
    end
    local found, lists = {}, site.selections
    if lists[chosen] then
        return lists[chosen]
    end
    local problem = collect(site, chosen, found, 0)
    if problem then
        return nil, problem
    end
    local displays = Site.in_order(found)
    if type(chosen) == "string" then
        lists[chosen] = displays
    end
    return displays
end

return selector
