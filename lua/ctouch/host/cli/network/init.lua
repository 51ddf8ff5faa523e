-- ctouch-run scan --network: finds the displays of a subnet, and writes their inventory.
local Model = require "ctouch.model.model"
local common = require "ctouch.host.cli.common"
local json = require "ctouch.text.json"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"
local run_sweep = require "ctouch.host.cli.network.sweep"
local subnet = require "ctouch.host.cli.network.subnet"
local tabulate = require "ctouch.text.tabulate"
local target = require "ctouch.host.cli.target"

local network = {}

local DEFAULT_PORT = 5000
local SIMULATED_DISPLAYS = 3
local HOSTS_NAMED = 8
local TRIES_A_LOG_LINE = 4096

--- Puts displays on the first addresses, and returns what stands in for the neighbour table.
local function simulate(sweep, model)
    local macs = {}
    for index = 1, math.min(SIMULATED_DISPLAYS, sweep.last - sweep.first + 1) do
        local host = subnet.host(sweep.first + index - 1)
        macs[host] = ("00:00:5e:00:53:%02x"):format(index)
        require("ctouch").display { model = model or "riva-d2", host = host, port = sweep.port, id = sweep.ids[1] }
    end
    return function(host)
        return macs[host]
    end
end

local function prepare(options)
    for _, option in ipairs { "host", "serial", "baud" } do
        if options[option] then
            error(("--network does not go with --%s"):format(option), 0)
        end
    end
    if options.csv and options.json then
        error("give --csv or --json, not both", 0)
    end
    local model = options.model and mistake.unless(Model.find(options.model, {})).name
    local sweep = { tried = 0, finds = {}, silent = {}, ids = target.ids(options.id or "1") }
    sweep.first, sweep.last = subnet.range(options.network)
    sweep.port = mistake.unless(mistake.integer("--port", target.number(options.port) or DEFAULT_PORT, 1, 65535))
    common.apply_wire(options)
    sweep.mac = options.simulate and simulate(sweep, model) or subnet.mac
    return sweep, model
end

local function sort(finds)
    local keys = {}
    for _, find in ipairs(finds) do
        keys[find] = (find.host .. "." .. find.id):gsub("%d+", function(digits)
            return ("%03d"):format(tonumber(digits))
        end)
    end
    table.sort(finds, function(a, b)
        return keys[a] < keys[b]
    end)
end

--- No cell holds text from the network or the user, so none needs quotes or can be a formula.
local function as_csv(sweep, model)
    local lines = { "name,model,host,port,display id,mac" }
    for index, find in ipairs(sweep.finds) do
        local name = "display-" .. find.host:gsub("%.", "-") .. (find.id == 1 and "" or "-id" .. find.id)
        lines[index + 1] = table.concat({ name, model or "", find.host, sweep.port, find.id, find.mac or "" }, ",")
    end
    return table.concat(lines, "\n")
end

local function as_table(finds)
    local rows = { { "HOST", "ID", "POWER", "MAC", colour = "bold" } }
    for index, find in ipairs(finds) do
        local power = find.power == nil and "" or find.power and "on" or "standby"
        rows[index + 1] = { find.host, find.id, power, find.mac }
    end
    return tabulate(rows, output.coloured())
end

local function note(format, ...)
    io.stderr:write(format:format(...), "\n")
end

local function note_macs(finds)
    local owners, lacking, shared = {}, 0, nil
    for _, find in ipairs(finds) do
        if find.mac then
            owners[find.mac] = owners[find.mac] or find.host
            shared = owners[find.mac] ~= find.host and find.mac or shared
        else
            lacking = lacking + 1
        end
    end
    if lacking > 0 then
        note("No MAC for %s: only a scan from the same subnet sees it.", names.count(lacking, "display"))
        note("Powering on needs it, so copy it from the display's network menu or the DHCP leases.")
    end
    if shared then
        note("Several addresses have the MAC %s, which may be a router's: check it.", shared)
    end
end

local function advise(sweep, options)
    local found, total = names.count(#sweep.finds, "display"), sweep.last - sweep.first + 1
    note("Found %s; tried %d of %d addresses on port %d.", found, sweep.tried, total, sweep.port)
    note("Displays in standby cannot be found: switch them on, and scan again.")
    if sweep.problem then
        note("Some addresses could not be tried: %s.", sweep.problem)
    end
    if sweep.silent[1] then
        local hosts = table.concat(sweep.silent, ", ", 1, math.min(#sweep.silent, HOSTS_NAMED))
        note("Connected, but got no answer: %s%s.", hosts, sweep.silent[HOSTS_NAMED + 1] and " and more" or "")
    end
    if sweep.silent[1] or not sweep.finds[1] then
        note("A display with ID 0 never answers: give it ID 1 in its menu. For other IDs, add --id 1-9.")
    end
    note_macs(sweep.finds)
    if sweep.finds[1] and options.csv and not options.model then
        note("Fill in the model column (`ctouch-run models`), or scan with --model: a display does not tell it.")
    elseif sweep.finds[1] and not (options.csv or options.json) then
        note("Next: add `--model M --csv > displays.csv`, for ctouch.inventory to read.")
    end
end

local function conclude(sweep, model, options)
    output.progress()
    sort(sweep.finds)
    if options.json then
        output.result(json.encode(sweep.finds, { "host", "id", "power", "mac" }))
    elseif options.csv or sweep.finds[1] then
        output.result(options.csv and as_csv(sweep, model) or as_table(sweep.finds))
    end
    advise(sweep, options)
end

---@param options table
---@return integer
function network.scan(options)
    local ok, sweep, model = pcall(prepare, options)
    if not ok then
        return common.refuse(sweep)
    end
    common.handle_signals(common.FAILED, {})
    local _ <close> = common.finally(function()
        conclude(sweep, model, options)
    end)
    function sweep.on_tried()
        local text = ("%d of %d tried, %d found"):format(sweep.tried, sweep.last - sweep.first + 1, #sweep.finds)
        output.progress(text)
        if not output.is_live() and sweep.tried % TRIES_A_LOG_LINE == 0 then
            note("%s", text)
        end
    end
    run_sweep(sweep)
    return sweep.finds[1] and common.DONE or common.FAILED
end

return network
