-- Options, signals and exit statuses that several commands share.
local log = require "ctouch.runtime.log"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"

local common = { DONE = 0, FAILED = 1, WRONG_CALL = 2 }

local WEEK = 7 * 86400
local ENOENT, EACCES, ENOTDIR = 2, 13, 20

common.TIME_HELP = 'A TIME is 23:00, today, "tomorrow 07:00", 2027-03-01, 2027-03-01T07:00 or 2027-03-01T06:00:00Z.'

--- Complains, and returns the status of a wrong call.
---@param problem any
---@param trace string?
---@return integer
function common.refuse(problem, trace)
    output.complain(tostring(problem), trace)
    return common.WRONG_CALL
end

---@param parser table
function common.describe_json(parser)
    parser:flag("--json", "Print the result as JSON.")
end

---@param parser table
function common.describe_arguments(parser)
    parser:option("--arg", "An argument for the script; may be repeated."):argname("ARG"):count("*"):target("arguments")
end

--- Gives a command that names no script the usual one. Returns why not, if there is none.
---@param options table
---@return string?
function common.default_script(options)
    if options.script then
        return nil
    end
    local script, source = require("ctouch.host.cli.locate").default_script()
    local _ <close>, problem, errno = io.open(script)
    options.script = script
    if errno == ENOENT or errno == ENOTDIR then
        return ("no script is given, and %s does not exist. Name one, or set CTOUCH_SCRIPT"):format(source)
    elseif errno == EACCES and not require("ctouch.core").internal.realpath(script) then
        return problem .. "; use sudo"
    end
    return nil
end

--- Adds the script, which may be left out.
---@param parser table
---@param help string
---@param follower { name: string, help: string }? an argument after it, which may not
function common.describe_bare_script(parser, help, follower)
    parser:argument("script", help .. " Default: $CTOUCH_SCRIPT, or else /etc/ctouch/site.lua."):args("?")
    if follower then
        parser:argument(follower.name, follower.help):args("?"):argname("<" .. follower.name .. ">")
    end
    parser:action(function(options)
        options.needs_script = true
        if not follower or options[follower.name] then
            return
        elseif not options.script or options.script:find("%.lua$") then
            options.lacks = follower.name
        end
        options[follower.name] = options.script
        options.script = nil
    end)
end

--- Adds the script, and the arguments that it is to see.
---@param parser table
---@param follower { name: string, help: string }?
function common.describe_script(parser, follower)
    common.describe_bare_script(parser, "The script. Only its declarations are read.", follower)
    common.describe_arguments(parser)
end

---@param parser table
---@param help string?
function common.describe_selector(parser, help)
    parser
        :option("--on", help or "A display's name or a tag; may be repeated. Default: all.")
        :argname("SELECTOR")
        :count("*")
end

--- Adds --from and --until.
---@param parser table
---@param purpose string
function common.describe_period(parser, purpose)
    parser:option("--from", purpose .. " Default: now. " .. common.TIME_HELP):argname("TIME")
    parser:option("--until", "The last moment included."):argname("TIME")
end

--- The times of --from and --until, or a third result that says what is wrong.
---@param options table
---@return integer?, integer?, string?
function common.period(options)
    local zone, problem = require("ctouch.time.zone").get()
    if not zone then
        return nil, nil, problem
    end
    local now = math.floor(require("ctouch.runtime.loop").wall())
    local from, to, wrong = require("ctouch.time.moment").span(options, "--", now, now)
    if wrong then
        return nil, nil, wrong
    end
    from = from or now
    to = to or from + WEEK
    if to < from then
        return nil, nil, "--until is before " .. (options.from and "--from" or "now")
    end
    return from, to
end

--- Adds --simulate and --trace.
---@param parser table
function common.describe_wire(parser)
    parser:flag("--simulate", "Use built-in displays; open no port or socket.")
    parser:flag("--trace", "Show each frame on stderr.")
end

--- Adds --simulate to a command that never reaches a display, so that it can be added to any.
---@param parser table
function common.accept_simulate(parser)
    parser:flag("--simulate", "Changes nothing: this command reaches no display.")
end

--- Applies --simulate and --trace, and buffers the log of a script that runs in real time.
--- Call it before any display is declared.
---@param options table
function common.apply_wire(options)
    if not (options.command or options.interactive or options["until"]) then
        log.buffer(true)
        if options.listen then
            log.never_wait()
        end
    end
    if options.simulate then
        require("ctouch.simulator").enable()
    end
    if options.trace then
        require("ctouch.site.line").trace(require("ctouch.host.cli.trace").tap)
    end
end

--- On SIGTERM, lets the requests in flight end and then exits. Ctrl-C exits at once.
---@param status integer the exit status for both
---@param hooks { stopping: fun()?, stopped: fun()?, hup: fun()? }
function common.handle_signals(status, hooks)
    local core, loop = require "ctouch.core", require "ctouch.runtime.loop"
    native.on_signal(function(signal)
        if signal == "hup" then
            return hooks.hup and hooks.hup()
        end
        if hooks.stopping then
            hooks.stopping()
        end
        while core.internal.drain() do
            loop.turn()
        end
        -- A scene whose last answer has just come needs a few turns to be reported.
        for _ = 1, 4 do
            loop.after(0, core.now)
            loop.turn()
        end
        if hooks.stopped then
            hooks.stopped()
        end
        native.exit(status)
    end, status)
end

--- For a command that must undo its work: Ctrl-C, SIGTERM and SIGHUP only tell it to. A second Ctrl-C
--- exits at once, as does the end of its time.
---@param status integer the exit status in those two cases
---@param seconds integer at most 255
---@param on_stop fun()
function common.defer_signals(status, seconds, on_stop)
    native.on_signal(on_stop, status, seconds)
end

--- For a <close> variable, which is closed after Ctrl-C too.
---@param action fun()
---@return table
function common.finally(action)
    return setmetatable({}, { __close = action })
end

return common
