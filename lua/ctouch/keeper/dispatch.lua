-- Internal. Gives orders on one set of terms to displays' keepers, and hears their notes.
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local fit = require "ctouch.keeper.fit"

--- src/keeper/order.h tells what they mean.
---@class ctouch.Terms
---@field kind "wish"|"errand"|"look"|"poll"|"claim"|"foreseen"
---@field date integer?
---@field scene boolean?
---@field may_presume_off boolean?
---@field collects boolean?
---@field stagger number? seconds from one power-on to the next
---@field owed_for number? seconds from now
---@field owed table<string, true>? makes it a wish that was reported before, and owes only these
---@field keep table<string, true>?
---@field keep_for number? seconds from now
---@field every number?
---@field spread boolean?
---@field calm boolean?
---@field overheard boolean?

---@alias ctouch.Note "report"|"late"|"forfeited"|"corrected"|"altered"|"changed"|"unheard"
---@alias ctouch.Verdict "ok"|"failed"|"presumed_off"|"superseded"
---@alias ctouch.Details table<integer, integer|ctouch.Fault> by operation: the byte read, or what went wrong
---@alias ctouch.OnNote fun(dispatch: ctouch.Dispatch, index: integer, note: ctouch.Note, verdict: ctouch.Verdict?, details: ctouch.Details?)

--- Its orders are numbered as they were given.
---@class ctouch.Dispatch
---@field terms ctouch.Terms
---@field displays ctouch.Display[]
---@field plans ctouch.Operation[][]
---@field tickets (integer|false)[] false once the order has ended
---@field open integer how many have not
---@field private wishes table<ctouch.Operation[], userdata>
---@field private on_note ctouch.OnNote?
---@field private next_turn number
local Dispatch = {}
Dispatch.__index = Dispatch

local internal = core.internal

---@param terms ctouch.Terms
---@param on_note ctouch.OnNote? called in a later turn, never from `give`
---@return ctouch.Dispatch
function Dispatch.new(terms, on_note)
    if terms.kind == "wish" or terms.kind == "claim" then
        events.emit("claimed", terms.date)
    end
    return setmetatable({
        terms = terms,
        on_note = on_note,
        displays = {},
        plans = {},
        tickets = {},
        wishes = {},
        open = 0,
        next_turn = 0,
    }, Dispatch)
end

local function give_to_keeper(self, index)
    local display, plan = self.displays[index], self.plans[index]
    local line, wish = display._line, self.wishes[plan]
    if not wish then
        wish = internal.wish(plan, self.terms, display._model.codes)
        self.wishes[plan] = wish
    end
    return internal.give(
        line.core,
        display.id,
        wish,
        self,
        index,
        display._order,
        display._timeout,
        display._retries,
        display._wake_timeout,
        display._confirm,
        display._wake,
        display:_on_own_port()
    )
end

--- Returns the order's number.
---@param display ctouch.Display that is open
---@param plan ctouch.Operation[] for its model
---@return integer
function Dispatch:give(display, plan)
    local index = #self.displays + 1
    self.displays[index], self.plans[index], self.open = display, fit(plan, display), self.open + 1
    self.tickets[index] = display._site:does("give", give_to_keeper)(self, index)
    return index
end

--- As `give`, for a display that nobody has looked after for a while.
---@param display ctouch.Display
---@param plan ctouch.Operation[]
function Dispatch:give_again(display, plan)
    self:give(display, plan)
    internal.stir(display._line.core, display.id)
end

--- Takes back one order, or all that have not ended. No more notes come of them.
---@param only integer?
function Dispatch:withdraw(only)
    for index = only or 1, only or #self.tickets do
        local display, ticket = self.displays[index], self.tickets[index]
        if ticket then
            self.tickets[index], self.open = false, self.open - 1
            internal.withdraw(display._line.core, display.id, ticket)
        end
    end
end

--- A letter for each operation: "o" is owed, "k" kept, "b" both, "-" neither, and "x" taken by
--- something newer. Nil if the order has ended.
---@param index integer
---@return string?
function Dispatch:remaining(index)
    local display, ticket = self.displays[index], self.tickets[index]
    return ticket and internal.remaining(display._line.core, display.id, ticket) or nil
end

local function give_turn(self, index)
    local display, now = self.displays[index], core.now()
    local turn = math.max(self.next_turn, now)
    self.next_turn = turn + self.terms.stagger
    internal.permit(display._line.core, display.id, self.tickets[index], turn - now)
end

--- The core's handler.
---@param index integer
---@param note ctouch.Note|"packet"|"turn"
---@param last boolean
---@param verdict ctouch.Verdict?
---@param details ctouch.Details?
function Dispatch:__call(index, note, last, verdict, details)
    if not self.tickets[index] then
        return
    elseif note == "packet" then
        return require("ctouch.keeper.wake")(self.displays[index])
    elseif note == "turn" then
        return give_turn(self, index)
    elseif last then
        self.tickets[index], self.open = false, self.open - 1
    end
    if self.on_note then
        self.on_note(self, index, note, verdict, details)
    end
end

return Dispatch
