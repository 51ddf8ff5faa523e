-- Carries the displays' failures and the outages over a restart, and a failure to a corrected address.
local Document = require "ctouch.host.state.document"
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local failures = require "ctouch.keeper.failures"
local held = require "ctouch.site.held"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local outages = require "ctouch.site.outages"
local sound = require "ctouch.host.state.sound"
local status = require "ctouch.site.status"

--- Displays that have failed alike share one, which keeps a large outage's file small.
---@class ctouch.StoredFailures
---@field names string[]? by names.label
---@field addresses string[]? of the same displays, with their IDs
---@field since integer in seconds since 1970
---@field failures ctouch.Failure[]

---@class ctouch.FailureStore: ctouch.Service
---@field private state ctouch.State?
--- By names.label. Each is encoded as it changes, so that a large outage does not hold the loop.
---@field private failing table<string, { display: ctouch.Display, revision: integer, text: string }>
---@field private texts table<string, string> one copy of each, since the last save
---@field private unclaimed table<string, { label: string, stored: ctouch.StoredFailures }> by address, and not declared yet
---@field private resolved table<string, true> addresses: a .local name that does not resolve looks asleep only if it once did
---@field private unresolved table<string, ctouch.Line>
---@field private had_outages boolean
---@field private latest_since number of the stored failures
---@field private timer ctouch.Timer?
local FailureStore = {}
FailureStore.__index = FailureStore

local KINDS = { no_answer = true, not_on = true, not_off = true, setting = true }
--- Seconds. The time until a failure lapses runs without a change, and a crash loses this much of it.
local SAVED_EVERY = 6 * 3600

local function is_byte(value)
    return math.type(value) == "integer" and value >= 0 and value <= 255
end

local function is_failure(failure)
    if type(failure) ~= "table" or not KINDS[failure.kind] then
        return false
    end
    for _, field in ipairs { "code", "reason", "cause", "time" } do
        if not sound.text(failure[field]) then
            return false
        end
    end
    if failure.left ~= nil and not sound.time(failure.left) then
        return false
    end
    return failure.command == nil or is_byte(failure.command) and is_byte(failure.data) and is_byte(failure.also_data)
end

local function is_display(stored)
    return type(stored) == "table"
        and sound.list(stored.names, sound.text)
        and sound.list(stored.addresses, sound.text)
        and #stored.names == #stored.addresses
        and sound.time(stored.since)
        and sound.list(stored.failures, is_failure)
end

local function is_outage(outage)
    return type(outage) == "table"
        and sound.time(outage.time)
        and sound.time(outage.size)
        and sound.text(outage.tag or "")
        and sound.list(outage.displays, sound.text)
        and sound.list(outage.missed_off, sound.text)
end

local function is_sound(data)
    return sound.list(data.displays, is_display)
        and sound.list(data.outages, is_outage)
        and sound.list(data.resolved, sound.text)
end

local document = Document.new("failures.json", 1, is_sound)

local function record_of(display)
    local _, _, _, seconds = failures.summary(display)
    return { since = math.floor(loop.wall() - (seconds or 0)), failures = failures.list(display) }
end

local function contents(self)
    local alike, items, current = {}, {}, outages.record()
    local function add(label, key, text)
        alike[text] = alike[text] or { names = {}, addresses = {} }
        table.insert(alike[text].names, label)
        table.insert(alike[text].addresses, key)
    end
    for key, each in pairs(self.unclaimed) do
        add(each.label, key, json.encode_unordered(each.stored))
    end
    for label, each in pairs(self.failing) do
        add(label, each.display._key, each.text)
    end
    for text, displays in pairs(alike) do -- two objects as one
        table.insert(items, json.encode_unordered(displays):sub(1, -2) .. "," .. text:sub(2))
    end
    self.texts = {}
    self.had_outages = current[1] ~= nil
    return {
        displays = json.encoded("[" .. table.concat(items, ",") .. "]"),
        outages = json.encoded(json.encode_unordered(current)),
        resolved = json.encoded(json.encode_unordered(names.keys(self.resolved))),
    }
end

local function save_soon(self)
    if self.state then
        document:save_soon(self.state, function()
            return contents(self)
        end)
    end
end

local function note_resolved(self, line)
    if line.users > 0 and core.internal.resolved(line.core) then
        self.unresolved[line.address] = nil
        self.resolved[line.address] = true
        save_soon(self)
    end
end

--- A display must not come back into service with its old failures. But a clock that starts out behind
--- revives holds that had ended before those began.
local function is_to_be_cleared(self, display)
    return held.is_out_of_service(display) and loop.wall() >= self.latest_since
end

local function review(self, display)
    local label, revision, kind = names.label(display.name), nil, nil
    if not display._closed then
        revision, kind = select(2, failures.summary(display))
    end
    if kind and is_to_be_cleared(self, display) then
        failures.clear(display)
        kind = nil
    end
    local before = self.failing[label]
    if kind and not (before and before.display == display and before.revision == revision) then
        local text = json.encode_unordered(record_of(display))
        self.texts[text] = self.state and (self.texts[text] or text)
        self.failing[label] = { display = display, revision = revision, text = self.texts[text] or text }
        save_soon(self)
    elseif before and not kind then
        self.failing[label] = nil
        save_soon(self)
    end
    self.timer = self.timer or kind and self.state and loop.after(SAVED_EVERY, self.save, self)
end

local function on_changed(self, display)
    review(self, display)
    if self.unresolved[display._line.address] then
        note_resolved(self, display._line)
    end
    if self.had_outages or outages.of(display) then
        save_soon(self)
    end
end

local function on_declared(self, display)
    local line = display._line
    if self.resolved[line.address] then
        core.internal.resolved(line.core, true)
    elseif line.address:find("%.local%.?:%d+$") then
        self.unresolved[line.address] = line
    end
    if self.unclaimed[display._key] then
        self:adopt(display, self.unclaimed[display._key].stored)
    end
end

--- A failure belongs to the screen at its address. Only if that address has left the script was it
--- a wrong one, and the failure follows the name.
local function follow_names(self, site)
    for label, each in pairs(self.failing) do
        if not site.displays[each.display._key] then
            self.unclaimed[each.display._key] = { label = label, stored = record_of(each.display) }
        end
    end
    self.failing = {}
    for _, each in pairs(self.unclaimed) do
        if site.named[each.label] then
            self:adopt(site.named[each.label], each.stored)
        end
    end
    self.unclaimed = {}
end

local function on_serving(self, site)
    local had_any = next(self.failing) or next(self.unclaimed)
    follow_names(self, site)
    for _, display in pairs(site.displays) do
        if select(3, failures.summary(display)) then
            review(self, display)
        end
    end
    for address in pairs(self.resolved) do
        if not site.sharing[address] then
            self.resolved[address] = nil
        end
    end
    if had_any then
        save_soon(self)
    end
end

--- Gives a display the failures that were stored for it.
---@param display ctouch.Display
---@param stored ctouch.StoredFailures
function FailureStore:adopt(display, stored)
    failures.restore(display, stored.failures, loop.wall() - stored.since)
    self.unclaimed[display._key] = nil
    if display._site == Site.active then
        review(self, display)
    end
end

local function on_held(self)
    for _, each in pairs(self.failing) do
        review(self, each.display)
    end
end

local function on_report(self)
    if self.had_outages then
        save_soon(self) -- for the power-offs that they have missed
    end
    for _, line in pairs(self.unresolved) do
        note_resolved(self, line)
    end
end

---@param _ ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.FailureStore
function FailureStore.start(_, on)
    local self = setmetatable({
        failing = {},
        texts = {},
        unclaimed = {},
        resolved = {},
        unresolved = {},
        had_outages = false,
        latest_since = -math.huge,
    }, FailureStore)
    status.follow()
    on("changed", on_changed, self)
    on("declared", on_declared, self)
    on("serving", on_serving, self)
    on("held", on_held, self)
    on("report", on_report, self)
    return self
end

--- Keeps them in this folder from now on. Raises for a newer format.
---@param folder ctouch.State
function FailureStore:keep(folder)
    local data = document:read(folder) or { displays = {}, outages = {}, resolved = {} }
    self.state = folder
    for _, stored in ipairs(data.displays) do
        self.latest_since = math.max(self.latest_since, stored.since)
        local shared = { since = stored.since, failures = stored.failures }
        for index, key in ipairs(stored.addresses) do
            self.unclaimed[key] = { label = stored.names[index], stored = shared }
        end
    end
    for _, address in ipairs(data.resolved) do
        self.resolved[address] = true
    end
    outages.restore(data.outages)
    self.had_outages = data.outages[1] ~= nil
    if next(self.failing) or next(self.resolved) and not data.resolved[1] then -- from before there was a folder
        save_soon(self)
    end
end

--- Has the time that each failure has left written down.
function FailureStore:save()
    changes.flush()
    loop.cancel(self.timer)
    self.timer = nil
    for _, each in pairs(self.failing) do
        each.revision = nil
        review(self, each.display)
    end
end

FailureStore.stop = FailureStore.save

return FailureStore
