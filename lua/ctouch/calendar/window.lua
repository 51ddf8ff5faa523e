-- Internal. About a year of a calendar, arranged for the questions that schedules ask.
local civil = require "ctouch.time.civil"

---@class ctouch.Block
---@field start integer
---@field finish integer
---@field summary string

---@class ctouch.Window
---@field from integer it answers for the times from here
---@field to integer until here
---@field bookings ctouch.Block[] events that touch or overlap, as one
---@field private timed ctouch.Block[]
---@field private dates ctouch.Block[] in days since 1970
local Window = {}
Window.__index = Window

--- Events this far outside the window still bear on it, through a schedule's offset.
Window.MARGIN = 16 * civil.DAY
Window.LENGTH = 400 * civil.DAY

--- Adds a stretch to blocks that are kept in order. `reach` is 1 if touching joins them too.
local function extend(blocks, start, finish, summary, reach)
    local last = blocks[#blocks]
    if last and start < last.finish + reach then
        last.finish = math.max(last.finish, finish)
    else
        blocks[#blocks + 1] = { start = start, finish = finish, summary = summary }
    end
end

---@param from integer
---@param events ctouch.Event[] of the window and its margins, by start
---@return ctouch.Window
function Window.new(from, events)
    local self = setmetatable({ from = from, to = from + Window.LENGTH, bookings = {}, timed = {}, dates = {} }, Window)
    for _, event in ipairs(events) do
        extend(self.bookings, event.start, event.finish, event.summary, 1)
        if event.first_day then
            extend(self.dates, event.first_day, event.first_day + event.days, event.summary, 0)
        else
            extend(self.timed, event.start, event.finish, event.summary, 0)
        end
    end
    return self
end

--- The index of the first block whose edge is later than `time`; one past the end if none is.
---@param blocks table[] in order of that edge
---@param edge string such as "start" or "finish"
---@param time integer
---@return integer
function Window.first_after(blocks, edge, time)
    local low, high = 1, #blocks + 1
    while low < high do
        local middle = (low + high) // 2
        if blocks[middle][edge] > time then
            high = middle
        else
            low = middle + 1
        end
    end
    return low
end

local function block_at(blocks, time)
    local block = blocks[Window.first_after(blocks, "finish", time)]
    return block and block.start <= time and block or nil
end

--- The start and finish of the booking that covers that time, if one does.
---@param time integer
---@return integer?, integer?
function Window:booking_at(time)
    local booking = block_at(self.bookings, time)
    return booking and booking.start, booking and booking.finish
end

--- The summary and the end of an event at that time. All-day events go by the date in `zone`.
---@param time integer
---@param zone ctouch.Zone
---@return string?, integer?
function Window:covers(time, zone)
    local days = block_at(self.dates, (time + zone:offset(time)) // civil.DAY)
    if days then
        return days.summary, (zone:resolve(days.finish * civil.DAY))
    end
    local block = block_at(self.timed, time)
    return block and block.summary, block and block.finish
end

return Window
