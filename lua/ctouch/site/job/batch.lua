-- Internal. Runs one plan on each of several displays at once, and waits for them all.
local Job = require "ctouch.site.job"
local claims = require "ctouch.site.job.claims"
local power = require "ctouch.site.job.power"
local task = require "ctouch.runtime.task"

--- Every plan is made before anything is sent, so that a mistake sends nothing.
---@param displays ctouch.Display[]
---@param plan_for fun(model: ctouch.Model, display: ctouch.Display): ctouch.Operation[] asked once a model
---@param options { collect: boolean?, may_presume_off: boolean? }?
---@return ctouch.Job[]
return function(displays, plan_for, options)
    local wait <close> = task.wait()
    local plans, jobs, pending = {}, {}, #displays + 1
    local function on_done()
        pending = pending - 1
        if pending == 0 then
            wait:finish()
        end
    end
    for index, display in ipairs(displays) do
        plans[display._model] = plans[display._model] or plan_for(display._model, display)
        local job = Job.new(display, on_done)
        if options then
            job.values, job.may_presume_off = options.collect and {} or nil, options.may_presume_off
        end
        jobs[index] = job
    end
    function wait.abort()
        for _, job in ipairs(jobs) do
            job:abort()
        end
    end
    for _, job in ipairs(jobs) do
        local plan = plans[job.display._model]
        if plan[1] and plan[1].run == power.off then
            claims.end_wakes(job.display)
        end
        job:start(plan)
    end
    on_done()
    wait:block()
    return jobs
end
