-- ctouch-run SCRIPT: runs the script, then serves its tasks and schedules.
local Site = require "ctouch.site.site"
local announce = require "ctouch.scene.announce"
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local envoys = require "ctouch.host.envoys"
local events = require "ctouch.runtime.events"
local failures = require "ctouch.host.state.failures"
local globals = require "ctouch.host.script.globals"
local output = require "ctouch.host.cli.output"
local residence = require "ctouch.host.state.residence"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local systemd = require "ctouch.host.systemd"
local task = require "ctouch.runtime.task"
local troubles = require "ctouch.host.troubles"
local undefined = require "ctouch.host.script.undefined"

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
    common.describe_state(parser)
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
    elseif options.listen and not common.listen_address(options.listen) then
        return select(2, common.listen_address(options.listen))
    elseif not core.internal.realpath(options.script) then
        return ("there is no script %s%s"):format(options.script, require("ctouch.host.cli").hint(options.script))
    end
end

--- Takes CTOUCH_LISTEN for a --listen that is not given. Returns what is wrong with it, if anything.
local function listen_from_environment(options)
    local text = os.getenv("CTOUCH_LISTEN") or ""
    if text == "" or options.listen or options["until"] then
        return nil
    elseif not common.listen_address(text) then
        return ("CTOUCH_LISTEN takes PORT or IP:PORT, such as 127.0.0.1:8080 or [::]:8080, not %s"):format(text)
    end
    options.listen = text
end

---@param options table
---@return integer
function run.run(options)
    require("ctouch.runtime.log").format = options.log or "text"
    if options.interactive then
        return require("ctouch.host.cli.prompt")(options)
    end
    local wrong = objection(options) or listen_from_environment(options) ---@type string?
    local from, to
    if not wrong and options["until"] then
        from, to, wrong = common.period(options)
    end
    if wrong then
        return common.refuse(wrong)
    end
    local failed = false
    local function wind_up()
        systemd.stopping()
        envoys.stop()
        residence.leave()
    end
    local function status()
        wind_up()
        return (failed or task.unheeded_errors > 0) and common.FAILED or common.DONE
    end
    announce.log_all_failures()
    troubles.watch()
    failures.watch()
    events.on("report", function(report)
        failed = failed or not report.ok
    end)
    common.apply_wire(options)
    local function reload(on_end)
        local reloaded = systemd.reloading()
        require("ctouch.host.script.reload")(options.script, options.arguments, function(site, refusal)
            reloaded()
            return on_end and on_end(site, refusal)
        end)
    end
    local function stopping()
        systemd.stopping()
        service.pause()
    end
    require("ctouch.host.control.requests.reload").start_with(reload)
    common.handle_signals(common.DONE, { stopping = stopping, stopped = wind_up, hup = reload })
    if from and to then
        require("ctouch.host.script.rehearsal")(from, to, function()
            os.exit(status())
        end)
    end
    Site.new(script.prepare(options.script, options.arguments)):activate()
    systemd.start()
    local ok, raised, trace = script.attempt(function()
        local chunk, problem = script.compile(options.script)
        chunk = globals.adopt(chunk or error(problem, 0))
        if not options.simulate then
            residence.prepare(options)
        end
        envoys.prepare(options)
        if options.listen then
            require("ctouch.host.web").start(options)
        end
        local stop_watching = undefined.watch(Site.active)
        events.on("serving", stop_watching) -- the script may call ctouch.run itself
        chunk(table.unpack(options.arguments))
        stop_watching()
        if not service.was_stopped() then
            service.run()
        end
    end)
    if ok then
        systemd.ready() -- one that stopped itself was never served, but did load
    else
        failed = true
        raised, trace = script.explain(raised, trace)
        output.complain(raised, trace)
        systemd.stopping(raised)
    end
    return status()
end

return run
