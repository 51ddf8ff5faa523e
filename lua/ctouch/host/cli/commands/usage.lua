-- ctouch-run usage: how long each display was on, and how often it failed.
local Scope = require "ctouch.host.commands.scope"
local answers = require "ctouch.host.usage.answers"
local civil = require "ctouch.time.civil"
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local json = require "ctouch.text.json"
local locate = require "ctouch.host.cli.locate"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"

local usage = {}

local EACCES = 13
local HOW = "Hours are recorded only while the host polls: run it with --listen, or declare an alert or MQTT."

---@param parser table
function usage.describe(parser)
    parser:description("Shows how long each display was on, and how often it failed. By default: the last 7 days.")
    common.describe_script(parser)
    common.describe_selector(parser)
    parser:option("--from", "The start. " .. common.TIME_HELP):argname("TIME")
    parser:option("--until", "The end. Default: now."):argname("TIME")
    parser:flag("--simulate", "Rehearse the period, by default the next 7 days, and answer from that. Stores nothing.")
    common.describe_json(parser)
    parser:flag("--csv", "Print the result as CSV.")
    parser:epilog("Example:\n   ctouch-run usage --from 2027-03-01 --until 2027-04-01 --csv")
end

local function hours(seconds)
    local minutes = seconds // 60
    return seconds > 0 and minutes == 0 and seconds .. " s" or ("%d h %02d min"):format(minutes // 60, minutes % 60)
end

local function as_table(rows, from, to)
    local lines, zone =
        { { "DISPLAY", "ON", "UNSCHEDULED", "UNKNOWN", "FAILURES", colour = "bold" } }, civil.machine_zone()
    for index, row in ipairs(rows) do
        lines[index + 1] = {
            row.display,
            hours(row.on_seconds),
            hours(row.unscheduled_seconds),
            hours(row.unknown_seconds),
            row.failures,
            colour = row.failures > 0 and "red" or row.unscheduled_seconds >= 60 and "yellow" or nil,
        }
    end
    local text = require("ctouch.text.tabulate")(lines, output.coloured())
    return ("%s\nFrom %s until %s."):format(text, civil.format(from, zone), civil.format(to, zone))
end

local function as_csv(rows)
    local lines = { answers.FIELDS }
    for index, row in ipairs(rows) do
        lines[index + 1] = {}
        for column, field in ipairs(answers.FIELDS) do
            lines[index + 1][column] = row[field]
        end
    end
    return require("ctouch.text.csv")(lines)
end

local function as_json(rows)
    local lines = {}
    for index, row in ipairs(rows) do
        lines[index] = json.encode(row, answers.FIELDS)
    end
    return "[" .. table.concat(lines, ",\n ") .. "]"
end

--- Returns the exit status, and whether any time was observed.
local function answer(options, source, site, from, to)
    local displays, refusal = Scope.new(site):select(options.on)
    if not displays then
        return common.refuse(assert(refusal).message)
    end
    local rows, problem = answers.totals(source, displays, from, to)
    if not rows then
        output.complain(problem --[[@as string]])
        return common.FAILED
    end
    output.result((options.json and as_json or options.csv and as_csv or as_table)(rows, from, to))
    for _, row in ipairs(rows) do
        if row.unknown_seconds < to - from then
            return common.DONE, true
        end
    end
    return common.DONE, false
end

local function from_rehearsal(options, from, to)
    local wiring = require "ctouch.host.wiring"
    local host = wiring.new_host(options)
    local function conclude()
        return (answer(options, host.usage:source(), host.site(), from, to))
    end
    common.handle_signals(common.FAILED, {})
    require("ctouch.host.script.rehearsal")(from, to, function()
        os.exit(conclude())
    end)
    dry.redirect_output(io.stderr)
    local raised, trace = wiring.run(host, { watches = true })
    if raised then
        return common.refuse(raised, trace)
    end
    return conclude()
end

local function from_record(options, from, to)
    local site, problem, trace = dry.read(options.script, options.arguments, true)
    if not site then
        return common.refuse(problem, trace)
    end
    local place, unclear = locate.host(options)
    if not place then
        return common.refuse(unclear)
    elseif place.denial then
        return common.refuse(place.denial)
    elseif not place.folder then
        return common.refuse("there is no HOME or XDG_STATE_HOME; give --state DIR")
    end
    local path = place.folder
    local folder <close>, unopened, errno = native.open_folder(path)
    if not folder and (options.state or errno == EACCES) then
        return common.refuse(("cannot read the state folder %s: %s"):format(path, unopened))
    end
    local asked = require("ctouch.host.control.client")(options, path, { request = "usage" }) or {}
    if asked.problem then
        return common.refuse(asked.problem)
    end
    local host = asked.report or {}
    local status, was_observed = answer(options, require("ctouch.host.usage.archive").new(path), site, from, to)
    if host.problem or asked.failure then
        output.complain("the latest usage may be missing: " .. (host.problem or asked.failure))
    elseif host.polling == false and status == common.DONE then
        output.complain("the host does not poll. " .. HOW)
    elseif was_observed == false and not host.polling then
        output.complain(("%s has no hours for that time. %s"):format(path, HOW))
    end
    return status
end

---@param options table
---@return integer
function usage.run(options)
    require("ctouch.simulator").enable()
    if options.csv and options.json then
        return common.refuse("give --csv or --json, not both")
    end
    local from, to, wrong = (options.simulate and common.period or answers.period)(options, "--")
    if wrong then
        return common.refuse(wrong)
    end
    return (options.simulate and from_rehearsal or from_record)(options, from, to)
end

return usage
