-- Records usage. Until a display is polled or fails, or a database is found, it loads nothing more.
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local status = require "ctouch.site.status"
local survey = require "ctouch.site.survey"
local task = require "ctouch.runtime.task"

local usage = {}

--- Seconds to wait for the disk, before an answer and at the end.
local FLUSH_MAX = 1

local keeping = false
local state ---@type ctouch.State?
local observer, recorder

local function wake()
    if not observer then
        observer = require "ctouch.host.usage.observer"
        recorder = state and require("ctouch.host.usage.ledger").new(state, observer.start_over)
            or require("ctouch.host.usage.notebook").new()
        observer.start(function(fact)
            recorder:record(fact)
        end)
    end
    return observer
end

--- Starts recording, unless it has started.
---@param folder ctouch.State? nil to keep it in memory only
function usage.keep(folder)
    if keeping then
        return
    end
    keeping, state = true, folder
    events.on("changed", function(display)
        if observer or survey.has_started() or not display._closed and status.of(display).health == "failed" then
            wake().changed(display)
        end
    end)
    events.on("report", function(report)
        if observer or not report.ok then
            wake().report(report)
        end
    end)
    if not state or core.internal.realpath(state.path .. "/usage.db") then
        wake()
    end
end

--- Brings the record up to now. Only a task lets the loop turn meanwhile.
---@param is_last boolean? the process is about to end
function usage.flush(is_last)
    if observer then
        observer.mark()
        recorder:flush(FLUSH_MAX, not is_last and task.inside() and task.sleep or nil)
    end
end

--- Whether hours are being observed, and why nothing is being stored, if so.
---@return { polling: boolean, problem: string? }
function usage.status()
    return { polling = survey.has_started(), problem = recorder and recorder.problem }
end

--- What this process has recorded, up to now.
---@return ctouch.UsageSource
function usage.source()
    usage.flush()
    return state and require("ctouch.host.usage.archive").new(state.path) or recorder
end

return usage
