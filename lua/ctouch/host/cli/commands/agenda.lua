-- ctouch-run agenda: lists what will fire and when.
local Holds = require "ctouch.host.holds"
local civil = require "ctouch.time.civil"
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local firings = require "ctouch.schedule.agenda"
local held = require "ctouch.site.held"
local json = require "ctouch.text.json"
local locate = require "ctouch.host.cli.locate"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"
local tabulate = require "ctouch.text.tabulate"

local agenda = {}

local FIRINGS_MAX = 600000

---@param parser table
function agenda.describe(parser)
    parser:description("Lists what will fire and when, and what a holiday or hold skips. By default: the next 7 days.")
    common.describe_script(parser)
    common.describe_period(parser, "List what comes after this time.")
    parser:flag("--simulate", "Leave the stored holds out of account.")
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run agenda --from 2027-03-26 --until 2027-04-02")
end

local function names_of(displays)
    local list = {}
    for index, display in ipairs(displays) do
        list[index] = display.name
    end
    return list
end

local function json_entry(time, schedule, _, hold, displays)
    local entry = { time = civil.format(time, schedule.zone), schedule = schedule.name }
    entry.hold, entry.held = hold and hold.id, displays and names_of(displays)
    return json.encode(entry, { "time", "schedule" })
end

local function table_row(time, schedule, reason, hold, displays)
    local day = civil.format_wall("%a ", time + schedule.zone:offset(time))
    local when = day .. civil.format(time, schedule.zone):gsub("T(........)", " %1 ")
    local action = reason and "skipped: " .. reason or schedule:action()
    if hold and not reason then
        action = ("%s; without %s: %s"):format(action, names.list(names_of(displays)), held.describe(hold))
    end
    return { when, schedule.name, action, colour = (reason or hold) and "yellow" }
end

local function collect(site, from, to, as_json)
    local entries = {}
    for time, schedule, reason, hold, displays in firings(site.schedules, from, to, not as_json) do
        if #entries == FIRINGS_MAX then
            error(("that is more than %d firings; choose a shorter time"):format(FIRINGS_MAX), 0)
        end
        entries[#entries + 1] = (as_json and json_entry or table_row)(time, schedule, reason, hold, displays)
    end
    return entries
end

---@param options table
---@return integer
function agenda.run(options)
    require("ctouch.simulator").enable()
    local from, to, problem = common.period(options)
    local site, trace
    if from then
        site, problem, trace = dry.read(options.script, options.arguments)
    end
    if not site then
        return common.refuse(problem, trace)
    end
    if not options.simulate then
        local place, unclear = locate.host(options)
        if not place then
            return common.refuse(unclear)
        end
        local _, unreadable = Holds.new():consult(place.folder)
        if place.denial or unreadable then
            output.complain((place.denial or unreadable) .. "; the holds are not shown")
        end
        locate.note_edit(place)
    end
    local ok, entries = pcall(collect, site, from, to, options.json)
    if not ok then
        return common.refuse(entries)
    elseif options.json then
        output.result("[" .. table.concat(entries, ",\n ") .. "]")
    else
        table.insert(entries, 1, { "TIME", "SCHEDULE", "ACTION", colour = "bold" })
        output.result(entries[2] and tabulate(entries, output.coloured()) or "Nothing fires in that time.")
    end
    return common.DONE
end

return agenda
