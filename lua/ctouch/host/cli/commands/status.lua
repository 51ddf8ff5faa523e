-- ctouch-run status: every display's power, input, volume and mute.
local Report = require "ctouch.keeper.report"
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local tabulate = require "ctouch.text.tabulate"

local status = {}

local NOTES = {
    presumed_off = "silent on the network: in standby, or its network is down",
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
            Report.detail(result.display, result.message) or NOTES[result.status],
            colour = result.code and "red" or result.power and "green" or nil,
        }
    end
    local tables = { tabulate(rows, coloured) }
    tables[#tables + 1] = render_troubles(report.troubles or {}, coloured)
    return table.concat(tables, "\n\n")
end

---@param options table
---@return integer
function status.run(options)
    return errand.run(options, { request = "status", fields = { on = options.on }, render = render })
end

return status
