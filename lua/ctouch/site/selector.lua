-- Internal. From a name, a tag, "all", a display, a group or a list of these, to displays.
-- A list may leave some out, as in { "all", except = "hall" }.
local Site = require "ctouch.site.site"
local is_display = require("ctouch.site.display").is
local names = require "ctouch.text.names"

local selector = {}

local NESTING_MAX = 8

--- The key in `site.selections` of the names and tags in order, which take long to sort.
local CHOICES = {}

local function choices(site)
    local sorted = site.selections[CHOICES]
    if sorted then
        return sorted
    end
    local known = { all = true }
    for _, display in ipairs(site:all()) do
        known[display.name] = true
        for _, tag in ipairs(display.tags) do
            known[tag] = true
        end
    end
    sorted = {}
    for name in pairs(known) do
        table.insert(sorted, name)
    end
    table.sort(sorted)
    site.selections[CHOICES] = sorted
    return sorted
end

local function is_known(site, name)
    local key = names.label(name)
    return key == "all" or site.named[key] ~= nil or site.tagged[key] ~= nil
end

local function collect_name(site, name, found)
    local key = names.label(name)
    local named, tagged = site.named[key], site.tagged[key]
    if key == "all" then
        for _, display in ipairs(site:all()) do
            found[display] = true
        end
    elseif not named and not tagged then
        return names.unknown("display or tag", name, choices(site))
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
    local taken = {} -- a tag that is repeated must not cost its displays again
    for key, item in pairs(list) do
        local problem
        if key == "except" then
            problem = collect(site, item, left_out, depth + 1)
        elseif math.type(key) ~= "integer" then
            local hint = names.hint(key, { "except" })
            problem = ("a list of displays cannot hold the key %s%s"):format(names.show(key), hint)
        elseif type(item) ~= "string" then
            problem = collect(site, item, members, depth + 1)
        elseif not taken[item] then
            local label = names.label(item)
            if not taken[label] then
                problem = collect_name(site, item, members)
            end
            taken[item], taken[label] = true, true
        end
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
--- The list ends with the first name that is unknown, for `resolve` to refuse.
---@param site ctouch.Site
---@param typed any[]
---@return any[]
function selector.split(site, typed)
    local parts = {}
    for _, text in ipairs(typed) do
        if type(text) ~= "string" or is_known(site, text) then
            parts[#parts + 1] = text
        elseif not text:find("[^%s,]") then
            parts[#parts + 1] = text
            return parts
        else
            for part in text:gmatch("[^%s,][^,]*") do
                local name = part:match("^.*%S")
                parts[#parts + 1] = name
                if not is_known(site, name) then
                    return parts
                end
            end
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
