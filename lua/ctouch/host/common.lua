-- Options that several commands share.
local native = require "ctouch.host.native"

local common = { DONE = 0, FAILED = 1, WRONG_CALL = 2 }

--- Adds --simulate and --trace.
---@param parser table
function common.describe_wire(parser)
    parser:flag("--simulate", "Use built-in displays; open no port or socket.")
    parser:flag("--trace", "Show each frame on stderr.")
end

--- Applies --simulate and --trace. Call it before any display is declared.
---@param options table
function common.apply_wire(options)
    if options.simulate then
        require("ctouch.simulator").enable()
    end
    if options.trace then
        require("ctouch.line").tracer = require("ctouch.trace").tap
    end
end

--- On SIGTERM, lets the requests in flight end and then exits. Ctrl-C exits at once.
---@param status integer the exit status for both
---@param hooks { stopping: fun()?, stopped: fun()?, hup: fun()? }
function common.handle_signals(status, hooks)
    local core, loop = require "ctouch.core", require "ctouch.loop"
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

return common
