-- --from and --until: runs on a virtual clock, which jumps over every wait.
local loop = require "ctouch.runtime.loop"
local os_clock = require "ctouch.runtime.os_clock"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

--- What has fired by the end gets this long to finish.
local OVERTIME = 3600

---@param from integer
---@param to integer
---@param on_end fun() must not return
return function(from, to, on_end)
    os_clock.use_virtual(from)
    local function end_when_quiet()
        local jobs_running = task.any(function(context)
            return context.budget ~= nil
        end)
        if not jobs_running or loop.wall() > to + OVERTIME then
            on_end()
        end
        loop.after(1, end_when_quiet)
    end
    -- Half a second on, so that a firing at the very end counts.
    loop.after(to - from + 0.5, function()
        service.pause()
        task.cancel_where(function(context)
            return not context.budget
        end)
        end_when_quiet()
    end)
end
