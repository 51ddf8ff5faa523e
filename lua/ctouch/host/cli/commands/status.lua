-- ctouch-run status: every display's power, input, volume and mute.
local Report = require "ctouch.keeper.report"
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local held = require "ctouch.site.held"
local locate = require "ctouch.host.cli.locate"
local names = require "ctouch.text.names"
local tabulate = require "ctouch.text.tabulate"

local status = {}

local NOTES = {
    presumed_off = "silent on the network: in standby, or its network is down",
    held = "not asked, as it is out of service",
    unconfirmed = "not asked, as confirm is false",
}

---@param parser table
function status.describe(parser)
    parser:description(
        "Asks every display, in parallel, for its power, input, volume and mute; through the script's host, if that is running."
    )
    common.describe_script(parser)
    errand.describe(parser)
    parser:epilog("Example:\n   ctouch-run status --on floor-1")
end

local function detail_of(result)
    local hold, notes = result.held, {}
    notes[1] = Report.detail(result.display, result.message)
    if result.outage then
        table.insert(notes, ("in an outage since %s: it fell silent together with others"):format(result.outage.time))
    end
    notes[1] = notes[1] or NOTES[result.status]
    if hold then
        notes[#notes + 1] = hold.id and held.describe(hold) .. (hold.schedule and " for " .. hold.schedule or "")
            or hold.reason
    end
    return table.concat(notes, "; ")
end

local function render_holds(holds, coloured)
    local rows = { { "HOLD", "ON", "SCHEDULE", "FROM", "UNTIL", "REASON", colour = "bold" } }
    for index, hold in ipairs(holds) do
        local on = table.concat(hold.on or { "all" }, ", ")
        if hold.delay_off then
            on = on .. " (power-off delayed)"
        end
        rows[index + 1] = { hold.id, on, hold.schedule or "-", hold.from, hold["until"] or "no end", hold.reason }
    end
    return holds[1] and tabulate(rows, coloured)
end

local function render_troubles(troubles, coloured)
    local rows = { { "TROUBLE", "NAME", "SINCE", "DETAIL", colour = "bold" } }
    for index, trouble in ipairs(troubles) do
        rows[index + 1] = { trouble.kind, trouble.name, trouble.time, trouble.message, colour = "red" }
    end
    return troubles[1] and tabulate(rows, coloured)
end

--- Each display counts once, in the first of these that fits.
local GROUPS = { "failed", "in an outage", "on", "off", "out of service", "unknown" }
local GROUP_OF_STATE = { on = "on", starting = "on", standby = "off", presumed_standby = "off", stopping = "off" }
local COLOURS = { failed = "red", ["in an outage"] = "yellow", on = "green" }

local function group_of(result)
    if result.code then
        return "failed"
    elseif result.outage then
        return "in an outage"
    elseif result.status == "held" then
        return "out of service"
    end
    return GROUP_OF_STATE[result.state] or "unknown"
end

local function row_of(result)
    local mute = "-"
    if result.mute ~= nil then
        mute = result.mute and "on" or "off"
    end
    local state = result.state:gsub("_", " ")
    local row = { result.display, state, result.input or "-", result.volume or "-", mute, detail_of(result) }
    row.colour = COLOURS[group_of(result)]
    return row
end

--- Failures come first, then outages, and the rest stay in declared order.
local function render_displays(results, coloured)
    local rows = { { "DISPLAY", "POWER", "INPUT", "VOLUME", "MUTE", "DETAIL", colour = "bold" } }
    local places = { failed = {}, ["in an outage"] = {} }
    local rest, counts, total = {}, {}, {}
    for _, result in ipairs(results) do
        local group = group_of(result)
        counts[group] = (counts[group] or 0) + 1
        table.insert(places[group] or rest, row_of(result))
    end
    for _, list in ipairs { places.failed, places["in an outage"], rest } do
        table.move(list, 1, #list, #rows + 1, rows)
    end
    for _, group in ipairs(GROUPS) do
        if counts[group] then
            table.insert(total, counts[group] .. " " .. group)
        end
    end
    return ("%s\n%s: %s"):format(tabulate(rows, coloured), names.count(#results, "display"), table.concat(total, ", "))
end

local function render(report, coloured)
    local tables = { render_displays(report.results, coloured) }
    tables[#tables + 1] = render_holds(report.holds or {}, coloured)
    tables[#tables + 1] = render_troubles(report.troubles or {}, coloured)
    return table.concat(tables, "\n\n")
end

---@param options table
---@return integer
function status.run(options)
    local function on_done(_, place)
        locate.note_edit(place)
    end
    return errand.run(
        options,
        { request = { request = "status", on = options.on }, render = render, on_done = on_done }
    )
end

return status
