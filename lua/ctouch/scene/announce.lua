-- Internal. Hands a scene's report to the log, the host and the script's hooks.
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local task = require "ctouch.runtime.task"

local announce = {}

local logs_all = false

--- Logs the failures of every scene from now on, not just those of scheduled ones.
function announce.log_all_failures()
    logs_all = true
end

local function log_failures(report)
    local prefix = report.schedule or report.scene
    for _, result in ipairs(report.results) do
        if result.code then
            log.error(("%s%s [%s]"):format(prefix and prefix .. ": " or "", result.message, result.code), {
                event = "failed",
                schedule = report.schedule,
                scene = report.scene,
                display = result.display,
                code = result.code,
            })
        end
    end
end

---@param site ctouch.Site
---@param report ctouch.Report
function announce.report(site, report)
    if not report.ok and (report.schedule or logs_all) then
        log_failures(report)
    end
    events.emit("report", report)
    -- A hook that plays a scene must not set itself off.
    for _, hook in ipairs(not task.context().in_hook and site.hooks or {}) do
        task.start(function()
            hook(report)
        end, { site = site, budget = task.BUDGET, in_hook = true })
    end
end

return announce
