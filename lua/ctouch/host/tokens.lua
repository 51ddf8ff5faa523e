-- Named tokens in tokens.json, and what the bearer of a token may do.
-- A token is 192 random bits, so a plain hash hides it as well as a slow one would.
local Document = require "ctouch.host.state.document"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local refuse = require "ctouch.host.refusal"
local selector = require "ctouch.site.selector"
local sound = require "ctouch.host.state.sound"

---@class ctouch.Token
---@field name string
---@field on string[]? selectors, each a single name or tag; absent for all displays
---@field scenes string[]? absent for all
---@field read_only boolean
---@field created string? in RFC 3339
---@field sha256 string? only in the file

--- The same table for as long as it holds. Do not change it.
---@class ctouch.Grant
---@field name string? absent for the full token
---@field id string? tells it from an earlier token of that name
---@field read_only boolean
---@field displays table<ctouch.Display, true>? absent for all
---@field scenes string[]? absent for all

---@class ctouch.Tokens: ctouch.Service
---@field private state ctouch.State? without one, the folder is read again for each request
---@field private folder string?
---@field private records ctouch.Token[]?
---@field private full_secret string?
---@field private grants table by record, for the list of displays in `of`
local Tokens = {}
Tokens.__index = Tokens

local RANDOM_BYTES, TOKENS_MAX, NAME_MAX, LIST_BYTES_MAX = 24, 2000, 64, 4096
local FULL = { read_only = false } ---@type ctouch.Grant

local function hex(bytes)
    return (("%02x"):rep(#bytes)):format(bytes:byte(1, -1))
end

local function is_record(record)
    return type(record) == "table"
        and sound.text(record.name)
        and sound.text(record.created)
        and sound.text(record.sha256)
        and #record.sha256 == 64
        and type(record.read_only) == "boolean"
        and (record.on == nil or sound.list(record.on, sound.text))
        and (record.scenes == nil or sound.list(record.scenes, sound.text))
end

local function is_sound(data)
    return sound.list(data.tokens, is_record)
end

local document = Document.new("tokens.json", 1, is_sound)

--- Whatever is wrong with the file leaves no tokens. Raises for a newer format in a folder that it holds.
local function read(self)
    if self.state then
        self.records = self.records or (document:read(self.state) or { tokens = {} }).tokens
        return self.records
    elseif not self.folder then
        return {}
    end
    local data, problem = document:peek(self.folder)
    return data and data.tokens or {}, problem
end

local function save(self, records)
    local ok, problem = document:commit(self.state, document:encode { tokens = records }, { tokens = read(self) })
    if ok then
        self.records = records
    end
    return ok, problem
end

local function without_hash(record)
    local shown = {}
    for _, field in ipairs { "name", "on", "scenes", "read_only", "created" } do
        shown[field] = record[field]
    end
    return shown
end

--- The record of that name, and all the others.
local function single_out(records, name)
    local found, others = nil, {}
    for _, record in ipairs(records) do
        if names.label(record.name) == names.label(name) then
            found = record
        else
            table.insert(others, record)
        end
    end
    return found, others
end

--- A new secret.
---@return string
function Tokens.generate()
    local random <close> = assert(io.open("/dev/urandom", "rb"))
    return hex(random:read(RANDOM_BYTES))
end

---@param host ctouch.Host
---@return ctouch.Tokens
function Tokens.start(host)
    return setmetatable({ state = host.state, folder = host.folder, grants = {} }, Tokens)
end

--- Oldest first.
---@return ctouch.Token[]?, ctouch.Refusal?
function Tokens:list()
    local records, problem = read(self)
    if problem then
        return refuse("failed", problem)
    end
    local list = {}
    for index, record in ipairs(records) do
        list[index] = without_hash(record)
    end
    return list
end

local function objection(wanted, taken, others)
    local name = wanted.name
    if not name:find("%S") or names.printable(name) ~= name or utf8.len(name) > NAME_MAX then
        return ("a token's name is 1 to %d printable characters"):format(NAME_MAX)
    elseif taken then
        return ("there is a token %s already; --revoke it first"):format(names.show(taken.name))
    elseif #others >= TOKENS_MAX then
        return ("there are %d tokens already; --revoke one first"):format(TOKENS_MAX)
    elseif #table.concat(wanted.on or {}, ",") > LIST_BYTES_MAX then
        return ("--on takes at most %d bytes; give those displays a tag"):format(LIST_BYTES_MAX)
    elseif #table.concat(wanted.scenes or {}, ",") > LIST_BYTES_MAX then
        return ("--scenes takes at most %d bytes"):format(LIST_BYTES_MAX)
    end
    return nil
end

--- The stored token, with its secret as `token`.
---@param wanted ctouch.Token
---@return table?, ctouch.Refusal?
function Tokens:add(wanted)
    local taken, records = single_out(read(self), wanted.name)
    local wrong = objection(wanted, taken, records)
    if wrong then
        return refuse("invalid", wrong)
    end
    local secret, record = Tokens.generate(), without_hash(wanted)
    record.created = os.date("!%Y-%m-%dT%H:%M:%SZ", math.floor(loop.wall()))
    record.sha256 = hex(native.sha256(secret))
    table.insert(records, record)
    local ok, problem = save(self, records)
    if not ok then
        return refuse("failed", problem .. "; no token was made")
    end
    local made = without_hash(record)
    made.token = secret
    return made
end

--- The token that was revoked.
---@param name string
---@return ctouch.Token?, ctouch.Refusal?
function Tokens:revoke(name)
    local found, others = single_out(read(self), name)
    if not found then
        local known = {}
        for index, record in ipairs(others) do
            known[index] = record.name
        end
        local message = "there is no token %s in %s%s"
        return refuse("unknown", message:format(names.show(name), self.state.path, names.hint(name, known)))
    end
    local ok, problem = save(self, others)
    if not ok then
        return refuse("failed", problem .. "; the token is still valid")
    end
    return without_hash(found)
end

--- Has `identify` accept the full token too. Raises for a file of a newer format.
---@param secret string
function Tokens:accept(secret)
    self.full_secret = secret
    local _, problem = read(self)
    if problem then
        log.warn(problem .. "; no named token is accepted", { event = "state" })
    end
end

local function grant_of(site, record)
    local displays = record.on and {}
    for _, text in ipairs(record.on or {}) do
        for _, display in ipairs(selector.resolve(site, text) or {}) do
            displays[display] = true
        end
    end
    local grant = { name = record.name, read_only = record.read_only, displays = displays, scenes = record.scenes }
    grant.id = record.sha256:sub(1, 12)
    return grant
end

--- What the bearer of a secret may do, or nil if it is no token.
---@param site ctouch.Site
---@param secret string
---@return ctouch.Grant?
function Tokens:identify(site, secret)
    if self.full_secret and native.same_secret(self.full_secret, secret) then
        return FULL
    end
    local digest, found = hex(native.sha256(secret)), nil
    for _, record in ipairs((read(self))) do
        if native.same_secret(record.sha256, digest) then
            found = record
        end
    end
    if not found then
        return nil
    end
    -- A site makes a new list whenever a display comes or goes.
    local all = site:all()
    if self.grants.of ~= all then
        self.grants = setmetatable({ of = all }, { __mode = "k" })
    end
    self.grants[found] = self.grants[found] or grant_of(site, found)
    return self.grants[found]
end

return Tokens
