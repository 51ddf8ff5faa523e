-- A site as one asker may see it. Whoever serves the outside finds displays, scenes and schedules
-- here and nowhere else, so a limit to some displays holds everywhere.
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local held = require "ctouch.site.held"
local names = require "ctouch.text.names"
local refuse = require "ctouch.host.refusal"
local selector = require "ctouch.site.selector"

---@class ctouch.Scope
---@field site ctouch.Site
---@field limited boolean to some displays
---@field private allowed string[]? the names of its scenes
---@field private own table<ctouch.Display, true>?
local Scope = {}
Scope.__index = Scope

local ordered = setmetatable({}, { __mode = "k" }) ---@type table<table, ctouch.Display[]>

---@param site ctouch.Site
---@param grant ctouch.Grant? nil for everything
---@return ctouch.Scope
function Scope.new(site, grant)
    local own = grant and grant.displays
    return setmetatable({ site = site, own = own, limited = own ~= nil, allowed = grant and grant.scenes }, Scope)
end

--- A limited asker gets one answer for what is another's and what does not exist, with no hint.
---@param kind ctouch.RefusalKind?
---@param message string?
---@return nil, ctouch.Refusal
function Scope:refuse(kind, message)
    if self.limited or not kind then
        return refuse("forbidden", "that is outside what this token may see or do")
    end
    return refuse(kind, message)
end

---@param display ctouch.Display
---@return boolean
function Scope:has(display)
    return not self.own or self.own[display] ~= nil
end

--- Those of the displays that are in it. Do not change the list.
---@param displays ctouch.Display[]
---@return ctouch.Display[]
function Scope:among(displays)
    if not self.own then
        return displays
    end
    local found = {}
    for _, display in ipairs(displays) do
        found[#found + 1] = self.own[display] and display or nil
    end
    return found
end

--- In declared order. Do not change the list.
---@return ctouch.Display[]
function Scope:displays()
    if not self.own then
        return self.site:all()
    end
    ordered[self.own] = ordered[self.own] or Site.in_order(self.own)
    local open = {}
    for _, display in ipairs(ordered[self.own]) do
        open[#open + 1] = not display._closed and display or nil
    end
    return open
end

---@param name string
---@return ctouch.Display?, ctouch.Refusal?
function Scope:display(name)
    local display = self.site.named[names.label(name)]
    if display and self:has(display) then
        return display
    end
    return self:refuse("unknown", "there is no display " .. names.show(name))
end

--- All of its displays if there is no selector. One that reaches further is refused, not trimmed.
---@param selectors string[] each may also be several, with commas between them
---@return ctouch.Display[]?, ctouch.Refusal?
function Scope:select(selectors)
    local displays, problem
    if not next(self.site.displays) then
        problem = "the script declares no displays"
    elseif not selectors[1] then
        displays = self:displays()
    else
        displays, problem = selector.resolve(self.site, selector.split(self.site, selectors))
    end
    if displays and displays[1] and #self:among(displays) == #displays then
        return displays
    end
    return self:refuse("invalid", problem or "that chooses no display")
end

--- The displays in it that some step of the scene touches.
---@param scene ctouch.Scene
---@param targets ctouch.Display[]? default: all
---@return ctouch.Display[]
function Scope:reach(scene, targets)
    targets = targets and self:among(targets) or self:displays()
    local touched, found = {}, {}
    for _, displays in ipairs(scene:cast(targets) or {}) do
        if displays == targets then
            return targets
        end
        for _, display in ipairs(displays) do
            touched[display] = true
        end
    end
    for _, display in ipairs(targets) do
        found[#found + 1] = touched[display] and display
    end
    return found
end

local function is_allowed(self, name)
    for _, each in ipairs(self.allowed) do
        if names.label(each) == names.label(name) then
            return true
        end
    end
    return false
end

---@param name string
---@return ctouch.Scene?, ctouch.Refusal?
function Scope:scene(name)
    if self.allowed and not (is_allowed(self, name) and self.site.scenes[names.label(name)]) then
        return self:refuse()
    end
    local scene, unknown = Scene.find(self.site, name)
    if scene and (not self.limited or self:reach(scene)[1]) then
        return scene
    end
    return self:refuse("unknown", unknown)
end

--- In the order of the token's `scenes`, or else by name.
---@return ctouch.Scene[]
function Scope:scenes()
    local found, is_listed = {}, {}
    for _, name in ipairs(self.allowed or Scene.names(self.site)) do
        local scene = self:scene(name)
        if scene and not is_listed[scene] then
            is_listed[scene] = true
            table.insert(found, scene)
        end
    end
    return found
end

--- The displays in it that a schedule plays on. Nobody can tell those of a `run` function.
---@param schedule ctouch.Schedule
---@return ctouch.Display[]
function Scope:played_on(schedule)
    local scene, targets = schedule:cast()
    return scene and self:reach(scene, targets --[[@as table]]) or {}
end

---@return ctouch.Schedule[]
function Scope:schedules()
    local found = {}
    for _, schedule in ipairs(self.site.schedules) do
        found[#found + 1] = (not self.limited or self:played_on(schedule)[1]) and schedule or nil
    end
    return found
end

--- What a schedule does; for a limited asker without its selector, which may name others.
---@param schedule ctouch.Schedule
---@return string
function Scope:action(schedule)
    return schedule:action(self.limited)
end

local function has_schedule(self, name)
    for _, schedule in ipairs(self.site.schedules) do
        if name == schedule.name or name == names.printable(schedule.name) then
            return self:played_on(schedule)[1] ~= nil
        end
    end
    return false
end

--- A name that the script no longer has covers nobody.
local function covers_others(self, hold)
    if not hold.on then
        return true
    end
    for _, text in ipairs(hold.on) do
        local key = names.label(text)
        local exists = key == "all" or self.site.named[key] or self.site.tagged[key]
        if exists and not self:select { text } then
            return true
        end
    end
    return false
end

--- A hold as it may be shown, or nil. A limited asker sees in `on` only its own displays, and
--- `shared` if the hold covers others too.
---@param hold ctouch.ShownHold which it changes
---@return table?
function Scope:hold(hold)
    if not self.limited then
        return hold
    elseif hold.schedule and not has_schedule(self, hold.schedule) then
        return nil
    end
    local own, shown = {}, hold --[[@as table]]
    for _, display in ipairs(self:displays()) do
        own[#own + 1] = held.names(shown, display) and display.name or nil
    end
    if not own[1] then
        return nil
    end
    shown.shared = covers_others(self, hold) or nil
    shown.on = hold.on and own
    if shown.shared then -- it cannot release that, and the list would name others
        shown.switches_off = nil
    end
    return shown
end

--- The fields of a new hold, such that it can cover nothing outside. A limited asker's hold names
--- each display, since a tag may gain others.
---@param fields table which it changes
---@return table?, ctouch.Refusal?
function Scope:confine(fields)
    if not self.limited then
        return fields
    end
    local on = type(fields.on) == "table" and fields.on or { fields.on }
    local is_sound = fields.on == nil or on[1] ~= nil
    for key, text in pairs(on) do
        is_sound = is_sound and math.type(key) == "integer" and key <= #on and type(text) == "string"
    end
    if not is_sound then
        return refuse("invalid", "on must be a display's name, a tag, or a list of these")
    end
    fields.on = {}
    for index, display in ipairs(self:select(on) or {}) do
        fields.on[index] = display.name
    end
    -- Looked up again, as a name may be a tag too.
    if fields.on[1] and self:select(fields.on) and (fields.schedule == nil or has_schedule(self, fields.schedule)) then
        return fields
    end
    return self:refuse()
end

--- Iterates over the history, newest first, with `breathe` called between entries.
---@param history ctouch.History
---@param breathe fun()
---@return fun(): table?
function Scope:history(history, breathe)
    local entries, at, displays = history:entries(), 0, self.limited and self:displays()
    return function()
        while entries[at + 1] do
            at = at + 1
            breathe()
            local entry = not displays and entries[at] or history.narrow(entries[at], displays)
            if entry then
                return entry
            end
        end
    end
end

return Scope
