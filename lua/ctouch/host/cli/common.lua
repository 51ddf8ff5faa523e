-- Options, signals and exit statuses that several commands share.
local log = require "ctouch.runtime.log"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"

local common = { DONE = 0, FAILED = 1, WRONG_CALL = 2 }

local WEEK = 7 * 86400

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

--- Adds the script, and the arguments that it is to see.
---@param parser table
function common.describe_script(parser)
    parser:argument("script", "The script. Only its declarations are read.")
    common.describe_arguments(parser)
end

---@param parser table
function common.describe_state(parser)
    parser
        :option("--state", "The host's state folder. Default: one for each script, under XDG_STATE_HOME.")
        :argname("DIR")
end

--- A setting's value from text: a whole number, true, false, or the text itself.
---@param text string
---@return boolean|integer|string
function common.typed(text)
    if text:lower() == "true" or text:lower() == "false" then
        return text:lower() == "true"
    end
    return text:find("^%-?%d+$") and math.tointeger(tonumber(text)) or text
end

---@param parser table
---@param help string?
function common.describe_selector(parser, help)
    parser
        :option("--on", help or "A display's name or a tag; may be repeated. Default: all.")
        :argname("SELECTOR")
        :count("*")
end

--- The IP address and port of --listen, which is loopback unless it names a host; or nil and why not.
---@param text string
---@return string?, integer|string
function common.listen_address(text)
    local host, port = require("ctouch.text.address").split((text:gsub("^:?(%d+)$", "127.0.0.1:%1")))
    host = host == "localhost" and "127.0.0.1" or host
    if not (host and port and require("ctouch.core").internal.is_address(host)) then
        return nil, ("--listen takes PORT or IP:PORT, such as 127.0.0.1:8080 or [::]:8080, not %s"):format(text)
    end
    return host, port
end

--- Adds --from and --until.
---@param parser table
---@param purpose string
function common.describe_period(parser, purpose)
    parser
        :option("--from", purpose .. " Default: now. A TIME is 2027-03-01, 2027-03-01T07:00 or 2027-03-01T06:00:00Z.")
        :argname("TIME")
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
    local times = {}
    for index, name in ipairs { "from", "until" } do
        times[index] = options[name] and require("ctouch.time.civil").parse_moment(options[name], zone)
        if options[name] and not times[index] then
            return nil,
                nil,
                ("--%s takes a time such as 2027-03-01 or 2027-03-01T07:00:00Z, not %s"):format(name, options[name])
        end
    end
    local from = times[1] or math.floor(require("ctouch.runtime.loop").wall())
    local to = times[2] or from + WEEK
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
