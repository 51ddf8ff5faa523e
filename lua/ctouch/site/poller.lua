-- Internal. Has displays polled for as long as they are in service.
local Dispatch = require "ctouch.keeper.dispatch"
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"

---@class ctouch.Poller
---@field private dispatch ctouch.Dispatch
---@field private resting table<ctouch.Display, ctouch.Operation[]> those out of service, with their plans
local Poller = {}
Poller.__index = Poller

local running = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Poller, true>

---@param terms ctouch.Terms
---@param on_note ctouch.OnNote?
---@return ctouch.Poller
function Poller.new(terms, on_note)
    local self = setmetatable({ dispatch = Dispatch.new(terms, on_note), resting = {} }, Poller)
    running[self] = true
    return self
end

---@param display ctouch.Display
---@param plan ctouch.Operation[]
function Poller:add(display, plan)
    self.resting[display] = held.is_out_of_service(display) and plan or nil
    if not self.resting[display] then
        self.dispatch:give(display, plan)
    end
end

function Poller:stop()
    running[self] = nil
    self.dispatch:withdraw()
end

---@private
function Poller:heed_holds()
    local dispatch = self.dispatch
    for index, display in ipairs(dispatch.displays) do
        if dispatch.tickets[index] and held.is_out_of_service(display) then
            self.resting[display] = dispatch.plans[index]
            dispatch:withdraw(index)
        end
    end
    for display, plan in pairs(self.resting) do
        if not (display._closed or held.is_out_of_service(display)) then
            self.resting[display] = nil
            dispatch:give_again(display, plan)
        end
    end
end

events.on("held", function()
    for poller in pairs(running) do
        poller:heed_holds()
    end
end)

return Poller
