-- usage.db: its format, and the statements that read and write it.
local core = require "ctouch.core"
local native = require "ctouch.host.native"
local timeline = require "ctouch.host.usage.timeline"

---@alias ctouch.Batch { [1]: string, [2]: (string|integer)[]? }[]

local database = { NAME = "usage.db", FORMAT = 1 }

local ID = "(SELECT id FROM displays WHERE name = ?1)"
local WATCHES = "SELECT since, till FROM watches ORDER BY since"
local KEEP = 400 * 86400
--- So that a clock that is years ahead for a while does not erase everything.
local FORGET_AT_ONCE = 8 * 86400

---@type ctouch.Batch
database.VERSION = { { "PRAGMA user_version" } }

---@type ctouch.Batch
database.CREATE = {
    { "CREATE TABLE displays (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, off INTEGER, failing INTEGER)" },
    { "CREATE TABLE watches (since INTEGER PRIMARY KEY, till INTEGER NOT NULL)" },
    {
        "CREATE TABLE changes (display INTEGER, time INTEGER, state INTEGER, PRIMARY KEY (display, time)) WITHOUT ROWID",
    },
    { "CREATE TABLE failures (display INTEGER, time INTEGER, PRIMARY KEY (display, time)) WITHOUT ROWID" },
    { "PRAGMA user_version = " .. database.FORMAT },
}

--- Changes nothing, but shows whether the file can be written.
---@type ctouch.Batch
database.TOUCH = { { "PRAGMA user_version = " .. database.FORMAT } }

---@type ctouch.Batch
database.WATCHES = { { WATCHES } }

---@type ctouch.Batch
database.RESUME = { { WATCHES }, { "SELECT name, off, failing FROM displays" } }

--- The file's path without links, and whether something is there.
---@param folder string
---@return string, boolean
function database.find(folder)
    local path = (core.internal.realpath(folder) or folder) .. "/" .. database.NAME
    return path, core.internal.realpath(path) ~= nil
end

--- A connection, or nil and why not.
---@param path string
---@return table?, string?
function database.open(path)
    local ok, opened = pcall(native.open_database, path)
    return ok and opened or nil, not ok and opened or nil
end

--- Why this version cannot be used, if so.
---@param version integer
---@return string?
function database.objection(version)
    return version > database.FORMAT and ("it has format %d, from a newer ctouch"):format(version) or nil
end

---@param values integer[] as WATCHES gives them
---@return ctouch.Watched[]
function database.watches(values)
    local watches = {}
    for at = 1, #values, 2 do
        watches[#watches + 1] = { since = math.tointeger(values[at]) or 0, till = math.tointeger(values[at + 1]) or 0 }
    end
    return watches
end

---@param values (string|integer)[] the second list that RESUME gives
---@return table<string, { off: boolean, failing: integer }>
function database.accounts(values)
    local accounts = {}
    for at = 1, #values, 3 do
        accounts[values[at]] = { off = values[at + 1] == 1, failing = math.tointeger(values[at + 2]) or 0 }
    end
    return accounts
end

local function append(list, ...)
    table.move({ ... }, 1, select("#", ...), #list + 1, list)
end

---@param page ctouch.Page
---@return ctouch.Batch
function database.storing(page)
    local accounts, watches = {}, {}
    for name, account in pairs(page.accounts) do
        append(accounts, name, account.off and 1 or 0, account.failing)
    end
    for watch in pairs(page.watches) do
        append(watches, watch.since, watch.till)
    end
    return {
        {
            "INSERT INTO displays (name, off, failing) VALUES (?1, ?2, ?3)"
                .. " ON CONFLICT (name) DO UPDATE SET off = ?2, failing = ?3",
            accounts,
        },
        { "REPLACE INTO watches VALUES (?1, ?2)", watches },
        { "REPLACE INTO changes SELECT id, ?2, ?3 FROM displays WHERE name = ?1", page.changes },
        { "REPLACE INTO failures SELECT id, ?2 FROM displays WHERE name = ?1", page.failures },
    }
end

--- Adds to a batch the removal of what is too old, and takes those watches from the list.
---@param batch ctouch.Batch
---@param watches ctouch.Watched[]
---@param now integer
function database.forget_old(batch, watches, now)
    local before = math.min(now - KEEP, (watches[1] and watches[1].till or now) + FORGET_AT_ONCE)
    local last
    while watches[1] and watches[1].till < before do
        last = table.remove(watches, 1)
    end
    append(
        batch,
        { "DELETE FROM watches WHERE since <= ?1", { last and last.since } },
        { "DELETE FROM changes WHERE display IN (SELECT id FROM displays) AND time < ?1", { last and last.till } },
        {
            "DELETE FROM failures WHERE time < min(?1, (SELECT min(time) FROM failures) + ?2)",
            { now - KEEP, FORGET_AT_ONCE },
        }
    )
end

local CHANGES = ([[SELECT time * %d + state FROM changes WHERE display = %s AND time < ?3
    AND time >= coalesce((SELECT max(time) FROM changes WHERE display = %s AND time <= ?2), ?2)
    ORDER BY time]]):format(timeline.STATES, ID, ID)
local FAILURES = ("SELECT count(*) FROM failures WHERE display = %s AND time BETWEEN ?2 AND ?3"):format(ID)

--- Adds two statements to a batch: for a display's changes, and for the count of its failures.
---@param batch ctouch.Batch
---@param name string
---@param from integer
---@param to integer
function database.ask(batch, name, from, to)
    local parameters = { name, from, to }
    append(batch, { CHANGES, parameters }, { FAILURES, parameters })
end

return database
