-- Internal. Plays a scene: each step on all its displays at once, and step after step.
local Job = require "ctouch.site.job"
local Report = require "ctouch.keeper.report"
local claims = require "ctouch.site.job.claims"
local explain = require "ctouch.keeper.explain"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local task = require "ctouch.runtime.task"

---@alias ctouch.Progress fun(finished: integer, total: integer, result: ctouch.Result)

--- A job that knows its place in the scene.
---@class ctouch.SceneJob: ctouch.Job
---@field last_step integer? nil once the scene has nothing more for it
---@field off_step integer? the last step that powers it off

local playback = {
    log_failures = false, -- those of scheduled scenes are always logged
    listeners = {}, ---@type fun(report: ctouch.Report)[] the host's, told of every scene played
}

local Run = {}
Run.__index = Run

local function next_step_after(run, seconds)
    loop.cancel(run.timer)
    run.timer = loop.after(seconds, run.next_step, run)
end

--- Called when a job ends its plan, and when one is ended between steps.
function Run:on_done(job, had_plan)
    if job.last_step and (job.last_step <= self.at and had_plan or job.ended and job.ended ~= "presumed_off") then
        self:dismiss(job)
    end
    self.pending = self.pending - (had_plan and 1 or 0)
    if had_plan and self.pending == 0 or self.finished == #self.jobs and job.ended == "superseded" then
        -- Not at once: this may be the middle of a newer scene's takeover.
        next_step_after(self, 0)
    end
end

function Run:dismiss(job)
    job.last_step, self.finished = nil, self.finished + 1
    self.superseded = self.superseded or job.ended == "superseded"
    claims.release(job)
    if self.progress then
        self.progress(self.finished, #self.jobs, Report.result(job))
    end
end

function Run:start_job(job, step)
    local power = step.settings.power
    if job.ended == "presumed_off" and power == true then
        job.ended = nil
    end
    if job.display._closed and not job.ended then
        job:give_up("unreachable", explain.CLOSED)
    elseif not job.ended then
        job.may_presume_off = job.off_step and job.off_step >= self.at and power ~= true or nil
        if power == false then
            claims.end_wakes(job.display)
        end
        self.pending = self.pending + 1
        job:start(self.scene:plan(step, job.display._model))
    elseif job.last_step == self.at then
        self:dismiss(job)
    end
end

function Run:next_step()
    self.at = self.at + 1
    local step = self.scene.steps[self.at]
    if not step or self.superseded and self.finished == #self.jobs then
        return self.wait:finish()
    elseif step.wait then
        return next_step_after(self, self.scene.site.dry and 0 or step.wait)
    end
    self.pending = 1
    for _, display in ipairs(self.cast[self.at]) do
        self:start_job(self.job_of[display], step)
    end
    self.pending = self.pending - 1
    if self.pending == 0 then
        next_step_after(self, 0)
    end
end

--- Makes a job for each display that some step touches.
function Run:make_jobs(targets)
    local function on_done(job, had_plan)
        self:on_done(job, had_plan)
    end
    for index, step in ipairs(self.scene.steps) do
        for _, display in ipairs(self.cast[index]) do
            local job = self.job_of[display] or Job.new(display, on_done) --[[@as ctouch.SceneJob]]
            self.job_of[display], job.last_step = job, index
            if step.settings.power == false then
                job.off_step = index
            end
        end
    end
    for _, display in ipairs(targets) do
        self.jobs[#self.jobs + 1] = self.job_of[display]
    end
end

function Run:abort()
    loop.cancel(self.timer)
    for _, job in ipairs(self.jobs) do
        job:abort()
        claims.release(job)
    end
end

local function perform(scene, targets, progress)
    local cast = mistake.unless(scene:cast(targets))
    local wait <close> = task.wait()
    local run = setmetatable({
        scene = scene,
        cast = cast,
        wait = wait,
        progress = progress,
        jobs = {},
        job_of = {},
        at = 0,
        pending = 0,
        finished = 0,
    }, Run)
    run:make_jobs(targets)
    function wait.abort()
        run:abort()
    end
    for _, job in ipairs(run.jobs) do
        claims.take(job)
    end
    run:next_step()
    wait:block()
    return Report.new(run.jobs)
end

local function announce(site, report)
    for _, result in ipairs((report.schedule or playback.log_failures) and not report.ok and report.results or {}) do
        if result.code then
            local prefix = report.schedule or report.scene
            log.error(("%s%s [%s]"):format(prefix and prefix .. ": " or "", result.message, result.code), {
                event = "failed",
                schedule = report.schedule,
                scene = report.scene,
                display = result.display,
                code = result.code,
            })
        end
    end
    for _, listener in ipairs(playback.listeners) do
        listener(report)
    end
    -- A hook that plays a scene must not set itself off.
    for _, hook in ipairs(not task.context().in_hook and site.hooks or {}) do
        task.start(function()
            hook(report)
        end, { site = site, budget = task.BUDGET, in_hook = true })
    end
end

--- Returns when the scene is done.
---@param scene ctouch.Scene
---@param targets ctouch.Display[]
---@param progress ctouch.Progress? told of each display as it finishes
---@return ctouch.Report
function playback.play(scene, targets, progress)
    local report = perform(scene, targets, progress)
    report.scene, report.schedule = scene.name, task.context().schedule
    if not scene.site.dry then
        announce(scene.site, report)
    end
    return report
end

return playback
