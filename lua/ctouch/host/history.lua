-- Recent firings and scenes, with their reports.
local Document = require "ctouch.host.state.document"
local Report = require "ctouch.keeper.report"
local attendance = require "ctouch.host.state.attendance"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local secrets = require "ctouch.text.secrets"

---@class ctouch.History: ctouch.Service
---@field totals { ok: integer, failed: integer } since the start
---@field private state ctouch.State? without one it is in memory only
---@field private list ctouch.HistoryEntry[] newest first. Each is encoded once, as all are written for every new one
---@field private is_following boolean?
local History = {}
History.__index = History

---@class ctouch.HistoryEntry
---@field text string as stored
---@field time string
---@field schedule string?
---@field scene string?
---@field ok boolean
---@field late true?
---@field attendance ctouch.Attendance? of a scene that ended since `follow_displays`

local ENTRIES_MAX, ENTRIES_A_SCHEDULE, RESULTS_MAX, ERROR_MAX = 200, 20, 50, 1000
local FIELDS = { "time", "schedule", "scene", "ok", "display", "status" }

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

local function is_sound(data)
    for key, entry in pairs(type(data.entries) == "table" and data.entries or { false }) do
        if math.type(key) ~= "integer" or type(entry) ~= "table" or type(entry.time) ~= "string" then
            return false
        end
    end
    return true
end

local document = Document.new("history.json", 1, is_sound)

--- One frequent schedule must not push out all the others.
local function make_room(entries, schedule)
    local seen = 0
    for index, entry in ipairs(entries) do
        seen = seen + (entry.schedule == schedule and 1 or 0)
        if index == ENTRIES_MAX or schedule and seen == ENTRIES_A_SCHEDULE then
            return table.remove(entries, index)
        end
    end
end

local function add(self, data)
    local total = data.ok and "ok" or "failed"
    self.totals[total] = self.totals[total] + 1
    data.time = loop.timestamp()
    make_room(self.list, data.schedule)
    table.insert(self.list, 1, encoded(data))
    if self.state then
        document:save_soon(self.state, function()
            return { entries = self.list }
        end)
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

local function on_report(self, report)
    add(self, summary(report))
    if self.is_following then
        self.list[1].attendance = attendance.take(report.results)
    end
end

local function on_ran(self, schedule, problem)
    add(self, { schedule = schedule.name, ok = not problem, error = problem })
end

---@param host ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.History
function History.start(host, on)
    local self = setmetatable({ state = host.state, list = {}, totals = { ok = 0, failed = 0 } }, History)
    local stored = host.state and document:read(host.state) or { entries = {} }
    for index = 1, math.min(#stored.entries, ENTRIES_MAX) do
        self.list[index] = encoded(stored.entries[index])
    end
    on("report", on_report, self)
    on("ran", on_ran, self)
    return self
end

--- From now on, remembers in memory how every display fared, and not only those that are stored.
function History:follow_displays()
    self.is_following = true
end

--- Newest first.
---@return ctouch.HistoryEntry[]
function History:entries()
    return table.move(self.list, 1, #self.list, 1, {})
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
function History.narrow(entry, displays)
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

return History
