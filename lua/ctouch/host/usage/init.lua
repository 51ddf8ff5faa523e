-- Records usage. Until a display is polled or fails, or a database is found, it loads nothing more.
local core = require "ctouch.core"
local status = require "ctouch.site.status"
local survey = require "ctouch.site.survey"
local task = require "ctouch.runtime.task"

---@class ctouch.Usage: ctouch.Service
---@field private state ctouch.State? without one it is in memory only
---@field private on ctouch.Subscribe
---@field private observer table?
---@field private recorder table?
local Usage = {}
Usage.__index = Usage

--- Seconds to wait for the disk, before an answer and at the end.
local FLUSH_MAX = 1

local function wake(self)
    if self.observer then
        return self.observer
    end
    self.observer = require "ctouch.host.usage.observer"
    if self.state then
        self.recorder = require("ctouch.host.usage.ledger").new(self.state, self.observer.start_over)
    else
        self.recorder = require("ctouch.host.usage.notebook").new()
    end
    self.observer.start(self.on, function(fact)
        self.recorder:record(fact)
    end)
    return self.observer
end

local function on_changed(self, display)
    if self.observer or survey.has_started() or not display._closed and status.of(display).health == "failed" then
        wake(self).changed(display)
    end
end

local function on_report(self, report)
    if self.observer or not report.ok then
        wake(self).report(report)
    end
end

---@param host ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.Usage
function Usage.start(host, on)
    local self = setmetatable({ state = host.state, on = on }, Usage)
    on("changed", on_changed, self)
    on("report", on_report, self)
    if not host.state or core.internal.realpath(host.state.path .. "/usage.db") then
        wake(self)
    end
    return self
end

local function flush(self, sleep)
    if self.observer then
        self.observer.mark()
        self.recorder:flush(FLUSH_MAX, sleep)
    end
end

--- Brings the record up to now. Only a task lets the loop turn meanwhile.
function Usage:flush()
    flush(self, task.inside() and task.sleep or nil)
end

function Usage:stop()
    flush(self, nil)
end

--- Whether hours are being observed, and why nothing is being stored, if so.
---@return { polling: boolean, problem: string? }
function Usage:status()
    return { polling = survey.has_started(), problem = self.recorder and self.recorder.problem }
end

--- What this process has recorded, up to now.
---@return ctouch.UsageSource
function Usage:source()
    self:flush()
    if self.state then
        return require("ctouch.host.usage.archive").new(self.state.path)
    end
    return self.recorder
end

return Usage
