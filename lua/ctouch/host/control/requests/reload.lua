-- Has the host read its script again, and waits `timeout` seconds for the result.
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

local request = {}

local start ---@type fun(on_end: ctouch.Reloaded)

--- Tells how this host reloads.
---@param given fun(on_end: ctouch.Reloaded)
function request.start_with(given)
    start = given
end

---@param _ ctouch.Site
---@param fields table
---@return table?, string?, boolean?
function request.perform(_, fields)
    local wait <close> = task.wait()
    local report, refusal
    local timer = loop.after(fields.timeout, wait.finish, wait)
    loop.after(0, start, function(site, problem)
        report, refusal = site and { ok = true, warnings = site.warnings }, problem
        wait:finish()
    end)
    wait:block()
    loop.cancel(timer)
    if report or refusal then
        return report, refusal
    end
    return nil, ("the host is still loading after %g s; its log will tell the result"):format(fields.timeout), true
end

---@param options table
---@return table?, string?, boolean?
function request.alone(options)
    if options.simulate or not require("ctouch.core").internal.realpath(options.script) then
        local site, problem = require("ctouch.host.script.dry").read(options.script, options.arguments, true)
        return site and { ok = true, simulated = true, warnings = site.warnings }, problem
    end
    local folder = options.state and "the state folder " .. options.state or "its default state folder"
    return nil,
        ("no host is running %s with %s. Give the --state that the host has; one without a schedule, a watch, --state or --listen takes only SIGHUP"):format(
            options.script,
            folder
        ),
        true
end

return request
