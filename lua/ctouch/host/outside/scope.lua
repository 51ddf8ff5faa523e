-- A site as one asker may see it. Whoever serves the outside finds displays, scenes and schedules
-- here and nowhere else, so a limit to some displays holds everywhere.
-- A look-up that fails gives nil, why, and the HTTP status that says so.
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local actions = require "ctouch.host.control.actions"
local held = require "ctouch.site.held"
local history = require "ctouch.host.state.history"
local names = require "ctouch.text.names"

---@class ctouch.Scope
---@field site ctouch.Site
---@field limited boolean
---@field private own table<ctouch.Display, true>?
local Scope = {}
Scope.__index = Scope

local ordered = setmetatable({}, { __mode = "k" }) ---@type table<table, ctouch.Display[]>

---@param site ctouch.Site
---@param own table<ctouch.Display, true>? nil for all
---@return ctouch.Scope
function Scope.new(site, own)
    return setmetatable({ site = site, own = own, limited = own ~= nil }, Scope)
end

--- A limited asker gets one answer for what is another's and what does not exist, with no hint.
---@param problem string?
---@param status integer?
---@return nil, string?, integer?
function Scope:refuse(problem, status)
    if self.limited then
        return nil, "that is outside what this token may see or do", 403
    end
    return nil, problem, status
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
---@return ctouch.Display?, string?, integer?
function Scope:display(name)
    local display = self.site.named[names.label(name)]
    if display and self:has(display) then
        return display
    end
    return self:refuse("there is no display " .. names.show(name), 404)
end

--- All of its displays if there is no selector. One that reaches further is refused, not trimmed.
---@param selectors string[]
---@return ctouch.Display[]?, string?, integer?
function Scope:select(selectors)
    local displays, problem
    if self.limited and not selectors[1] then
        displays = self:displays()
    else
        displays, problem = actions.select(self.site, selectors)
    end
    if displays and displays[1] and #self:among(displays) == #displays then
        return displays
    end
    return self:refuse(problem or "that chooses no display", 400)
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

---@param name string
---@return ctouch.Scene?, string?, integer?
function Scope:scene(name)
    local scene, unknown = Scene.find(self.site, name)
    if scene and (not self.limited or self:reach(scene)[1]) then
        return scene
    end
    return self:refuse(unknown, 404)
end

--- Sorted by name.
---@return ctouch.Scene[]
function Scope:scenes()
    local found = {}
    for _, name in ipairs(Scene.names(self.site)) do
        found[#found + 1] = self:scene(name)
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
    local action = schedule:action()
    return self.limited and type(schedule.on) == "string" and action:sub(1, -#(" on " .. schedule.on) - 1) or action
end

local function has_schedule(self, name)
    for _, schedule in ipairs(self.site.schedules) do
        if name == schedule.name or name == names.printable(schedule.name) then
            return self:played_on(schedule)[1] ~= nil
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
    shown.shared = not hold.on or nil
    for _, text in ipairs(hold.on or {}) do
        shown.shared = shown.shared or not self:select { text } or nil
    end
    shown.on = hold.on and own
    if shown.shared then -- it cannot release that, and the list would name others
        shown.switches_off = nil
    end
    return shown
end

--- The fields of a new hold, such that it can cover nothing outside. A limited asker's hold names
--- each display, since a tag may gain others.
---@param fields table which it changes
---@return table?, string?, integer?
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
        return nil, "on must be a display's name, a tag, or a list of these", 400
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
---@param breathe fun()
---@return fun(): table?
function Scope:history(breathe)
    local entries, at, displays = history.entries(), 0, self.limited and self:displays()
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
