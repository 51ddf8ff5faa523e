-- ctouch-run get, set and press: one request to a display at an address, or to a script's by name.
local Report = require "ctouch.keeper.report"
local common = require "ctouch.host.cli.common"
local ctouch = require "ctouch"
local target = require "ctouch.host.cli.target"

local request = {}

local HELP = {
    get = { "Reads a setting.", "get input" },
    set = { "Changes a setting, and waits for the display to confirm it.", 'set input "HDMI 2"' },
    press = { "Presses a key of the remote control, once.", "press vol_up" },
}

---@param parser table
---@param name string
function request.describe(parser, name)
    parser:description(HELP[name][1])
    parser:argument(name == "press" and "key" or "setting", "`ctouch-run models MODEL` lists them."):target("name")
    if name == "set" then
        parser:argument("value", "A number, a name, on or off.")
    end
    target.describe(parser)
    parser:option("--script", "Or a script's displays; through its host, if that is running."):argname("SCRIPT")
    common.describe_selector(parser, "With --script: a display's name, a tag or all; may be repeated.")
    common.describe_arguments(parser)
    common.describe_state(parser)
    parser:epilog(
        ("Example:\n   ctouch-run %s --model riva-d2 --host hall.example\n   ctouch-run %s --script school.lua --on hall"):format(
            HELP[name][2],
            HELP[name][2]
        )
    )
end

local function in_a_word(verb, result)
    return verb == "get" and result.value ~= nil and tostring(result.value) or result.status
end

local function by_name(options)
    local stray = target.first_given(options)
    if stray then
        return common.refuse(stray .. " cannot go with --script, which declares its own displays")
    elseif not options.on[1] then
        return common.refuse("--script needs --on: a display's name, a tag, or all")
    end
    local value = options.value and common.typed(options.value)
    return require("ctouch.host.cli.errand").run(options, {
        request = "command",
        fields = { verb = options.command, name = options.name, value = value, on = options.on },
        render = function(report, coloured)
            return report.ok and #report.results == 1 and in_a_word(options.command, report.results[1])
                or Report.render(report, coloured)
        end,
    })
end

---@param options table
---@return integer
function request.run(options)
    if options.script then
        return by_name(options)
    elseif options.on[1] or options.state or options.arguments[1] then
        return common.refuse("--on, --state and --arg need --script")
    end
    local ok, report = pcall(function()
        local group = ctouch.select(target.declare(options))
        return group[options.command](group, options.name, options.value and common.typed(options.value))
    end)
    if not ok then
        return common.refuse(report)
    end
    local result = report.results[1]
    return target.conclude(result, not result.code and in_a_word(options.command, result) or nil, options.json)
end

return request
