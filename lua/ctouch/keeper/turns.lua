-- Internal. One scene's turns to power displays on, `stagger` apart. A first try is given the next
-- free turn at once. Repeats queue, and get only the turns that no first try has taken.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Turns
---@field private free_at number on the monotonic clock
---@field private queue table<integer, { dispatch: ctouch.Dispatch, index: integer }>
---@field private head integer
---@field private tail integer
---@field private queued table<ctouch.Dispatch, table<integer, true>> so that an order has one place
---@field private timer ctouch.Timer?
local Turns = {}
Turns.__index = Turns

---@param delay number seconds until the first
---@return ctouch.Turns
function Turns.new(delay)
    return setmetatable({ free_at = core.now() + delay, queue = {}, head = 1, tail = 0, queued = {} }, Turns)
end

---@param dispatch ctouch.Dispatch
---@param index integer
function Turns:give_next(dispatch, index)
    local now = core.now()
    local turn = math.max(self.free_at, now)
    if dispatch:permit(index, turn - now) then
        self.free_at = turn + dispatch.terms.stagger
    end
end

local function serve_queue(self)
    self.timer = nil
    while self.head <= self.tail do
        local wait = self.free_at - core.now()
        if wait > 0 then
            self.timer = loop.after(wait, serve_queue, self)
            return
        end
        local first = self.queue[self.head]
        self.queue[self.head] = nil
        self.head = self.head + 1
        self.queued[first.dispatch][first.index] = nil
        self:give_next(first.dispatch, first.index)
    end
end

---@param dispatch ctouch.Dispatch
---@param index integer
function Turns:enqueue(dispatch, index)
    self.queued[dispatch] = self.queued[dispatch] or {}
    if self.queued[dispatch][index] then
        return
    end
    self.queued[dispatch][index] = true
    self.tail = self.tail + 1
    self.queue[self.tail] = { dispatch = dispatch, index = index }
    self.timer = self.timer or loop.after(0, serve_queue, self)
end

return Turns
