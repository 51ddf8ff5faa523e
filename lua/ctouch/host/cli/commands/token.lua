-- ctouch-run token: makes, revokes and lists the named tokens of the page and the API.
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local names = require "ctouch.text.names"
local tabulate = require "ctouch.text.tabulate"

local token = {}

---@param parser table
function token.describe(parser)
    parser:description(
        "Makes or revokes a token for the page and the API, whether or not the host is running. "
            .. "With neither --name nor --revoke, lists the tokens."
    )
    common.describe_script(parser)
    parser:option("--name", "Make a token of this name, and print it, once."):argname("NAME"):overwrite(false)
    common.describe_selector(parser)
    parser:flag("--read-only", "The new token may look, and change nothing.")
    parser:option("--revoke", "End the token of this name, at once."):argname("NAME"):overwrite(false)
    common.describe_state(parser)
    common.accept_simulate(parser)
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run token school.lua --name lab-panel --on lab")
end

local function render_list(list)
    local rows = { { "NAME", "ON", "MAY", "CREATED" } }
    for index, item in ipairs(list) do
        rows[index + 1] = {
            names.printable(item.name),
            names.printable(table.concat(item.on or { "all" }, ", ")),
            item.read_only and "look" or "steer",
            item.created,
        }
    end
    return list[1] and tabulate(rows) or "There are no named tokens."
end

local function render(report)
    return report.token or report.name and "Revoked " .. names.printable(report.name) .. "." or render_list(report)
end

---@param options table
---@return integer
function token.run(options)
    if options.name and options.revoke then
        return common.refuse("give --name or --revoke, not both")
    elseif not options.name and (options.on[1] or options.read_only) then
        return common.refuse("--on and --read-only describe a new token, so they need --name")
    end
    if options.simulate then
        -- Tokens are real in a simulation too, so a running host must hear of them.
        common.apply_wire(options)
        options.simulate = nil
    end
    return errand.run(options, {
        request = "token",
        fields = {
            name = options.name,
            on = options.on[1] and options.on,
            read_only = options.read_only,
            revoke = options.revoke,
        },
        render = render,
    })
end

return token
