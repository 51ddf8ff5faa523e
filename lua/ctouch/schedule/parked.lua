-- Internal. Kept settings of displays that are held. It stands in for their dispatch until the hold
-- ends: no keeper has these orders, so it works out itself what something newer has taken.
local known = require "ctouch.keeper.known"

---@class ctouch.Parked
---@field terms ctouch.Terms on which they are given again
---@field displays ctouch.Display[]
---@field plans ctouch.Operation[][] of kept settings only
---@field open integer
---@field private gone table<integer, true>
local Parked = { is_parked = true }
Parked.__index = Parked

---@param terms ctouch.Terms of the orders that it stands in for
---@return ctouch.Parked
function Parked.new(terms)
    return setmetatable({
        terms = {
            kind = "wish",
            scene = true,
            date = terms.date,
            stagger = terms.stagger,
            may_presume_off = terms.may_presume_off,
            owed = {},
        },
        displays = {},
        plans = {},
        gone = {},
        open = 0,
    }, Parked)
end

---@param display ctouch.Display
---@param plan ctouch.Operation[]
function Parked:give(display, plan)
    local index = #self.displays + 1
    self.displays[index], self.plans[index], self.open = display, plan, self.open + 1
end

---@param only integer?
function Parked:withdraw(only)
    for index = only or 1, only or #self.displays do
        self.open, self.gone[index] = self.open - (self.gone[index] and 0 or 1), true
    end
end

--- As Dispatch:remaining.
---@param index integer
---@return string?
function Parked:remaining(index)
    local display, taken, ended = self.displays[index], {}, false
    if self.gone[index] or display._closed then
        return nil
    end
    for _, claim in ipairs(known.claims(display, self.terms.date) or {}) do
        taken[claim[2]], ended = true, ended or claim[2] == "power" and claim[3] == false
    end
    local letters = {}
    for at, operation in ipairs(self.plans[index]) do
        letters[at] = (ended or taken[operation.name]) and "x" or "k"
    end
    return table.concat(letters)
end

return Parked
