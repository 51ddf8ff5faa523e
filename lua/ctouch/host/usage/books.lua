-- Turns what was observed into what is recorded: changes of state, failures and watches. No I/O or clock.
local timeline = require "ctouch.host.usage.timeline"

--- `kind` names a method below, which says what `value` is.
---@alias ctouch.Fact { kind: string, time: integer, name: string?, value: any }

--- `off` and `failing` outlive the host.
---@class ctouch.Account
---@field off boolean its last scheduled scene was a power-off
---@field failing integer
---@field seen integer as last observed
---@field state integer as last recorded in this watch

--- What is not stored yet.
---@class ctouch.Page
---@field changes (string|integer)[] name, time, state, and so on
---@field failures (string|integer)[] name, time, and so on
---@field accounts table<string, ctouch.Account>
---@field watches table<ctouch.Watched, true>

---@class ctouch.Books
---@field watches ctouch.Watched[] oldest first
---@field private accounts table<string, ctouch.Account>
---@field private page ctouch.Page
---@field private watch ctouch.Watched? the one under way
---@field private limit number where a later watch begins, since the clock was set back
local Books = {}
Books.__index = Books

--- As stored. Any number but WELL is a failure.
local WELL, FAILING = 0, 1
--- Old records go a whole watch at a time.
local WATCH_MAX = 7 * 86400

local function new_page()
    return { changes = {}, failures = {}, accounts = {}, watches = {} }
end

---@return ctouch.Books
function Books.new()
    return setmetatable({ accounts = {}, watches = {}, page = new_page(), limit = math.huge }, Books)
end

local function account_of(self, name)
    local account = self.accounts[name]
    if not account then
        account = { off = false, failing = WELL, seen = timeline.UNKNOWN, state = timeline.UNKNOWN }
        self.accounts[name], self.page.accounts[name] = account, account
    end
    return account
end

--- Goes on from what is stored, which is nothing if the database is new.
---@param watches ctouch.Watched[]
---@param stored table<string, { off: boolean, failing: integer }>
function Books:resume(watches, stored)
    self.watches, self.watch, self.page = watches, nil, new_page()
    for name, account in pairs(self.accounts) do
        self.page.accounts[name] = account
    end
    for name, old in pairs(stored) do
        if not self.accounts[name] then
            local account = account_of(self, name)
            account.off, account.failing, self.page.accounts[name] = old.off, old.failing, nil
        end
    end
end

local function post(self, name, account, always)
    local state = account.seen
    if account.off and state % timeline.FAILED == timeline.ON then
        state = state - timeline.ON + timeline.UNSCHEDULED
    end
    if self.watch and (always or state ~= account.state) then
        local changes = self.page.changes
        account.state = state
        changes[#changes + 1], changes[#changes + 2], changes[#changes + 3] = name, self.watch.till, state
    end
end

local function begin_watch(self, time, place)
    self.limit = self.watches[place] and self.watches[place].since or math.huge
    self.watch = { since = time, till = time }
    self.page.watches[self.watch] = true
    table.insert(self.watches, place, self.watch)
    for name, account in pairs(self.accounts) do
        account.state = timeline.UNKNOWN
        post(self, name, account, account.seen ~= timeline.UNKNOWN)
    end
end

--- Where a watch that begins now belongs, and whether an earlier one has that time already.
local function place_of(watches, time)
    local place = #watches + 1
    while place > 1 and watches[place - 1].since > time do
        place = place - 1
    end
    return place, place > 1 and watches[place - 1].till >= time
end

--- All is as last observed. Time that the clock shows twice is recorded the first time.
---@param time integer
function Books:mark(time)
    local watch = self.watch
    if watch then
        local is_old = time - watch.since > WATCH_MAX and time > watch.till
        watch.till, self.page.watches[watch] = math.min(math.max(watch.till, time), self.limit - 1), true
        if time < self.limit then
            return is_old and begin_watch(self, time, (place_of(self.watches, time))) or nil
        end
        self.watch = nil
    end
    local place, taken = place_of(self.watches, time)
    if not taken then
        begin_watch(self, time, place)
    end
end

--- Nothing was observed since the last fact.
function Books:gap()
    self.watch = nil
    for _, account in pairs(self.accounts) do
        account.seen = timeline.UNKNOWN
    end
end

--- A display is in this state.
---@param time integer
---@param name string
---@param state integer
function Books:sight(time, name, state)
    self:mark(time)
    local account = account_of(self, name)
    account.seen = state
    post(self, name, account)
end

--- A display has failed, or is well. One failure counts once, whatever comes between the two.
---@param time integer
---@param name string
---@param has_failed boolean
function Books:health(time, name, has_failed)
    local account = account_of(self, name)
    if has_failed == (account.failing ~= WELL) then
        return
    end
    account.failing = has_failed and FAILING or WELL
    self.page.accounts[name] = account
    if has_failed then
        table.insert(self.page.failures, name)
        table.insert(self.page.failures, time)
    end
end

--- A display's last scheduled scene is a power-off, or is none.
---@param time integer
---@param name string
---@param off boolean
function Books:scheduled(time, name, off)
    if self.watch then
        self:mark(time)
    end
    local account = account_of(self, name)
    if account.off ~= off then
        account.off, self.page.accounts[name] = off, account
        post(self, name, account)
    end
end

--- Enters the facts, and gives what is to be stored.
---@param facts ctouch.Fact[]
---@return ctouch.Page
function Books:enter(facts)
    for _, fact in ipairs(facts) do
        self[fact.kind](self, fact.time, fact.name, fact.value)
    end
    local page = self.page
    self.page = new_page()
    return page
end

return Books
