-- ctouch-run status: every display's power, input, volume and mute.
local Report = require "ctouch.keeper.report"
local State = require "ctouch.host.state"
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local held = require "ctouch.site.held"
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
    parser:epilog("Example:\n   ctouch-run status school.lua --on floor-1")
end

local function detail_of(result)
    local hold, notes = result.held, {}
    notes[1] = Report.detail(result.display, result.message) or NOTES[result.status]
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

local function render(report, coloured)
    local rows = { { "DISPLAY", "POWER", "INPUT", "VOLUME", "MUTE", "DETAIL", colour = "bold" } }
    for index, result in ipairs(report.results) do
        rows[index + 1] = {
            result.display,
            (result.state:gsub("_", " ")),
            result.input or "-",
            result.volume or "-",
            result.mute == nil and "-" or result.mute and "on" or "off",
            detail_of(result),
            colour = result.code and "red" or result.power and "green" or nil,
        }
    end
    local tables = { tabulate(rows, coloured) }
    tables[#tables + 1] = render_holds(report.holds or {}, coloured)
    tables[#tables + 1] = render_troubles(report.troubles or {}, coloured)
    return table.concat(tables, "\n\n")
end

---@param options table
---@return integer
function status.run(options)
    local folder = not options.simulate and (options.state or State.default_path(options.script)) or nil
    return errand.run(options, { request = "status", fields = { on = options.on, folder = folder }, render = render })
end

return status
