-- ctouch-run simulate: serves built-in displays on a TCP port, for trying other controllers.
local Model = require "ctouch.model.model"
local Unit = require "ctouch.simulator.unit"
local Wire = require "ctouch.simulator.wire"
local address = require "ctouch.text.address"
local common = require "ctouch.host.cli.common"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"
local target = require "ctouch.host.cli.target"
local trace = require "ctouch.host.cli.trace"
local wishes = require "ctouch.simulator.options"

local simulate = {}

local CLIENTS_MAX = 64
local LINGER = 3.5

---@param parser table
function simulate.describe(parser)
    parser:description("Serves built-in displays on a TCP port, as a serial gateway with a chain would.")
    parser:option("--model", "Their model."):argname("M"):count(1)
    parser:option("--listen", "PORT for loopback, or IP:PORT.", "127.0.0.1:5000"):argname("HOST:PORT")
    parser:option("--id", "A display's ID; may be repeated. Default: 1."):argname("N"):count("*")
    parser
        :option(
            "--fault",
            "Misbehave on every request: "
                .. table.concat(require("ctouch.text.names").keys(require "ctouch.simulator.faults"), ", ")
                .. "."
        )
        :argname("FAULT")
    parser:flag("--trace", "Show each frame on stderr.")
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run simulate --model canvas --listen 127.0.0.1:5000 --id 1 --id 2")
end

local function make_units(options)
    local model, units = mistake.unless(Model.find(options.model, {})), {}
    if options.fault == "offline" then
        error("to be offline, stop the simulator", 0)
    end
    for index, text in ipairs(options.id[1] and options.id or { "1" }) do
        units[index] = Unit.new(model, mistake.unless(target.id(text)))
        wishes.apply({ fault = options.fault }, model, units[index])
    end
    return units
end

--- Each client has a wire of its own to the same displays.
local function serve(server, clients, units, traced)
    local stream ---@type table
    local pending = ""
    local function hang_up()
        if clients[stream] then
            clients.count, clients[stream] = clients.count - (clients[stream] == true and 1 or 0), nil
            stream:close()
        end
    end
    local wire = Wire.new(function(bytes)
        if clients[stream] and not stream:write(bytes) then
            hang_up()
        elseif traced then
            trace.write("display", "sent", bytes, "")
        end
    end, hang_up)
    for _, unit in ipairs(units) do
        wire:add(unit)
    end
    stream = server:accept(function(event, bytes)
        if event == "closed" then -- a client that only stopped sending still gets its answers
            clients.count, clients[stream] = clients.count - 1, "leaving"
            return loop.after(LINGER, hang_up)
        end
        pending = pending .. bytes
        local rest = #pending - 3
        for request, after in pending:gmatch("(\xA9...\x8A)()") do
            if traced then
                trace.write(
                    "display",
                    "received",
                    request,
                    trace.request(units[1].model, request:byte(2), request:byte(4))
                )
            end
            wire:receive(request)
            rest = math.max(rest, after)
        end
        pending = pending:sub(math.max(rest, 1))
    end)
    if stream then
        clients[stream], clients.count = true, clients.count + 1
        if clients.count > CLIENTS_MAX then
            hang_up()
        end
    end
end

---@param options table
---@return integer
function simulate.run(options)
    local host, port = require "ctouch.host.listen_address"(options.listen, "--listen")
    local ok, units = pcall(make_units, options)
    if not (host and ok) then
        return common.refuse(host and units or port)
    end
    common.handle_signals(common.DONE, { hup = os.exit })
    local clients = { count = 0 }
    local server, problem
    server, problem = native.listen_tcp(host, port, function()
        serve(server, clients, units, options.trace)
    end)
    if not server then
        output.complain(("cannot listen on %s: %s"):format(options.listen, problem))
        return common.FAILED
    end
    local where, model = address.join(host, server:port()), units[1].model.name
    output.result(
        options.json and json.encode { model = model, host = host, port = server:port() }
            or ("Simulating %s on %s. Ctrl-C stops."):format(model, where)
    )
    while true do
        loop.turn()
    end
end

return simulate
