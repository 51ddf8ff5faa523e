-- The schedules' records, and what is owed and kept, in the state folder.
local Document = require "ctouch.host.state.document"
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local sound = require "ctouch.host.state.sound"

local is_list, is_text, is_time = sound.list, sound.text, sound.time

local DATE_MAX, SECONDS_MAX = 1 << 61, 1 << 39
local OPTIONAL_TIMES = {
    "last",
    "unfinished",
    "finished_ahead",
    "reached",
    "offset",
    "seen",
    "next",
    "missed",
    "excepted",
    "excepted_until",
}

--- For the keys of a whole fleet, over which dkjson would hold the loop.
local LONG_LIST = { __tojson = json.encode_unordered }

local function is_stretch(value)
    return value == nil or type(value) == "table" and is_time(value.start) and is_time(value.finish)
end

local function is_record(record)
    if type(record) ~= "table" then
        return false
    end
    for _, field in ipairs(OPTIONAL_TIMES) do
        if record[field] ~= nil and not is_time(record[field]) then
            return false
        end
    end
    return type(record.wording) == "string"
        and is_time(record.since)
        and is_stretch(record.gap)
        and is_stretch(record.booking)
        and is_list(record.started or {}, is_stretch)
end

local function is_sound(data)
    for name, record in pairs(type(data.schedules) == "table" and data.schedules or { false }) do
        if type(name) ~= "string" or not is_record(record) then
            return false
        end
    end
    return data.synchronised == nil or is_time(data.synchronised)
end

local function is_between(value, least, most)
    return type(value) == "number" and value >= least and value <= most
end

local function is_flat(value)
    if type(value) ~= "table" then
        return false
    end
    for name, item in pairs(value) do
        if not is_text(name) or type(item) == "table" then
            return false
        end
    end
    return true
end

local function is_texts(value)
    return is_list(value, is_text)
end

local function is_seconds(value)
    return is_between(value, 0, SECONDS_MAX)
end

local function is_stagger(value)
    return is_between(value, 0, 3600)
end

local function is_outcome(value)
    return is_flat(value) and (value.code == nil or is_text(value.code) and is_text(value.reason))
end

local OPTIONAL_IN_ENTRY = {
    displays = is_texts,
    names = is_texts,
    owed = is_texts,
    kept = is_texts,
    lacking = is_texts,
    stagger = is_stagger,
    since = is_seconds,
    offset = is_seconds,
    released = is_seconds,
    rest_from = is_seconds,
    outcome = is_outcome,
}

local function is_entry(entry)
    if type(entry) ~= "table" or math.type(entry.date) ~= "integer" or not is_flat(entry.settings) then
        return false
    end
    for field, is_valid in pairs(OPTIONAL_IN_ENTRY) do
        if entry[field] ~= nil and not is_valid(entry[field]) then
            return false
        end
    end
    if entry.schedule ~= nil and not (is_text(entry.schedule) and is_time(entry.due)) then
        return false
    end
    return entry.date >= 0 and entry.date < DATE_MAX
end

local function has_wanted(data)
    return is_list(data.wanted, is_entry) and (not data.wanted[1] or data.wanted[1].displays ~= nil)
end

local schedules_file = Document.new("schedules.json", 1, is_sound)
--- Format 1 reads as 2. A release that knows only 1 would take a step to come for one that is owed.
local wanted_file = Document.new("wanted.json", 2, has_wanted)

local function are_equal(list, other)
    for index = 1, math.max(#list, #other) do
        if list[index] ~= other[index] then
            return false
        end
    end
    return true
end

--- An entry leaves out names that are only addresses, and the displays of the entry before it: a
--- scene of many steps would otherwise list a fleet as many times.
local function for_disk(entries)
    local list = {}
    for index, entry in ipairs(entries) do
        local copy, before = {}, entries[index - 1]
        for field, value in pairs(entry) do
            copy[field] = value
        end
        copy.is_stored = nil
        if before and are_equal(entry.displays, before.displays) then
            copy.displays, copy.names = nil, nil
        elseif not entry.names or are_equal(entry.names, entry.displays) then
            copy.names = nil
        end
        for _, long in pairs { copy.displays, copy.names } do
            setmetatable(long, LONG_LIST)
        end
        list[index] = copy
    end
    return list
end

local function from_disk(entries)
    for index, entry in ipairs(entries) do
        if not entry.displays then
            entry.displays = entries[index - 1].displays
            entry.names = entries[index - 1].names
        end
    end
    return entries
end

---@param state ctouch.State
---@return ctouch.Store
return function(state)
    local stored = schedules_file:read(state) or { schedules = {} }
    local store = {
        records = json.object(stored.schedules),
        synchronised = stored.synchronised,
        wanted = from_disk((wanted_file:read(state) or { wanted = {} }).wanted),
    }
    local was_empty = not store.wanted[1]

    local function contents()
        if core.internal.kernel_clock() then
            store.synchronised = math.floor(loop.wall())
        end
        return { schedules = store.records, synchronised = store.synchronised }
    end

    function store.save_soon()
        schedules_file:save_soon(state, contents)
    end

    function store.save()
        store.save_soon()
        state:flush()
    end

    function store.save_wanted_soon(_, make)
        -- First, so that a scene is never on record as finished while what it owes is not.
        wanted_file:save_soon(state, function()
            local entries = make()
            local is_unchanged = was_empty and not entries[1]
            was_empty = not entries[1]
            return not is_unchanged and { wanted = for_disk(entries) } or nil
        end, true)
    end

    return store
end
