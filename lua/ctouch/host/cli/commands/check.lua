-- ctouch-run check: finds a script's faults without touching a display.
local Site = require "ctouch.site.site"
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local faults = require "ctouch.schedule.faults"
local json = require "ctouch.text.json"
local locate = require "ctouch.host.cli.locate"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"
local repeats = require "ctouch.host.script.repeats"
local secrets = require "ctouch.text.secrets"
local tabulate = require "ctouch.text.tabulate"

local check = {}

---@param parser table
function check.describe(parser)
    parser:description("Finds faults in a script, without touching a display or the state.")
    common.describe_script(parser)
    common.describe_json(parser)
    parser:flag("--strict", "Exit with 2 after a warning too.")
    parser:flag("--simulate", "Changes nothing: check never touches a display.")
    parser:epilog("Example:\n   ctouch-run check school.lua")
end

local function find_faults(site)
    local found = faults.unsupported(site)
    for _, key in ipairs(names.keys(site.scenes)) do
        local scene = site.scenes[key]
        local _, problem = scene:cast {}
        found[#found + 1] = problem and ("%sscene %s: %s"):format(scene.where, names.show(scene.name), problem)
    end
    return found
end

local function warn_of_past(site)
    for _, schedule in ipairs(site.schedules) do
        if schedule:is_over(os.time() - 1) then
            site:warn(("%sschedule %s: its only time has passed"):format(schedule.where, names.show(schedule.name)))
        end
    end
end

local function warn_of_calendars(site)
    for _, schedule in ipairs(site.schedules) do
        local excepted = schedule.except.calendars
        -- A schedule lists the calendar of its bookings after those of its exceptions.
        for index, calendar in ipairs(schedule.calendars) do
            calendar:_review(index <= #excepted and "exceptions" or "bookings")
        end
    end
end

local function warn_of_doubts(site)
    for _, doubt in ipairs(faults.doubts(site)) do
        site:warn(doubt)
    end
    for _, secret in ipairs(dry.missing_secrets()) do
        site:warn(secret.warning)
    end
    warn_of_past(site)
    warn_of_calendars(site)
end

local function show_columns(inventory)
    local rows = { { "column", "heading", "read as", "note" } }
    for index, column in ipairs(inventory.columns) do
        rows[index + 1] = { column.letter, column.heading or "", column.read_as or "(not read)", column.note or "" }
    end
    output.result(("%s:\n%s\n"):format(names.printable(inventory.path), tabulate(rows)))
end

local function summarise(path, site)
    local counts = {
        names.count(#site:all(), "display"),
        names.count(#names.keys(site.scenes), "scene"),
        names.count(#site.schedules, "schedule"),
    }
    local doubts = site.warnings[1] and "; " .. names.count(#site.warnings, "warning") or ""
    output.result(("%s: no faults in %s%s"):format(names.printable(path), table.concat(counts, ", "), doubts))
end

---@param options table
---@return integer
function check.run(options)
    require("ctouch.simulator").enable()
    repeats.take_any_size()
    local site, problem, trace = dry.read(options.script, options.arguments)
    local found = site and find_faults(site) or { problem }
    if site and locate.service_variables(options.script) and not select(2, native.owner(options.script)) then
        site:warn(
            ("the service cannot read %s; `sudo chmod 644` it, and keep secrets out of it"):format(options.script)
        )
    end
    if site then
        warn_of_doubts(site)
    end
    -- Also of a script that was refused halfway, where they often show why.
    local warnings, inventories = Site.active.warnings, Site.active.inventories
    for _, inventory in ipairs(not options.json and inventories or {}) do
        show_columns(inventory)
    end
    for index, fault in ipairs(found) do
        found[index] = secrets.scrub(fault)
        output.complain(fault, trace)
    end
    local ok = not (found[1] or options.strict and warnings[1])
    if options.json then
        output.result(
            json.encode(
                { ok = ok, faults = found, warnings = warnings, inventories = inventories },
                { "ok", "faults", "warnings" }
            )
        )
    elseif not found[1] then
        summarise(options.script, site)
    end
    locate.note_edit(not options.simulate and locate.host(options) or nil)
    return ok and common.DONE or common.WRONG_CALL
end

return check
