-- ctouch-run SCRIPT: runs the script, then serves its tasks and schedules.
local announce = require "ctouch.scene.announce"
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local output = require "ctouch.host.cli.output"
local service = require "ctouch.schedule.service"
local systemd = require "ctouch.host.systemd"
local task = require "ctouch.runtime.task"
local wiring = require "ctouch.host.wiring"

local run = {}

---@param parser table
function run.describe(parser)
    local commands = {}
    for index, command in ipairs(require("ctouch.host.cli").COMMANDS) do
        commands[index] = ("   %-21s%s"):format(command[1], command[3])
    end
    parser:description("Runs a Lua script of displays, scenes and schedules for CTOUCH displays.")
    parser:argument("script", "The script. What follows it is passed on to it."):args("?")
    parser:flag("-i --interactive", "Give a Lua prompt, with the script's declarations loaded.")
    common.describe_wire(parser)
    parser:option("--log", "Log as text or json."):argname("FORMAT"):choices { "text", "json" }
    parser
        :option("--listen", "Stay, and serve the status page and the HTTP API: PORT for loopback, or IP:PORT.")
        :argname("[IP:]PORT")
    common.describe_period(parser, "With --simulate: rehearse on a virtual clock.")
    parser:flag("--version", "Show the version and exit."):action(function()
        output.result("ctouch-run " .. core.version)
        os.exit(common.DONE)
    end)
    parser:epilog(
        ("Commands, each with its own --help:\n%s\n\nExample:\n   ctouch-run --simulate school.lua"):format(
            table.concat(commands, "\n")
        )
    )
end

--- Why the options cannot work together, if so.
local function objection(options)
    if not options.script then
        return "give a script or a command; see `ctouch-run --help`"
    elseif (options.from or options["until"]) and not (options.simulate and options["until"]) then
        return "a rehearsal needs --simulate and --until"
    elseif options.listen and options["until"] then
        return "a rehearsal cannot --listen"
    elseif not core.internal.realpath(options.script) then
        return ("there is no script %s%s"):format(options.script, require("ctouch.host.cli").hint(options.script))
    end
end

--- Takes CTOUCH_LISTEN for a --listen that is not given. Returns what is wrong with either, if anything.
local function settle_listen(options)
    local source, text = "--listen", os.getenv("CTOUCH_LISTEN") or ""
    if text ~= "" and not (options.listen or options["until"]) then
        source = "CTOUCH_LISTEN"
        options.listen = text
    end
    if options.listen then
        local ip, problem = require "ctouch.host.listen_address"(options.listen, source)
        if not ip then
            return problem
        end
    end
    return nil
end

---@param options table
---@return integer
function run.run(options)
    require("ctouch.runtime.log").format = options.log or "text"
    if options.interactive then
        return require("ctouch.host.cli.prompt")(options)
    end
    local wrong = objection(options) or settle_listen(options) ---@type string?
    local from, to
    if not wrong and options["until"] then
        from, to, wrong = common.period(options)
    end
    if wrong then
        return common.refuse(wrong)
    end
    announce.log_all_failures()
    local host, failed = wiring.new_host(options), false
    local function stop()
        systemd.stopping()
        host:stop()
        return (failed or task.unheeded_errors > 0) and common.FAILED or common.DONE
    end
    local function stopping()
        systemd.stopping()
        service.pause()
    end
    events.on("report", function(report)
        failed = failed or not report.ok
    end)
    common.apply_wire(options)
    common.handle_signals(common.DONE, { stopping = stopping, stopped = stop, hup = host.reload })
    if from and to then
        require("ctouch.host.script.rehearsal")(from, to, function()
            os.exit(stop())
        end)
    end
    host:start("systemd", systemd)
    local raised, trace = wiring.run(host, options)
    if raised then
        failed = true
        output.complain(raised, trace)
        systemd.stopping(raised)
    else
        systemd.ready() -- one that stopped itself was never served, but did load
    end
    return stop()
end

return run
