-- ctouch-run SCRIPT: runs the script, then serves its tasks and schedules.
local Site = require "ctouch.site"
local common = require "ctouch.host.common"
local core = require "ctouch.core"
local output = require "ctouch.host.output"
local playback = require "ctouch.playback"
local script = require "ctouch.host.script"
local service = require "ctouch.service"
local task = require "ctouch.task"
local traceback = require "ctouch.traceback"

local run = {}

---@param parser table
function run.describe(parser)
    parser:description("Runs a Lua script of displays, scenes and schedules for CTOUCH displays.")
    parser:argument("script", "The script. What follows it is passed on to it.")
    common.describe_wire(parser)
    parser:flag("--version", "Show the version and exit."):action(function()
        output.result("ctouch-run " .. core.version)
        os.exit(common.DONE)
    end)
    parser:epilog("Example:\n   ctouch-run --simulate school.lua")
end

---@param options table
---@return integer
function run.run(options)
    local chunk, problem = script.compile(options.script)
    if not chunk then
        output.complain(problem)
        return core.internal.realpath(options.script) and common.FAILED or common.WRONG_CALL
    end
    local failed = false
    playback.log_failures = true
    table.insert(playback.listeners, function(report)
        failed = failed or not report.ok
    end)
    common.apply_wire(options)
    common.handle_signals(common.DONE, { stopping = service.pause })
    Site.active = Site.new(script.prepare(options.script, options.arguments))
    local ok, raised, trace = script.attempt(function()
        chunk(table.unpack(options.arguments))
        if not service.was_stopped then
            service.run()
        end
    end)
    if not ok then
        output.complain(traceback.describe(raised), trace)
    end
    return (not ok or failed or task.unheeded_errors > 0) and common.FAILED or common.DONE
end

return run
