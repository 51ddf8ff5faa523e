-- ctouch-run scan: lists serial ports, or finds the displays on a port, host or subnet. It only asks.
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"
local search = require "ctouch.host.cli.search"
local tabulate = require "ctouch.text.tabulate"
local target = require "ctouch.host.cli.target"

local scan = {}

local ASSUMED_MODEL = "riva-d2"

---@param parser table
function scan.describe(parser)
    parser:description(
        "Without an address, lists the serial ports. On a port, finds the baud rate and the IDs; on a host, the IDs. "
            .. "It only asks for the power state. Each silent ID takes half a second, so once a display is found it "
            .. "stops at ID 32, or 16 past the last find. On a subnet, finds the displays that are switched on."
    )
    target.describe_line(parser)
    parser:option("--id", "Try exactly these IDs, such as 7, 1-255 or 1,0x11."):argname("IDS")
    parser:option("--network", "Or a subnet, such as 192.0.2.0/24; at most a /16."):argname("SUBNET")
    parser:flag("--csv", "With --network: print an inventory.")
    parser:epilog(
        "Example:\n   ctouch-run scan --serial /dev/ttyUSB0\n"
            .. "   ctouch-run scan --network 192.0.2.0/24 --model riva-d2 --csv > displays.csv"
    )
end

local function list_ports(options)
    local ports, problem = { { path = "/dev/ttyUSB0", description = "simulated" } }, nil
    if not options.simulate then
        ports, problem = core.internal.serial_ports()
    end
    if not ports then
        output.complain("cannot list the serial ports: " .. problem)
        return common.FAILED
    end
    local links, rows = {}, { { "PORT", "DESCRIPTION", "STABLE NAME", colour = "bold" } }
    for _, link in ipairs(core.internal.glob("/dev/serial/by-id/*")) do
        links[core.internal.realpath(link) or link] = link
    end
    for index, port in ipairs(ports) do
        port.link = links[port.path]
        rows[index + 1] = { port.path, port.description, port.link }
    end
    if options.json then
        output.result(json.encode(ports, { "path" }))
    elseif ports[1] then
        output.result(
            tabulate(rows, output.coloured())
                .. "\n\nNext: ctouch-run scan --serial "
                .. names.printable(ports[1].link or ports[1].path)
        )
    else
        output.result(
            "No serial ports. Plug in the adapter, or scan a display on the network with --host or --network."
        )
    end
    return common.DONE
end

local function prepare(options)
    local ids = options.id and target.ids(options.id)
    local given = setmetatable({ model = options.model or ASSUMED_MODEL, id = "1" }, { __index = options })
    return target.declare(given), ids
end

local function lua_line(options, display, find)
    local host, port = require("ctouch.text.address").split(display._line.address)
    local where = options.serial and ("serial = %q, baud = %d"):format(options.serial, find.baud)
        or ("host = %q, port = %d"):format(host, port)
    return ('ctouch.display{ name = "display-%d", model = %q, %s, id = %d }'):format(
        find.id,
        display.model,
        where,
        find.id
    )
end

local function conclude(options, display, finds)
    output.progress()
    local lines = {}
    for index, find in ipairs(finds) do
        lines[index] = lua_line(options, display, find)
        find.lua = lines[index]
    end
    if options.json then
        output.result(json.encode(finds, { "id" }))
    elseif finds[1] then
        local caveat = options.model and ""
            or " The protocol does not tell the model: correct it (`ctouch-run models`)."
        output.result(("\n-- Paste into your script.%s\n%s"):format(caveat, table.concat(lines, "\n")))
    end
end

---@param options table
---@return integer
function scan.run(options)
    if options.network then
        return require("ctouch.host.cli.network").scan(options)
    elseif options.csv then
        return common.refuse("--csv needs --network")
    elseif not options.host and not options.serial then
        return list_ports(options)
    end
    local ok, display, ids = pcall(prepare, options)
    if not ok then
        return common.refuse(display)
    end
    local finds = {}
    local _ <close> = common.finally(function()
        conclude(options, display, finds)
    end)
    local tried, problem = search(display._line, ids, options.baud == nil, function(probes, id, baud)
        local text = ("trying ID %d%s; %d tried, %d found"):format(
            id,
            baud and " at " .. baud .. " baud" or "",
            probes,
            #finds
        )
        output.progress(text)
        if not output.is_live() and probes % 20 == 0 then
            io.stderr:write(text, "\n")
        end
    end, function(find)
        finds[#finds + 1] = find
        local power = find.power == nil and "" or find.power and ", on" or ", in standby"
        local text = ("found ID %d%s%s"):format(find.id, find.baud and " at " .. find.baud .. " baud" or "", power)
        output.progress()
        if options.json then
            io.stderr:write(text, "\n")
        else
            output.result(text)
        end
    end)
    output.progress()
    if problem or not finds[1] then
        local advice = options.serial and "Check the cable (straight: pins 2, 3 and 5), and the display's mains power"
            or "A display in standby is silent on the network: switch it on"
        advice = advice .. ". A display with ID 0 never answers: give it ID 1 in its menu"
        output.complain(("%s: %s"):format(display._line.address, problem or ("no display answered. " .. advice)))
        return common.FAILED
    elseif not ids and tried < 255 then
        io.stderr:write(("Stopped at ID %d; --id 1-255 tries them all.\n"):format(tried))
    end
    return common.DONE
end

return scan
