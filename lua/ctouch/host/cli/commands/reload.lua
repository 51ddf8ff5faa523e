-- ctouch-run reload: has the running host read its script again, and tells the result.
local common = require "ctouch.host.cli.common"
local duration = require "ctouch.time.duration"
local errand = require "ctouch.host.cli.errand"
local output = require "ctouch.host.cli.output"

local reload = {}

--- Seconds: for the result, which is within systemd's 90; and for a host that was just started to appear.
local TIMEOUT, PATIENCE = 75, 2

---@param parser table
function reload.describe(parser)
    parser:description("Has the running host read its script again, and waits for the result.")
    common.describe_bare_script(parser, "The script that the host runs.")
    parser:option("--timeout", ("How long to wait. Default: %d s."):format(TIMEOUT)):argname("T")
    parser:flag("--simulate", "Only read the script; leave the host alone.")
    common.describe_json(parser)
    parser:epilog("Example:\n   ctouch-run reload")
end

local function render(report)
    if report.simulated then
        return "it can be read; nothing was reloaded"
    end
    for _, warning in ipairs(report.warnings) do
        output.warn(warning)
    end
    return "reloaded"
end

---@param options table
---@return integer
function reload.run(options)
    local timeout, problem = duration.parse("--timeout", options.timeout or TIMEOUT, 0.1, 3600)
    if not timeout then
        return common.refuse(problem)
    end
    return errand.run(
        options,
        { request = { request = "reload", timeout = timeout }, render = render, patience = PATIENCE }
    )
end

return reload
