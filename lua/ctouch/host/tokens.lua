-- Named tokens in tokens.json, and what the bearer of a token may do.
-- A token is 192 random bits, so a plain hash hides it as well as a slow one would.
local State = require "ctouch.host.state"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local selector = require "ctouch.site.selector"
local sound = require "ctouch.host.state.sound"

---@class ctouch.Token
---@field name string
---@field on string[]? selectors; absent for all displays
---@field read_only boolean
---@field created string in RFC 3339
---@field sha256 string? only in the file

--- The same table for as long as it holds. Do not change it.
---@class ctouch.Grant
---@field name string? absent for the full token
---@field read_only boolean
---@field displays table<ctouch.Display, true>? absent for all

local tokens = {}

local FILE, FORMAT = "tokens.json", 1
local RANDOM_BYTES, TOKENS_MAX, NAME_MAX, SELECTORS_BYTES_MAX = 24, 2000, 64, 4096
local WEAK_KEYS = { __mode = "k" }

local FULL = { read_only = false } ---@type ctouch.Grant
local full_secret, source ---@type string?, ctouch.State|string|nil
local records_of = setmetatable({}, WEAK_KEYS) ---@type table<ctouch.State, ctouch.Token[]>
local peeked = { records = {} }
local grants = {} -- by record, for the list of displays in `of`

local function hex(bytes)
    return (("%02x"):rep(#bytes)):format(bytes:byte(1, -1))
end

local is_list, is_text = sound.list, sound.text

local function is_record(record)
    return type(record) == "table"
        and is_text(record.name)
        and is_text(record.created)
        and is_text(record.sha256)
        and #record.sha256 == 64
        and type(record.read_only) == "boolean"
        and (record.on == nil or is_list(record.on, is_text))
end

local function is_sound(data)
    return is_list(data.tokens, is_record)
end

--- Without the folder's lock. Whatever is wrong with the file leaves no tokens, and says why.
local function peek(folder)
    local text, problem = State.peek(folder, FILE)
    if text ~= peeked.text or not text then
        local data = text and json.decode(text)
        local usable = type(data) == "table" and data.format == FORMAT and is_sound(data)
        if text and not usable then
            problem = ("%s/%s is damaged, or from a newer ctouch"):format(folder, FILE)
        end
        peeked = { text = text, records = usable and data.tokens or {}, problem = problem }
    end
    return peeked.records, peeked.problem
end

local function read(from)
    if type(from) ~= "table" then
        return peek(from)
    end
    records_of[from] = records_of[from] or (from:read(FILE, is_sound) or { tokens = {} }).tokens
    return records_of[from]
end

local function write(state, records)
    return state:replace(FILE, json.encode({ format = FORMAT, tokens = records }, { "format", "name" }) .. "\n")
end

local function save(state, records)
    local ok, problem = write(state, records)
    if not ok then
        write(state, read(state)) -- or a folder that is made again would get the change
        return nil, ("cannot write %s/%s: %s"):format(state.path, FILE, problem)
    end
    records_of[state] = records
    return true
end

local function without_hash(record)
    return { name = record.name, on = record.on, read_only = record.read_only, created = record.created }
end

--- The record of that name, and all the others.
local function single_out(records, name)
    local found, others = nil, {}
    for _, record in ipairs(records) do
        if names.label(record.name) == names.label(name) then
            found = record
        else
            others[#others + 1] = record
        end
    end
    return found, others
end

--- A new secret.
---@return string
function tokens.generate()
    local random <close> = assert(io.open("/dev/urandom", "rb"))
    return hex(random:read(RANDOM_BYTES))
end

--- Oldest first; or nil and why not.
---@param from ctouch.State|string the state, or the path of a folder that this process does not hold
---@return ctouch.Token[]?, string?
function tokens.list(from)
    local records, problem = read(from)
    local list = {}
    for index, record in ipairs(records) do
        list[index] = without_hash(record)
    end
    return not problem and list or nil, problem
end

--- The stored token with its secret as `token`; or nil, why not, and true if the disk is at fault.
---@param state ctouch.State
---@param name string
---@param on string[]? selectors, each a single name or tag
---@param read_only boolean
---@return table?, string?, boolean?
function tokens.add(state, name, on, read_only)
    local taken, records = single_out(read(state), name)
    if not name:find("%S") or names.printable(name) ~= name or utf8.len(name) > NAME_MAX then
        return nil, ("a token's name is 1 to %d printable characters"):format(NAME_MAX)
    elseif taken then
        return nil, ("there is a token %s already; --revoke it first"):format(names.show(taken.name))
    elseif #records >= TOKENS_MAX then
        return nil, ("there are %d tokens already; --revoke one first"):format(TOKENS_MAX)
    elseif on and #table.concat(on, ",") > SELECTORS_BYTES_MAX then
        return nil, ("--on takes at most %d bytes; give those displays a tag"):format(SELECTORS_BYTES_MAX)
    end
    local secret = tokens.generate()
    records[#records + 1] = {
        name = name,
        on = on,
        read_only = read_only,
        created = os.date("!%Y-%m-%dT%H:%M:%SZ", math.floor(loop.wall())),
        sha256 = hex(native.sha256(secret)),
    }
    local ok, problem = save(state, records)
    if not ok then
        return nil, problem .. "; no token was made", true
    end
    local made = without_hash(records[#records])
    made.token = secret
    return made
end

--- The token that was revoked; or nil, why not, and true if the disk is at fault.
---@param state ctouch.State
---@param name string
---@return ctouch.Token?, string?, boolean?
function tokens.revoke(state, name)
    local found, others = single_out(read(state), name)
    if not found then
        local known = {}
        for index, record in ipairs(others) do
            known[index] = record.name
        end
        return nil, ("there is no token %s in %s%s"):format(names.show(name), state.path, names.hint(name, known))
    end
    local ok, problem = save(state, others)
    if not ok then
        return nil, problem .. "; the token is still valid", true
    end
    return without_hash(found)
end

--- Says what `identify` is to accept. Raises for a file of a newer format.
---@param secret string the full token
---@param from ctouch.State|string|nil as for `list`; a path is read again for each request
function tokens.accept(secret, from)
    full_secret, source = secret, from
    local problem = from and select(2, read(from))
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
    return { name = record.name, read_only = record.read_only, displays = displays }
end

--- What the bearer of a secret may do, or nil if it is no token.
---@param site ctouch.Site
---@param secret string
---@return ctouch.Grant?
function tokens.identify(site, secret)
    if full_secret and native.same_secret(full_secret, secret) then
        return FULL
    end
    local digest, found = hex(native.sha256(secret)), nil
    for _, record in ipairs(source and read(source) or {}) do
        found = native.same_secret(record.sha256, digest) and record or found
    end
    if not found then
        return nil
    end
    -- A site makes a new list whenever a display comes or goes.
    local all = site:all()
    if grants.of ~= all then
        grants = setmetatable({ of = all }, WEAK_KEYS)
    end
    grants[found] = grants[found] or grant_of(site, found)
    return grants[found]
end

return tokens
