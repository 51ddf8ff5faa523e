-- The schedules' records, and what is owed and kept, in the state folder.
local Site = require "ctouch.site.site"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"
local sound = require "ctouch.host.state.sound"

local is_list, is_text, is_time = sound.list, sound.text, sound.time

local NAME, WANTED = "schedules.json", "wanted.json"
local FORGET_AFTER = 400 * 86400
local DATE_MAX = 1 << 61
local OPTIONAL_TIMES =
    { "last", "unfinished", "finished_ahead", "seen", "next", "missed", "excepted", "excepted_until" }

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
end

local function is_sound(data)
    for name, record in pairs(type(data.schedules) == "table" and data.schedules or { false }) do
        if type(name) ~= "string" or not is_record(record) then
            return false
        end
    end
    return true
end

local function is_wanted_record(record)
    if type(record) ~= "table" or math.type(record.date) ~= "integer" or type(record.settings) ~= "table" then
        return false
    end
    for name, value in pairs(record.settings) do
        if not is_text(name) or type(value) == "table" then
            return false
        end
    end
    return record.date >= 0
        and record.date < DATE_MAX
        and is_list(record.displays, is_text)
        and is_list(record.owed or {}, is_text)
        and is_list(record.kept or {}, is_text)
        and (record.stagger == nil or type(record.stagger) == "number" and record.stagger >= 0 and record.stagger <= 3600)
        and (record.schedule == nil or is_text(record.schedule) and is_time(record.due))
end

local function has_wanted(data)
    return is_list(data.wanted, is_wanted_record)
end

local function forget_old(records)
    local declared, now = {}, os.time()
    for _, schedule in ipairs(Site.active.schedules) do
        declared[names.printable(schedule.name)] = true
    end
    for name, record in pairs(records) do
        if not declared[name] and now - (record.last or record.since) > FORGET_AFTER then
            records[name] = nil
        end
    end
end

---@param state ctouch.State
---@return ctouch.Store
return function(state)
    local records = json.object((state:read(NAME, is_sound) or { schedules = {} }).schedules)
    local function contents()
        forget_old(records)
        return { schedules = records }
    end
    local wanted = (state:read(WANTED, has_wanted) or { wanted = {} }).wanted
    local was_empty = not wanted[1]
    return {
        records = records,
        wanted = wanted,
        save = function()
            state:write_soon(NAME, contents)
            state:flush()
        end,
        save_soon = function()
            state:write_soon(NAME, contents)
        end,
        save_wanted_soon = function(_, make)
            -- First, so that a scene is never on record as finished while what it owes is not.
            state:write_soon(WANTED, function()
                local list, skip = make(), was_empty
                was_empty = not list[1]
                for _, record in ipairs(list) do
                    setmetatable(record.displays, LONG_LIST)
                end
                return not (skip and was_empty) and { wanted = list } or nil
            end, true)
        end,
    }
end
