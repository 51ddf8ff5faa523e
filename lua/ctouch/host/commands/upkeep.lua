-- The commands that are about the host itself.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local refuse = require "ctouch.host.refusal"
local task = require "ctouch.runtime.task"

local upkeep = {}

--- Has the host read its script again, and waits `timeout` seconds for the result.
---@type ctouch.Action
function upkeep.reload(host, _, arguments)
    local meant = core.internal.realpath(host.whole_script)
    if meant and meant ~= core.internal.realpath(host.script) then
        return refuse("failed", "the folder that the host started in has been replaced; restart the host")
    end
    local wait <close> = task.wait()
    local reloaded, problem
    local timer = loop.after(arguments.timeout, wait.finish, wait)
    loop.after(0, host.reload, function(site, refusal)
        reloaded = site
        problem = refusal
        wait:finish()
    end)
    wait:block()
    loop.cancel(timer)
    if reloaded then
        return { ok = true, warnings = reloaded.warnings }
    elseif problem then
        return refuse("invalid", problem)
    end
    return refuse(
        "failed",
        ("the host is still loading after %g s; its log will tell the result"):format(arguments.timeout)
    )
end

--- Has the host store what it has observed, for a command that is about to read it.
---@type ctouch.Action
function upkeep.flush_usage(host)
    host.usage:flush()
    return host.usage:status()
end

return upkeep
