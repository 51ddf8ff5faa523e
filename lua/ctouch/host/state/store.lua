-- The schedules' records, kept in the state folder.
local Site = require "ctouch.site.site"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"

local NAME = "schedules.json"
local FORGET_AFTER = 400 * 86400
local TIME_MAX = 1 << 39

local function is_time(value)
    return math.type(value) == "integer" and math.abs(value) < TIME_MAX
end

local function is_sound(data)
    for name, record in pairs(type(data.schedules) == "table" and data.schedules or { false }) do
        local sound = type(name) == "string"
            and type(record) == "table"
            and type(record.wording) == "string"
            and is_time(record.since)
        for _, field in ipairs { "last", "unfinished", "finished_ahead" } do
            sound = sound and (record[field] == nil or is_time(record[field]))
        end
        if not sound then
            return false
        end
    end
    return true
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
    return {
        records = records,
        save = function()
            state:write(NAME, contents())
        end,
        save_soon = function()
            state:write_soon(NAME, contents)
        end,
    }
end
