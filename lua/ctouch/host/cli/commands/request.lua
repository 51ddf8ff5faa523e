-- ctouch-run get, set and press: one request to one display.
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
    parser:epilog(("Example:\n   ctouch-run %s --model riva-d2 --host hall.example"):format(HELP[name][2]))
end

---@param options table
---@return integer
function request.run(options)
    local ok, report = pcall(function()
        local group = ctouch.select(target.declare(options))
        return group[options.command](group, options.name, options.value and common.typed(options.value))
    end)
    if not ok then
        return common.refuse(report)
    end
    local result = report.results[1]
    local text = options.command == "get" and tostring(result.value) or result.status
    return target.conclude(result, not result.code and text or nil, options.json)
end

return request
