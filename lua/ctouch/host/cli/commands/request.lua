-- ctouch-run get, set and press: one request to a display at an address, or to a script's by name.
local Report = require "ctouch.keeper.report"
local common = require "ctouch.host.cli.common"
local ctouch = require "ctouch"
local target = require "ctouch.host.cli.target"
local typed = require "ctouch.text.typed"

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
    common.describe_selector(parser, "Or a script's displays, by name, tag or all; may be repeated.")
    parser:option("--script", "With --on. Default: $CTOUCH_SCRIPT, or else /etc/ctouch/site.lua."):argname("SCRIPT")
    common.describe_arguments(parser)
    local examples = "Example:\n   ctouch-run %s --on hall\n   ctouch-run %s --model riva-d2 --host hall.example"
    parser:epilog(examples:format(HELP[name][2], HELP[name][2]))
end

local function value_of(options)
    return options.value and typed(options.value)
end

local function in_a_word(verb, result)
    return verb == "get" and result.value ~= nil and tostring(result.value) or result.status
end

local function by_name(options)
    local stray = target.first_given(options)
    if stray and options.script then
        return common.refuse(stray .. " cannot go with --script, which declares its own displays")
    elseif stray then
        return common.refuse("--on and --arg need --script or its default, and cannot go with " .. stray)
    elseif not options.on[1] then
        local given = options.script and "--script" or "--arg"
        return common.refuse(given .. " needs --on: a display's name, a tag, or all")
    end
    local problem = common.default_script(options)
    if problem then
        return common.refuse(problem)
    end
    return require("ctouch.host.cli.errand").run(options, {
        request = {
            request = "command",
            verb = options.command,
            name = options.name,
            value = value_of(options),
            on = options.on,
        },
        render = function(report, coloured)
            return report.ok and #report.results == 1 and in_a_word(options.command, report.results[1])
                or Report.render(report, coloured)
        end,
    })
end

---@param options table
---@return integer
function request.run(options)
    if options.script or options.on[1] or options.arguments[1] then
        return by_name(options)
    elseif not target.first_given(options) then
        return common.refuse("give --host or --serial; or --on, for a script's displays")
    end
    local ok, report = pcall(function()
        local group = ctouch.select(target.declare(options))
        return group[options.command](group, options.name, value_of(options))
    end)
    if not ok then
        return common.refuse(report)
    end
    local result = report.results[1]
    return target.conclude(result, not result.code and in_a_word(options.command, result) or nil, options.json)
end

return request
