-- Internal. Makes os.time and os.date follow the loop's wall clock, which may be virtual.
local civil = require "ctouch.time.civil"
local clock = require "ctouch.runtime.clock"
local loop = require "ctouch.runtime.loop"

local os_clock = {}

local real_time, real_date = os.time, os.date

local function time_now(date)
    return date and real_time(date) or math.floor(loop.wall())
end

local function date_now(format, time)
    time = time or time_now()
    local ok, date = pcall(real_date, format, time)
    if not ok and math.type(time) == "integer" and time >= 1 << 31 then -- after 2038, on 32 bits
        return civil.os_date(format or "%c", time)
    end
    return ok and date or error(date, 2)
end

--- From here on no wait takes real time. It may be called again, to set the clock.
---@param wall integer what the clock shows now
function os_clock.use_virtual(wall)
    loop.use_virtual_clock(wall)
    clock.accept()
    os.time, os.date = time_now, date_now -- luacheck: ignore 122
end

return os_clock
