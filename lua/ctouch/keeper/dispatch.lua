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
---@field turns ctouch.Turns? with `stagger`
---@field owed_until number? on the monotonic clock
---@field kept_until number?
---@field resumed boolean? nobody waits for it, and it has no report
---@field every number?
---@field spread boolean?
---@field tells_changes boolean?
---@field calm boolean?
---@field overheard boolean?

---@alias ctouch.Note "report"|"late"|"taken"|"forfeited"|"corrected"|"altered"|"changed"|"unheard"
---@alias ctouch.Verdict "ok"|"failed"|"presumed_off"|"superseded"
---@alias ctouch.Details table<integer, integer|"lost"|ctouch.Fault> by operation: the byte read, or what went wrong
---@alias ctouch.OnNote fun(dispatch: ctouch.Dispatch, index: integer, note: ctouch.Note, verdict: ctouch.Verdict?, details: ctouch.Details?, owes: boolean?)
---@alias ctouch.Pause "nothing"|"keep"|"all"

--- How far an order has come, by operation. Orders that have come equally far share one; do not change it.
---@alias ctouch.Account { owed: boolean, kept: boolean, taken: boolean, lost: boolean }[]

--- Its orders are numbered as they were given.
---@class ctouch.Dispatch
---@field terms ctouch.Terms
---@field displays ctouch.Display[]
---@field plans ctouch.Operation[][]
---@field tickets (integer|false)[] false once the order has ended
---@field open integer how many have not
---@field private wishes table<ctouch.Operation[], userdata>
---@field private on_note ctouch.OnNote?
local Dispatch = {}
Dispatch.__index = Dispatch

local internal = core.internal

--- The kinds that send settings or keys, or stand for those that do.
local SENDING = { wish = true, errand = true, claim = true }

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
    }, Dispatch)
end

local function give_to_keeper(self, index)
    local display, plan = self.displays[index], self.plans[index]
    local line, wish = display._line, self.wishes[plan]
    if not wish then
        wish = internal.wish(plan, self.terms, display._model.codes)
        self.wishes[plan] = wish
    end
    if display.id == 0 and SENDING[self.terms.kind] then
        events.emit("broadcasting", display, plan, self.terms.date)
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
---@return integer
function Dispatch:give_again(display, plan)
    local index = self:give(display, plan)
    internal.stir(display._line.core, display.id)
    return index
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

--- Calls one of the core's functions for an order, unless that has ended.
local function call(self, index, action, argument)
    local display, ticket = self.displays[index], self.tickets[index]
    if ticket then
        return action(display._line.core, display.id, ticket, argument)
    end
    return nil
end

--- Nil if the order has ended.
---@param index integer
---@return ctouch.Account?
function Dispatch:account(index)
    return (call(self, index, internal.account))
end

---@param index integer
---@param what ctouch.Pause
function Dispatch:pause(index, what)
    call(self, index, internal.pause, what)
end

--- The order is owed nothing from now on. What it keeps stays.
---@param index integer
function Dispatch:end_retries(index)
    call(self, index, internal.end_retries)
end

--- Gives the order its turn to power on. Returns whether it still wanted one.
---@param index integer
---@param seconds number from now
---@return boolean?
function Dispatch:permit(index, seconds)
    return (call(self, index, internal.permit, seconds))
end

--- The notes that are dealt with here, whoever gave the order.
local CHORES = {}

local send_packet ---@type fun(display: ctouch.Display)? loaded with the first

function CHORES.packet(self, index)
    send_packet = send_packet or require "ctouch.keeper.wake"
    send_packet(self.displays[index])
end

function CHORES.turn(self, index)
    self.terms.turns:give_next(self, index)
end

function CHORES.next_turn(self, index)
    self.terms.turns:enqueue(self, index)
end

function CHORES.sent(self, index, details)
    events.emit("sent", self.displays[index], self.plans[index][next(details)], self.terms.date)
end

--- The core's handler.
---@param index integer
---@param note ctouch.Note|"packet"|"turn"|"next_turn"|"sent"
---@param last boolean
---@param verdict ctouch.Verdict?
---@param details ctouch.Details?
---@param owes boolean?
function Dispatch:__call(index, note, last, verdict, details, owes)
    if not self.tickets[index] then
        return
    elseif CHORES[note] then
        return CHORES[note](self, index, details)
    elseif last then
        self.tickets[index] = false
        self.open = self.open - 1
    end
    if self.on_note then
        self.on_note(self, index, note, verdict, details, owes)
    end
end

return Dispatch
