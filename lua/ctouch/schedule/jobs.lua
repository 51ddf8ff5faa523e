-- Internal. Starts the firings that are due: on record first, and one at a time for each schedule.
local firing = require "ctouch.schedule.firing"
local loop = require "ctouch.runtime.loop"
local passed = require "ctouch.schedule.passed"
local records = require "ctouch.schedule.record"

--- What one schedule is to play now.
---@class ctouch.Due
---@field entry ctouch.Entry
---@field times integer[] oldest first; several only after a stall
---@field due integer? when it was due, if its booking came late
---@field is_replay boolean? an earlier process began it

local jobs = {}

local running = {} ---@type table<string, true> by name, across reloads
local ended = {} ---@type table<string, number> by name: when its last job did

--- When the schedule's last job ended, if one has.
---@param schedule ctouch.Schedule
---@return number?
function jobs.ended(schedule)
    return ended[schedule.name]
end

local function start(due, index, store)
    local schedule, record, time = due.entry.schedule, due.entry.record, due.times[index]
    firing.start(schedule, time, function()
        if due.times[index + 1] then
            return start(due, index + 1, store)
        end
        running[schedule.name], ended[schedule.name] = nil, loop.wall()
        if record.unfinished == time then
            record.unfinished = nil
            store:save_soon()
        end
    end, due.due, due.is_replay)
end

--- All start at once, however late: each display's keeper gives the newest the last word.
---@param list ctouch.Due[]
---@param store ctouch.Store
function jobs.start(list, store)
    table.sort(list, function(a, b)
        return a.times[1] < b.times[1] or a.times[1] == b.times[1] and a.entry.schedule.order < b.entry.schedule.order
    end)
    local starting = {}
    for _, due in ipairs(list) do
        local schedule, record, newest = due.entry.schedule, due.entry.record, due.times[#due.times]
        records.note_started(record, newest)
        if running[schedule.name] then
            passed.log(schedule, { why = "stacked", time = due.times[1], count = #due.times })
        else
            running[schedule.name], starting[#starting + 1] = true, due
            record.unfinished = not schedule.run and newest or record.unfinished
        end
    end
    -- Before anything starts, so that a run function never starts twice.
    store:save()
    for _, due in ipairs(starting) do
        start(due, 1, store)
    end
end

--- A firing of a schedule that has no record.
---@param schedule ctouch.Schedule
---@param now integer
function jobs.tick(schedule, now)
    local exception, hold = schedule.except:covers(now), schedule:held(loop.wall())
    local why = exception and "excepted" or hold and "held" or running[schedule.name] and "stacked"
    if why then
        return passed.log(schedule, { why = why, time = now, detail = exception or hold })
    end
    running[schedule.name] = true
    firing.start(schedule, now, function()
        running[schedule.name] = nil
    end)
end

--- A scene that an earlier process did not finish, if it is to be played again.
---@param entry ctouch.Entry
---@param now integer
---@return ctouch.Due?
function jobs.cut_short(entry, now)
    local schedule = entry.schedule
    local time = not running[schedule.name] and entry.record.unfinished
    if time and (schedule.run or now - time >= schedule.catch_up) then
        passed.log(schedule, { why = "cut_short", time = time })
        entry.record.unfinished = nil
        firing.pass_over(schedule, time, true)
    elseif time then
        return { entry = entry, times = { time }, is_replay = true }
    end
end

--- A scene that is played again must not undo those that ended, or were missed, after it began.
---@param entries ctouch.Entry[]
---@param list ctouch.Due[]
---@param now integer
function jobs.outrank_replays(entries, list, now)
    local oldest = math.huge
    for _, due in ipairs(list) do
        oldest = due.times[1] == due.entry.record.unfinished and math.min(oldest, due.times[1]) or oldest
    end
    for _, entry in ipairs(oldest < math.huge and entries or {}) do
        local record = entry.record
        for _, time in pairs { record.last, record.missed } do
            if time >= oldest and time <= now and time ~= record.unfinished then
                firing.pass_over(entry.schedule, time)
            end
        end
    end
end

--- Forgets every job. Cancel their tasks first.
function jobs.reset()
    running, ended = {}, {}
end

return jobs
