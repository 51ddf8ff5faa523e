-- The one display that a command addresses, from its options.
local common = require "ctouch.host.cli.common"
local ctouch = require "ctouch"
local mistake = require "ctouch.runtime.mistake"
local output = require "ctouch.host.cli.output"
local protocol = require "ctouch.model.protocol"

local target = {}

local DISPLAY_OPTIONS = "model host port serial baud id timeout retries mac wake wake-timeout gateway no-confirm"

--- Adds the options that tell where a line is.
---@param parser table
function target.describe_line(parser)
    parser:option("--model", "The display's model; see `ctouch-run models`."):argname("M")
    parser:option("--host", "Its name or IP address."):argname("H")
    parser:option("--port", "Its TCP port. Default: 5000."):argname("P")
    parser:option("--serial", "Or its serial port."):argname("PATH")
    parser:option("--baud", "The port's speed. Default: the model's."):argname("N")
    common.describe_wire(parser)
    common.describe_json(parser)
end

--- Adds the options that tell whom to ask on the line, and how patiently.
---@param parser table
function target.describe_requests(parser)
    parser:option("--id", "Its ID, such as 17 or 0x11. Default: 1."):argname("N")
    parser:option("--timeout", "How long one try waits. Default: 0.5 s."):argname("T")
    parser:option("--retries", "Default: 2."):argname("N")
end

--- Adds all options of a display.
---@param parser table
function target.describe(parser)
    target.describe_line(parser)
    target.describe_requests(parser)
    parser:option("--mac", "Its MAC, to power it on over the network."):argname("MAC")
    parser:option("--wake", "Where magic packets go. Default: 255.255.255.255:9."):argname("HOST:PORT")
    parser:option("--wake-timeout", "How long a power-on may take. Default: 60 s."):argname("T")
    parser:flag("--gateway", "The host is a serial converter.")
    parser:flag("--no-confirm", "Only send; wait for no answer.")
end

--- The first option given that describes a display, as it is typed.
---@param options table
---@return string?
function target.first_given(options)
    for name in DISPLAY_OPTIONS:gmatch("%S+") do
        if options[name:gsub("-", "_")] then
            return "--" .. name
        end
    end
end

--- A whole number in decimal or with 0x; any other text as it is.
---@param text string?
---@return any unchecked
function target.number(text)
    return text and (text:find("^%-?%d+$") or text:find("^0[xX]%x+$")) and #text < 12 and math.tointeger(tonumber(text))
        or text
end

--- A display's ID, or nil and why not.
---@param text string
---@return integer?, string?
function target.id(text)
    local id = target.number(text)
    if protocol.is_delimiter(id) or math.type(id) ~= "integer" or id < 1 or id > 255 then
        return nil, ("an ID is 1 to 255 except 138 and 169, not %s"):format(text)
    end
    return id --[[@as integer]]
end

--- The IDs of a list such as 1-4,0x11. Raises for a wrong one.
---@param text string
---@return integer[]
function target.ids(text)
    local ids = {}
    for item in (text .. ","):gmatch("(.-),") do
        local from, to = item:match("^(.+)%-(.+)$")
        local first, last = mistake.unless(target.id(from or item)), mistake.unless(target.id(to or item))
        for id = first, last do
            ids[#ids + 1] = not protocol.is_delimiter(id) and id or nil
        end
    end
    return ids[1] and ids or error("--id needs a rising range", 0)
end

--- Declares the display. Raises for a wrong option.
---@param options table
---@return ctouch.Display
function target.declare(options)
    if not options.host and not options.serial then
        error("give --host or --serial", 0)
    elseif not options.model then
        error("give --model; `ctouch-run models` lists them", 0)
    end
    common.apply_wire(options)
    common.handle_signals(common.FAILED, {})
    local host, port = require("ctouch.text.address").split(options.host)
    return ctouch.display {
        model = options.model,
        host = host or options.host,
        port = target.number(options.port) or host and port,
        serial = options.serial,
        baud = target.number(options.baud),
        id = target.number(options.id),
        mac = options.mac,
        wake = options.wake,
        wake_timeout = options.wake_timeout,
        timeout = options.timeout,
        retries = target.number(options.retries),
        gateway = options.gateway,
        confirm = not options.no_confirm,
    }
end

--- Prints a result, and returns the exit status.
---@param result ctouch.Result
---@param text string? what to print if it is not JSON
---@param as_json boolean?
---@return integer
function target.conclude(result, text, as_json)
    if as_json or text then
        output.result(
            as_json and require("ctouch.text.json").encode(result, { "display", "status" }) or text --[[@as string]]
        )
    end
    if result.code then
        output.complain(("%s [%s]"):format(result.message, result.code))
    end
    return result.code and common.FAILED or common.DONE
end

return target
