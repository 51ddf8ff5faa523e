-- Keeps the facts of simulated displays, in memory.
local Books = require "ctouch.host.usage.books"
local timeline = require "ctouch.host.usage.timeline"

---@class ctouch.Notebook
---@field private books ctouch.Books
---@field private facts ctouch.Fact[]
---@field private changes table<string, integer[]>
---@field private failures table<string, integer[]>
local Notebook = {}
Notebook.__index = Notebook

local FACTS_AT_ONCE = 1000

---@return ctouch.Notebook
function Notebook.new()
    return setmetatable({ books = Books.new(), facts = {}, changes = {}, failures = {} }, Notebook)
end

local function add(lists, name, value, place)
    lists[name] = lists[name] or {}
    table.insert(lists[name], place or #lists[name] + 1, value)
end

--- In the order of time, although the clock may have been set back.
local function add_change(self, name, time, state)
    local changes = self.changes[name] or {}
    local place = #changes + 1
    while place > 1 and changes[place - 1] // timeline.STATES > time do
        place = place - 1
    end
    add(self.changes, name, time * timeline.STATES + state, place)
end

function Notebook:flush()
    local page = self.books:enter(self.facts)
    self.facts = {}
    for at = 1, #page.changes, 3 do
        add_change(self, table.unpack(page.changes, at, at + 2))
    end
    for at = 1, #page.failures, 2 do
        add(self.failures, page.failures[at], page.failures[at + 1])
    end
end

---@param fact ctouch.Fact
function Notebook:record(fact)
    self.facts[#self.facts + 1] = fact
    if #self.facts == FACTS_AT_ONCE then
        self:flush()
    end
end

---@type ctouch.UsageReader
function Notebook:read(keys, from, to, visit)
    for index, key in ipairs(keys) do
        local count = 0
        for _, time in ipairs(self.failures[key] or {}) do
            count = count + (time >= from and time <= to and 1 or 0)
        end
        visit(index, self.changes[key] or {}, self.books.watches, count)
    end
    return true
end

return Notebook
