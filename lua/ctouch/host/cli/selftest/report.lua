-- What a selftest found, fit to pass on: it holds no address, port, path or name.
local Model = require "ctouch.model.model"
local names = require "ctouch.text.names"
local tabulate = require "ctouch.text.tabulate"

local report = {}

--- The models that fit best, if they fit better than the one given.
local function better_models(trial)
    local best, fewest = {}, trial:misfits(trial.display._model)
    for _, name in ipairs(Model.names {}) do
        local misfits = trial:misfits(assert(Model.find(name, {})))
        if misfits < fewest then
            best, fewest = { name }, misfits
        elseif misfits == fewest and best[1] then
            best[#best + 1] = name
        end
    end
    return best
end

local function beyond_model(trial)
    local commands = {}
    for command, code in pairs(trial.answers) do
        commands[#commands + 1] = code and not trial.display._model:setting_at(command) and ("%02X"):format(command)
            or nil
    end
    table.sort(commands)
    return commands
end

local function reply_times(seconds)
    table.sort(seconds)
    local function ms(index)
        return seconds[index] and math.floor(seconds[index] * 1000 + 0.5)
    end
    return { count = #seconds, least = ms(1), median = ms((#seconds + 1) // 2), most = ms(#seconds) }
end

---@param trial ctouch.Trial
---@param seconds number[] that each reply took
---@return table
function report.of(trial, seconds)
    local line = trial.display._line
    local found = {
        version = require("ctouch").version,
        model = trial.display.model,
        link = line.wire and "simulated" or line.serial and "serial" or "network",
        settings = trial.findings,
        also_answers = beyond_model(trial),
        better_models = trial.stopped and {} or better_models(trial),
        reply_ms = reply_times(seconds),
        not_restored = trial:not_restored(),
        stopped = trial.stopped,
        disagreements = 0,
    }
    for _, finding in ipairs(trial.findings) do
        found.disagreements = found.disagreements + #finding.disagrees
    end
    found.ok = found.disagreements == 0 and not (found.stopped or found.not_restored[1] or found.better_models[1])
    return found
end

local function rows_of(findings)
    local rows = { { "SETTING", "RESULT", "", colour = "bold" } }
    for _, finding in ipairs(findings) do
        local values = {}
        for index, value in ipairs(finding.agrees) do
            values[index] = tostring(value)
        end
        if values[1] or not finding.disagrees[1] then
            rows[#rows + 1] = { finding.setting, "agrees", values[1] and table.concat(values, ", ") or "(only read)" }
        end
        for _, each in ipairs(finding.disagrees) do
            local text = each.value == nil and each.problem or ("%s: %s"):format(each.value, each.problem)
            rows[#rows + 1] = { finding.setting, "DISAGREES", text, colour = "red" }
        end
    end
    return rows
end

---@param found table from report.of
---@param coloured boolean
---@return string
function report.text(found, coloured)
    local lines, times = {}, found.reply_ms
    local function add(wanted, format, ...)
        lines[#lines + 1] = wanted and format:format(...) or nil
    end
    add(true, "ctouch %s selftest: %s, %s\n", found.version, found.model, found.link)
    add(true, "%s\n", tabulate(rows_of(found.settings), coloured))
    add(times.most, "%d replies took %s to %s ms, median %s ms.", times.count, times.least, times.most, times.median)
    add(found.also_answers[1], "It also answers commands %s.", table.concat(found.also_answers, ", "))
    add(found.stopped, "Not finished: %s.", found.stopped)
    add(found.ok, "The display agrees with %s.", found.model)
    add(found.disagreements > 0, "%s with %s.", names.count(found.disagreements, "disagreement"), found.model)
    add(found.better_models[1], "A better fit: %s. Test again with that.", table.concat(found.better_models, " or "))
    add(not found.not_restored[1], "Every setting is as it was.")
    for _, left in ipairs(found.not_restored) do
        add(true, "NOT PUT BACK: set %s to %s yourself.", left.setting, left.value)
    end
    return table.concat(lines, "\n")
end

return report
