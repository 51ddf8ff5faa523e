-- ctouch-run alert: sends a test through each of a script's alerts.
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local output = require "ctouch.host.cli.output"

local alert = {}

---@param parser table
function alert.describe(parser)
    parser:description("Sends a test through each of a script's alerts, once, and tells whether it was accepted.")
    common.describe_script(parser)
    common.describe_json(parser)
    parser:flag("--simulate", "Send nothing; only list the alerts.")
    parser:epilog("Example:\n   ctouch-run alert school.lua")
end

local function send_tests(site, simulated)
    local deliver = require "ctouch.host.alerts.deliver"
    local news = { event = "test", time = math.floor(loop.wall()), site = site.name, subjects = {} }
    local results, open = {}, 0
    for index, each in ipairs(site.alerts) do
        local result = { alert = each.label, delivered = false, message = "simulated, so not sent" }
        results[index] = result
        if not simulated then
            open = open + 1
            deliver(each, news, nil, function(delivery)
                open, result.delivered, result.message = open - 1, not delivery.problem, delivery.problem
            end)
        end
    end
    while open > 0 do
        loop.turn()
    end
    return results
end

---@param options table
---@return integer
function alert.run(options)
    require("ctouch.simulator").enable()
    local site, problem, trace = dry.read(options.script, options.arguments, true)
    if not site then
        return common.refuse(problem, trace)
    elseif not site.alerts[1] then
        return common.refuse(options.script .. " declares no ctouch.alert")
    end
    local lacking = {}
    for _, secret in ipairs(dry.missing_secrets()) do
        if secret.is_for_alert then
            table.insert(lacking, secret.warning)
        end
    end
    if lacking[1] then
        return common.refuse(table.concat(lacking, "; ") .. "; so does this test. For the service's script, use sudo")
    end
    local results, ok, lines = send_tests(site, options.simulate), true, {}
    for index, result in ipairs(results) do
        ok = ok and (result.delivered or options.simulate == true)
        lines[index] = ("%s: %s"):format(
            result.alert,
            result.delivered and "delivered" or "not delivered: " .. result.message
        )
    end
    output.result(
        options.json and json.encode({ ok = ok, alerts = results }, { "ok", "alert" }) or table.concat(lines, "\n")
    )
    return ok and common.DONE or common.FAILED
end

return alert
