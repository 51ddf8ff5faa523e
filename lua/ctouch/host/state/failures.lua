-- Carries the displays' failures and the outages over a restart, and a failure to a corrected address.
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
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

local keeping = {}

local NAME = "failures.json"
local KINDS = { no_answer = true, not_on = true, not_off = true, setting = true }
--- Seconds. The time until a failure lapses runs without a change, and a crash loses this much of it.
local SAVED_EVERY = 6 * 3600

local state ---@type ctouch.State?
--- By names.label. Each is encoded as it changes, so that a large outage does not hold the loop.
local failing = {} ---@type table<string, { display: ctouch.Display, revision: integer, text: string }>
local texts = {} ---@type table<string, string> one copy of each, since the last save
local unclaimed = {} ---@type table<string, { label: string, stored: ctouch.StoredFailures }> by address, and not declared yet
--- A .local name that does not resolve looks asleep only if it once did. By address.
local resolved, unresolved = {}, {} ---@type table<string, true>, table<string, ctouch.Line>
local had_outages = false
local latest_since = -math.huge -- of the stored failures
local timer ---@type ctouch.Timer?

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

local function record_of(display)
    local _, _, _, seconds = failures.summary(display)
    return { since = math.floor(loop.wall() - (seconds or 0)), failures = failures.list(display) }
end

local function contents()
    local alike, items, current = {}, {}, outages.record()
    local function add(label, key, text)
        alike[text] = alike[text] or { names = {}, addresses = {} }
        table.insert(alike[text].names, label)
        table.insert(alike[text].addresses, key)
    end
    for key, each in pairs(unclaimed) do
        add(each.label, key, json.encode_unordered(each.stored))
    end
    for label, each in pairs(failing) do
        add(label, each.display._key, each.text)
    end
    for text, displays in pairs(alike) do -- two objects as one
        table.insert(items, json.encode_unordered(displays):sub(1, -2) .. "," .. text:sub(2))
    end
    texts = {}
    had_outages = current[1] ~= nil
    return {
        displays = json.encoded("[" .. table.concat(items, ",") .. "]"),
        outages = json.encoded(json.encode_unordered(current)),
        resolved = json.encoded(json.encode_unordered(names.keys(resolved))),
    }
end

local function save_soon()
    if state then
        state:write_soon(NAME, contents)
    end
end

local function note_resolved(line)
    if line.users > 0 and core.internal.resolved(line.core) then
        unresolved[line.address] = nil
        resolved[line.address] = true
        save_soon()
    end
end

--- A display must not come back into service with its old failures. But a clock that starts out behind
--- revives holds that had ended before those began.
local function is_to_be_cleared(display)
    return held.is_out_of_service(display) and loop.wall() >= latest_since
end

local function review(display)
    local label, revision, kind = names.label(display.name), nil, nil
    if not display._closed then
        revision, kind = select(2, failures.summary(display))
    end
    if kind and is_to_be_cleared(display) then
        failures.clear(display)
        kind = nil
    end
    local before = failing[label]
    if kind and not (before and before.display == display and before.revision == revision) then
        local text = json.encode_unordered(record_of(display))
        texts[text] = state and (texts[text] or text)
        failing[label] = { display = display, revision = revision, text = texts[text] or text }
        save_soon()
    elseif before and not kind then
        failing[label] = nil
        save_soon()
    end
    timer = timer or kind and state and loop.after(SAVED_EVERY, keeping.save)
end

local function on_changed(display)
    review(display)
    if unresolved[display._line.address] then
        note_resolved(display._line)
    end
    if had_outages or outages.of(display) then
        save_soon()
    end
end

local function on_declared(display)
    local line = display._line
    if resolved[line.address] then
        core.internal.resolved(line.core, true)
    elseif line.address:find("%.local%.?:%d+$") then
        unresolved[line.address] = line
    end
    if unclaimed[display._key] then
        keeping.adopt(display, unclaimed[display._key].stored)
    end
end

--- A failure belongs to the screen at its address. Only if that address has left the script was it
--- a wrong one, and the failure follows the name.
local function follow_names(site)
    for label, each in pairs(failing) do
        if not site.displays[each.display._key] then
            unclaimed[each.display._key] = { label = label, stored = record_of(each.display) }
        end
    end
    failing = {}
    for _, each in pairs(unclaimed) do
        if site.named[each.label] then
            keeping.adopt(site.named[each.label], each.stored)
        end
    end
    unclaimed = {}
end

local function on_serving(site)
    local had_any = next(failing) or next(unclaimed)
    follow_names(site)
    for _, display in pairs(site.displays) do
        if select(3, failures.summary(display)) then
            review(display)
        end
    end
    for address in pairs(resolved) do
        if not site.sharing[address] then
            resolved[address] = nil
        end
    end
    if had_any then
        save_soon()
    end
end

--- Gives a display the failures that were stored for it.
---@param display ctouch.Display
---@param stored ctouch.StoredFailures
function keeping.adopt(display, stored)
    failures.restore(display, stored.failures, loop.wall() - stored.since)
    unclaimed[display._key] = nil
    if display._site == Site.active then
        review(display)
    end
end

--- Call it once, before the script runs.
function keeping.watch()
    status.follow()
    events.on("changed", on_changed)
    events.on("declared", on_declared)
    events.on("serving", on_serving)
    events.on("held", function()
        for _, each in pairs(failing) do
            review(each.display)
        end
    end)
    events.on("report", function()
        if had_outages then
            save_soon() -- for the power-offs that they have missed
        end
        for _, line in pairs(unresolved) do
            note_resolved(line)
        end
    end)
end

--- Keeps them in this folder from now on. Raises for a newer format.
---@param folder ctouch.State
function keeping.keep(folder)
    local data = folder:read(NAME, is_sound) or { displays = {}, outages = {}, resolved = {} }
    state = folder
    for _, stored in ipairs(data.displays) do
        latest_since = math.max(latest_since, stored.since)
        local shared = { since = stored.since, failures = stored.failures }
        for index, key in ipairs(stored.addresses) do
            unclaimed[key] = { label = stored.names[index], stored = shared }
        end
    end
    for _, address in ipairs(data.resolved) do
        resolved[address] = true
    end
    outages.restore(data.outages)
    had_outages = data.outages[1] ~= nil
    if next(failing) or next(resolved) and not data.resolved[1] then -- from before there was a folder
        save_soon()
    end
end

--- Has the time that each failure has left written down.
function keeping.save()
    changes.flush()
    loop.cancel(timer)
    timer = nil
    for _, each in pairs(failing) do
        each.revision = nil
        review(each.display)
    end
end

return keeping
