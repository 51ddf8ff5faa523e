-- Internal. The newest scene wins, and powering off ends any wake.
-- Claims are kept by address and ID, so that they hold across a reload.
local Job = require "ctouch.site.job"

local claims = {}

local holders = {} ---@type table<string, ctouch.Job>

--- Gives the display to a scene's job, and supersedes the scene that had it.
---@param job ctouch.Job
function claims.take(job)
    local key = job.display._key
    local older = holders[key]
    holders[key] = job
    if older then
        older:stop("superseded")
    end
end

---@param job ctouch.Job
function claims.release(job)
    if holders[job.display._key] == job then
        holders[job.display._key] = nil
    end
end

--- Supersedes whatever is still trying to power the display on.
---@param display ctouch.Display
function claims.end_wakes(display)
    local jobs = Job.all_of(display)
    jobs[#jobs + 1] = holders[display._key]
    for _, job in ipairs(jobs) do
        if job.waking then
            job:stop("superseded")
        end
    end
end

return claims
