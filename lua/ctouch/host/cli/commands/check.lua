-- ctouch-run check: finds a script's faults without touching a display.
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local faults = require "ctouch.schedule.faults"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"

local check = {}

---@param parser table
function check.describe(parser)
    parser:description("Finds faults in a script, without touching a display or the state.")
    common.describe_script(parser)
    common.describe_json(parser)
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
        if schedule.only_time and schedule.only_time < os.time() then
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

---@param options table
---@return integer
function check.run(options)
    require("ctouch.simulator").enable()
    local site, problem, trace = dry.read(options.script, options.arguments)
    local found = site and find_faults(site) or { problem }
    for _, fault in ipairs(found) do
        output.complain(fault, trace)
    end
    if options.json then
        output.result(json.encode({ ok = not found[1], faults = found }, { "ok" }))
    end
    if not site or found[1] then
        return common.WRONG_CALL
    end
    warn_of_past(site)
    warn_of_calendars(site)
    if not options.json then
        local counts = {
            names.count(#site:all(), "display"),
            names.count(#names.keys(site.scenes), "scene"),
            names.count(#site.schedules, "schedule"),
        }
        output.result(("%s: no faults in %s"):format(names.printable(options.script), table.concat(counts, ", ")))
    end
    return common.DONE
end

return check
