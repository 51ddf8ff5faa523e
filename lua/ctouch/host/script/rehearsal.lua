-- --from and --until: runs on a virtual clock, which jumps over every wait.
local civil = require "ctouch.time.civil"
local loop = require "ctouch.runtime.loop"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

--- What has fired by the end gets this long to finish.
local OVERTIME = 3600

local function patch_os_clock()
    local real_time, real_date = os.time, os.date
    ---@diagnostic disable-next-line: duplicate-set-field
    function os.time(date) -- luacheck: ignore 122
        return date and real_time(date) or math.floor(loop.wall())
    end
    ---@diagnostic disable-next-line: duplicate-set-field
    function os.date(format, time) -- luacheck: ignore 122
        time = time or os.time()
        local ok, date = pcall(real_date, format, time)
        if not ok and math.type(time) == "integer" and time >= 1 << 31 then -- after 2038, on 32 bits
            return civil.os_date(format or "%c", time)
        end
        return ok and date or error(date, 2)
    end
end

---@param from integer
---@param to integer
---@param on_end fun() must not return
return function(from, to, on_end)
    loop.use_virtual_clock(from)
    patch_os_clock()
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
