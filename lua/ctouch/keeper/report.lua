-- Internal. What became of each display.
local explain = require "ctouch.keeper.explain"
local names = require "ctouch.text.names"

---@class ctouch.Result
---@field display string
---@field status "ok"|"failed"|"presumed_off"|"unconfirmed"|"superseded"|"held"
---@field value any
---@field message string?
---@field code string?

---@class ctouch.Report
---@field ok boolean no display failed
---@field results ctouch.Result[] in declared order
---@field scene string?
---@field schedule string?
---@field late true? of displays that had failed, and have since been given the scene

local Report = { __name = "ctouch.report" } -- its functions are not methods, and so not public

local STATUSES = { "ok", "failed", "presumed_off", "unconfirmed", "superseded", "held" }
local COLOURS = { ok = "green", failed = "red" }

---@param display ctouch.Display
---@param outcome ctouch.Outcome?
---@return ctouch.Result
function Report.result(display, outcome)
    local status = display._confirm and "ok" or "unconfirmed"
    if not outcome then
        return { display = display.name, status = status }
    elseif outcome.held then
        return { display = display.name, status = "held" }
    elseif outcome.code then
        local message = explain.message(display, outcome.reason)
        return { display = display.name, status = "failed", code = outcome.code, message = message }
    end
    if outcome.superseded then
        status = "superseded"
    elseif outcome.presumed_off then
        status = "presumed_off"
    elseif outcome.unconfirmed then
        status = "unconfirmed"
    end
    return { display = display.name, status = status, value = outcome.value }
end

---@param displays ctouch.Display[]
---@param outcomes table<ctouch.Display, ctouch.Outcome>
---@return ctouch.Report
function Report.new(displays, outcomes)
    local results, ok = {}, true
    for index, display in ipairs(displays) do
        results[index] = Report.result(display, outcomes[display])
        ok = ok and not results[index].code
    end
    return setmetatable({ ok = ok, results = results }, Report)
end

--- Its displays, for a message.
---@param report ctouch.Report
---@return string
function Report.names(report)
    local all = {}
    for index, result in ipairs(report.results) do
        all[index] = result.display
    end
    return names.list(all)
end

--- How many results have each status.
---@param report ctouch.Report
---@return table<string, integer>
function Report.counts(report)
    local counts = {}
    for _, result in ipairs(report.results) do
        counts[result.status] = (counts[result.status] or 0) + 1
    end
    return counts
end

--- As in "3 displays: 2 ok, 1 failed".
---@param report ctouch.Report
---@return string
function Report.summary(report)
    local counts, parts = Report.counts(report), {}
    for _, status in ipairs(STATUSES) do
        parts[#parts + 1] = counts[status] and counts[status] .. " " .. status
    end
    return names.count(#report.results, "display") .. (parts[1] and ": " or "") .. table.concat(parts, ", ")
end

--- A message without the display's name, for a table that has it in another column.
---@param name string
---@param message string?
---@return string?
function Report.detail(name, message)
    if message and message:sub(1, #name + 2) == name .. " (" then
        return (message:sub(#name + 3):gsub("%): ", ": ", 1))
    end
    return message
end

---@param report ctouch.Report
---@param coloured boolean?
---@return string
function Report.render(report, coloured)
    local rows = { { "DISPLAY", "STATUS", "DETAIL", colour = "bold" } }
    for index, result in ipairs(report.results) do
        local detail = result.code and ("[%s] %s"):format(result.code, Report.detail(result.display, result.message))
        rows[index + 1] =
            { result.display, result.status, detail or result.value, colour = COLOURS[result.status] or "yellow" }
    end
    return require("ctouch.text.tabulate")(rows, coloured) .. "\n" .. Report.summary(report)
end

---@return string
function Report:__tostring()
    return Report.render(self)
end

return Report
