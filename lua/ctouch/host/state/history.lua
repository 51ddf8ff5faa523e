-- Recent firings and scenes, with their reports.
local Report = require "ctouch.keeper.report"
local events = require "ctouch.runtime.events"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"

local history = {
    totals = { ok = 0, failed = 0 }, -- since the start
}

local NAME = "history.json"
local ENTRIES_MAX, ENTRIES_A_SCHEDULE, RESULTS_MAX, ERROR_MAX = 200, 20, 50, 1000
local FIELDS = { "time", "schedule", "scene", "ok", "display", "status" }

--- Newest first. Each is encoded once, as the whole list is written for every new one.
local entries = {} ---@type { schedule: string?, text: string }[]
local state ---@type ctouch.State?
local keeping = false

local ENCODED = {
    __tojson = function(entry)
        return entry.text
    end,
}

local function encoded(data)
    return setmetatable({ schedule = data.schedule, text = json.encode(data, FIELDS) }, ENCODED)
end

local function contents()
    return { entries = entries }
end

--- One frequent schedule must not push out all the others.
local function make_room(schedule)
    local seen = 0
    for index, entry in ipairs(entries) do
        seen = seen + (entry.schedule == schedule and 1 or 0)
        if index == ENTRIES_MAX or schedule and seen == ENTRIES_A_SCHEDULE then
            return table.remove(entries, index)
        end
    end
end

local function add(data)
    local total = data.ok and "ok" or "failed"
    history.totals[total] = history.totals[total] + 1
    data.time = loop.timestamp()
    make_room(data.schedule)
    table.insert(entries, 1, encoded(data))
    if state then
        state:write_soon(NAME, contents)
    end
end

local function add_report(report)
    local results = {}
    for _, wants_failures in ipairs { true, false } do
        for _, result in ipairs(report.results) do
            if #results == RESULTS_MAX then
                break
            end
            results[#results + 1] = (result.code ~= nil) == wants_failures and result or nil
        end
    end
    add {
        schedule = report.schedule,
        scene = report.scene,
        ok = report.ok,
        late = report.late,
        counts = json.object(Report.counts(report)),
        results = results,
        omitted = #report.results - #results,
    }
end

local function is_sound(data)
    for key, entry in pairs(type(data.entries) == "table" and data.entries or { false }) do
        if math.type(key) ~= "integer" or type(entry) ~= "table" or type(entry.time) ~= "string" then
            return false
        end
    end
    return true
end

--- Starts recording, unless it has started.
---@param folder ctouch.State? nil to keep it in memory only
function history.keep(folder)
    if keeping then
        return
    end
    keeping, state = true, folder
    for index, data in ipairs((state and state:read(NAME, is_sound) or contents()).entries) do
        entries[index] = index <= ENTRIES_MAX and encoded(data) or nil
    end
    events.on("report", add_report)
    events.on("ran", function(schedule, problem)
        add { schedule = schedule.name, ok = not problem, error = problem and problem:sub(1, ERROR_MAX) }
    end)
end

--- A JSON array, newest first.
---@return string
function history.as_json()
    return json.encode(entries)
end

return history
