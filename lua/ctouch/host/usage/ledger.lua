-- Writes the facts to usage.db, in batches and off the loop. No failure of it holds up anything else.
local Books = require "ctouch.host.usage.books"
local core = require "ctouch.core"
local database = require "ctouch.host.usage.database"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Ledger
---@field problem string? why nothing is being stored
---@field private state ctouch.State
---@field private on_loss fun()
---@field private books ctouch.Books
---@field private facts ctouch.Fact[]
---@field private connection table?
---@field private step { batch: ctouch.Batch, writes: boolean?, done: function }? kept until it succeeds
---@field private running boolean? the step is
---@field private is_untried boolean? the file was there at the start, and no write has been tried
---@field private timer ctouch.Timer?
---@field private began number
---@field private forget_at number
---@field private set_aside integer
local Ledger = {}
Ledger.__index = Ledger

--- Seconds. A mere mark waits longer as the host runs longer, up to MARK_MAX: a crash loses that much.
local GATHER, MARK_MAX, LOOK_AGAIN, RETRY, FORGET_EVERY = 1, 30, 0.02, 5, 3600
local FACTS_MAX, FACTS_AT_ONCE, SET_ASIDE_MAX = 200000, 5000, 3

local function advance_after(self, seconds)
    if not self.timer or self.timer.due > core.now() + seconds then
        loop.cancel(self.timer)
        self.timer = loop.after(seconds, self.on_timer, self)
    end
end

local function disconnect(self)
    if self.connection then
        self.connection:close()
    end
    self.connection, self.step, self.running = nil, nil, nil
end

local function log_once(self, problem)
    if problem ~= self.problem then
        local message = "cannot record usage in %s/%s: %s; the schedules go on"
        log.error(message:format(self.state.path, database.NAME, problem), { event = "usage" })
    end
    self.problem = problem
end

---@param problem string? nil if the folder is not at fault
local function tell_state(self, problem)
    self.is_untried = false
    self.state:note_write(database.NAME, problem)
end

local function complain(self, problem)
    log_once(self, problem)
    tell_state(self, problem)
end

local function resume(self, found)
    self.books:resume(database.watches(found[1]), database.accounts(found[2]))
end

local function read_back(self)
    self.step = { batch = database.RESUME, done = resume }
end

local function check_version(self, found)
    local objection = database.objection(found[1][1])
    if objection then
        complain(self, objection)
        disconnect(self)
    elseif found[1][1] == 0 then
        self.step = { batch = database.CREATE, writes = true, done = read_back }
    else
        read_back(self)
    end
end

--- The state folder makes the file, so that it is its owner's; SQLite gives the journal the same owner.
local function connect(self)
    local path, exists = database.find(self.state.path)
    local connection, problem = database.open(path)
    if not connection then -- SQLite is optional, so a host without it has no trouble
        log_once(self, problem)
        tell_state(self, nil)
        return
    elseif not exists then
        os.remove(path .. "-journal")
        problem = select(2, self.state.folder:replace(database.NAME, ""))
    end
    self.connection, self.step = connection, { batch = database.VERSION, done = check_version }
    if problem then
        complain(self, problem)
        disconnect(self)
    end
end

local function on_failure(self, problem, is_damaged)
    local path, exists = database.find(self.state.path)
    local aside = ("%s.damaged-%d"):format(path, os.time())
    if is_damaged and self.set_aside < SET_ASIDE_MAX and os.rename(path, aside) then
        self.set_aside, exists = self.set_aside + 1, false
        local message = "%s is damaged (%s); starting without it. It is set aside as %s"
        log.warn(message:format(path, problem, aside), { event = "usage" })
    end
    if exists then
        complain(self, problem)
    else
        disconnect(self)
    end
    return not exists
end

local function stored(self)
    if self.problem then
        log.info("usage is being recorded again", { event = "usage" })
    end
    self.problem = nil
    tell_state(self, nil)
end

local function take_facts(self)
    local facts = self.facts
    self.facts = table.move(facts, FACTS_AT_ONCE + 1, #facts, 1, {})
    local batch = database.storing(self.books:enter(table.move(facts, 1, math.min(#facts, FACTS_AT_ONCE), 1, {})))
    if core.now() >= self.forget_at then
        self.forget_at = core.now() + FORGET_EVERY
        database.forget_old(batch, self.books.watches, math.floor(loop.wall()))
    end
    self.step = { batch = batch, writes = true, done = stored }
end

--- After a failure only a write shows that all is well again, even if there is nothing to store.
local function has_work(self)
    return self.facts[1] ~= nil or self.is_untried or self.problem ~= nil
end

--- Does the next thing, waiting at most `ms`. Gives the seconds until there is more to do, if there is.
local function advance(self, ms)
    if not self.connection and has_work(self) and self.state.folder:is_at(self.state.path) then
        connect(self)
    elseif self.connection and not self.step and self.facts[1] then
        take_facts(self)
    elseif self.connection and not self.step and has_work(self) then
        self.step = { batch = database.TOUCH, writes = true, done = stored }
    end
    local step = self.step
    if not step then
        return has_work(self) and MARK_MAX or nil
    end
    local found, problem, is_damaged
    if not self.running then
        self.running, problem = self.connection:start(step.batch, step.writes)
    end
    if self.running then
        found, problem, is_damaged = self.connection:finish(ms)
    end
    if found == false then
        return LOOK_AGAIN
    end
    self.running = nil
    if not found then
        return on_failure(self, problem, is_damaged) and LOOK_AGAIN or RETRY
    end
    self.step = nil
    step.done(self, found)
    return not self.connection and MARK_MAX or (self.step or has_work(self)) and 0 or nil
end

---@private
function Ledger:on_timer()
    self.timer = nil
    local pause = advance(self, 0)
    if pause then
        advance_after(self, pause)
    end
end

---@param state ctouch.State
---@param on_loss fun() facts had to be dropped
---@return ctouch.Ledger
function Ledger.new(state, on_loss)
    local self = setmetatable({
        state = state,
        on_loss = on_loss,
        books = Books.new(),
        facts = {},
        began = core.now(),
        forget_at = -math.huge,
        set_aside = 0,
    }, Ledger)
    local _, exists = database.find(state.path)
    if exists then
        self.is_untried = true
        state:expect_write(database.NAME)
        advance_after(self, 0)
    end
    state:on_renewed(function()
        disconnect(self)
        advance_after(self, 0)
    end)
    return self
end

---@param fact ctouch.Fact
function Ledger:record(fact)
    local facts, is_mark = self.facts, fact.kind == "mark"
    if #facts >= FACTS_MAX then
        self.facts = {}
        return self.on_loss()
    end
    -- The first of a row of marks may begin a watch, and the last ends it.
    local is_third = is_mark and #facts > 1 and facts[#facts].kind == "mark" and facts[#facts - 1].kind == "mark"
    facts[is_third and #facts or #facts + 1] = fact
    local patience = is_mark and math.min((core.now() - self.began) / 10, MARK_MAX) or GATHER
    advance_after(self, self.problem and RETRY or patience)
end

--- Stores what has been recorded, unless that fails or takes longer.
---@param seconds number
---@param sleep fun(seconds: number)? without it, the whole process waits
function Ledger:flush(seconds, sleep)
    local deadline = core.now() + seconds
    repeat
        local pause = advance(self, sleep and 0 or math.ceil(LOOK_AGAIN * 1000))
        if pause == LOOK_AGAIN and sleep then
            sleep(0.002)
        end
    until not pause or pause > LOOK_AGAIN or core.now() > deadline
    if self.step then
        advance_after(self, LOOK_AGAIN)
    end
end

return Ledger
