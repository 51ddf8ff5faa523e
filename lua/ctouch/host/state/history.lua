-- Recent firings and scenes, with their reports.
local Report = require "ctouch.keeper.report"
local attendance = require "ctouch.host.state.attendance"
local events = require "ctouch.runtime.events"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local secrets = require "ctouch.text.secrets"

local history = {
    totals = { ok = 0, failed = 0 }, -- since the start
}

---@class ctouch.HistoryEntry
---@field text string as stored
---@field time string
---@field schedule string?
---@field scene string?
---@field ok boolean
---@field late true?
---@field attendance ctouch.Attendance? of a scene that ended since `follow_displays`

local NAME = "history.json"
local ENTRIES_MAX, ENTRIES_A_SCHEDULE, RESULTS_MAX, ERROR_MAX = 200, 20, 50, 1000
local FIELDS = { "time", "schedule", "scene", "ok", "display", "status" }

--- Newest first. Each is encoded once, as the whole list is written for every new one.
local entries = {} ---@type ctouch.HistoryEntry[]
local state ---@type ctouch.State?
local keeping, following = false, false

local ENCODED = {
    __tojson = function(entry)
        return entry.text
    end,
}

local function encoded(data)
    if type(data.error) == "string" then -- also one that an earlier release stored
        data.error = secrets.scrub(data.error):sub(1, ERROR_MAX)
    end
    return setmetatable({
        text = json.encode(data, FIELDS),
        time = data.time,
        schedule = data.schedule,
        scene = data.scene,
        ok = data.ok,
        late = data.late,
    }, ENCODED)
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

local function failures_first(all)
    local results = {}
    for _, wants_failures in ipairs { true, false } do
        for _, result in ipairs(all) do
            if #results == RESULTS_MAX then
                break
            end
            results[#results + 1] = (result.code ~= nil) == wants_failures and result or nil
        end
    end
    return results
end

local function summary(report)
    local results = failures_first(report.results)
    return {
        schedule = report.schedule,
        scene = report.scene,
        ok = report.ok,
        late = report.late,
        counts = json.object(Report.counts(report)),
        results = results,
        omitted = #report.results - #results,
    }
end

local function add_report(report)
    add(summary(report))
    entries[1].attendance = following and attendance.take(report.results) or nil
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
        add { schedule = schedule.name, ok = not problem, error = problem }
    end)
end

--- From now on, remembers in memory how every display fared, and not only those that are stored.
function history.follow_displays()
    following = true
end

--- Newest first.
---@return ctouch.HistoryEntry[]
function history.entries()
    return table.move(entries, 1, #entries, 1, {})
end

--- Whether an entry's text may list one of the displays: a search is far cheaper than decoding it.
local function may_list(entry, displays)
    if #displays > RESULTS_MAX then
        return true
    end
    for _, display in ipairs(displays) do
        if display.name:find("[^%w _.-]") or entry.text:find('"' .. display.name .. '"', 1, true) then
            return true
        end
    end
    return false
end

--- A scene's entry as if there were only these displays, or nil if none is known to have been in
--- it. It is `partial` if some of them may be among those that the stored entry omits.
---@param entry ctouch.HistoryEntry
---@param displays ctouch.Display[]
---@return table?
function history.narrow(entry, displays)
    local results, stored, listed = {}, nil, {}
    local function look_up(name)
        if not stored then
            stored = may_list(entry, displays) and json.decode(entry.text) or {}
            for _, result in ipairs(type(stored.results) == "table" and stored.results or {}) do
                listed[type(result) == "table" and result.display or false] = result
            end
        end
        return listed[name]
    end
    local ok = true
    for _, display in ipairs(displays) do
        local result = entry.attendance and attendance.result(entry.attendance, display.name)
        if not entry.attendance or result and result.code then
            result = look_up(display.name) or result
        end
        results[#results + 1], ok = result, ok and not (result and result.code)
    end
    if not results[1] then
        return nil
    end
    local narrowed =
        summary { schedule = entry.schedule, scene = entry.scene, late = entry.late, ok = ok, results = results }
    narrowed.time = entry.time
    narrowed.partial = not entry.attendance and stored.omitted ~= 0 and #results < #displays or nil
    return narrowed
end

--- A JSON array, newest first.
---@return string
function history.as_json()
    return json.encode(entries)
end

return history
