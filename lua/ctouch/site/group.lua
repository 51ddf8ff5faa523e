-- Internal. Groups: lists of displays that take get, set and press together.
local Report = require "ctouch.keeper.report"
local batch = require "ctouch.keeper.batch"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"

---@class ctouch.Group
---@field [integer] ctouch.Display
local Group = { __name = "ctouch.group" }
Group.__index = Group

local group = {}

---@param displays ctouch.Display[]
---@return ctouch.Group
function group.new(displays)
    return setmetatable(table.move(displays, 1, #displays, 1, {}), Group)
end

local function perform(self, make, name, value)
    if getmetatable(self) ~= Group then
        mistake.raise("call a group's methods with a colon, as in group:set(...)")
    end
    local open = {}
    for _, display in ipairs(self) do
        open[#open + 1] = not display._closed and display or nil
    end
    local outcomes = batch(open, function(model, display)
        return { make(model, display._site.models, name, value) }
    end, { kind = make == operations.set and "wish" or "errand" })
    return Report.new(open, outcomes)
end

---@param setting string
---@param value boolean|integer|string
---@return ctouch.Report
function Group:set(setting, value)
    return perform(self, operations.set, setting, value)
end

---@param setting string
---@return ctouch.Report
function Group:get(setting)
    return perform(self, operations.get, setting)
end

---@param key string
---@return ctouch.Report
function Group:press(key)
    return perform(self, operations.press, key)
end

---@return string
function Group:__tostring()
    return "group of " .. names.count(#self, "display")
end

return group
