-- Internal. Starts the firings that are due: on record first, oldest first, and one at a time for each schedule.
local firing = require "ctouch.schedule.firing"
local launch = require "ctouch.schedule.launch"
local live = require "ctouch.schedule.live"
local loop = require "ctouch.runtime.loop"
local passed = require "ctouch.schedule.passed"
local records = require "ctouch.schedule.record"
local steps = require "ctouch.scene.steps"

--- What one schedule is to do now.
---@class ctouch.Due
---@field entry ctouch.Entry
---@field times integer[] oldest first; several only after a stall
---@field due integer? when it was due, if its booking came late
---@field is_missed boolean? it is too old to play
---@field was_begun boolean? by an earlier process, which stored nothing of how far it came

local jobs = {}

local function run(schedule, times, index, due)
    local time = times[index]
    firing.start(schedule, time, schedule:date(time), function()
        firing.log(schedule, due or time, firing.lateness(due or time), "run")
        schedule.run { schedule = schedule.name, time = due or time }
    end, function()
        if times[index + 1] then
            run(schedule, times, index + 1, due)
        end
    end)
end

local function start(schedule, due)
    if due.is_missed then
        launch.pass_over(schedule, due.times[1])
    elseif schedule.run then
        run(schedule, due.times, 1, due.due)
    else
        for _, time in ipairs(due.times) do
            launch.play(schedule, time, due.due, due.was_begun)
        end
    end
end

local function sort_by_date(list)
    local dated = {}
    for _, due in ipairs(list) do
        dated[due] = due.entry.schedule:date(due.times[1])
    end
    table.sort(list, function(a, b)
        return dated[a] < dated[b]
    end)
end

local function is_stacked(schedule, time)
    if schedule.run then
        return firing.is_running(schedule)
    end
    return live.is_in_the_way(schedule, time)
end

--- Notes a firing in its record, and returns whether it is to start.
local function admit(due)
    local schedule, record, newest = due.entry.schedule, due.entry.record, due.times[#due.times]
    if due.is_missed then
        return true
    end
    records.note_started(record, newest)
    if is_stacked(schedule, newest) then
        passed.log(schedule, { why = "stacked", time = due.times[1], count = #due.times })
        return false
    elseif schedule.play then
        record.unfinished = newest
        records.note_played(record, schedule, newest)
    end
    return true
end

--- All start at once, however late: each display's keeper gives the newest the last word.
---@param list ctouch.Due[]
---@param store ctouch.Store
function jobs.start(list, store)
    local starting = {}
    sort_by_date(list)
    for _, due in ipairs(list) do
        if admit(due) then
            table.insert(starting, due)
        end
    end
    -- Before anything starts, so that a run function never starts twice.
    store:save()
    for _, due in ipairs(starting) do
        start(due.entry.schedule, due)
    end
end

--- A firing of a schedule that has no record.
---@param schedule ctouch.Schedule
---@param now integer
function jobs.tick(schedule, now)
    local exception, hold = schedule.except:covers(now), schedule:held(loop.wall())
    if exception then
        passed.log(schedule, { why = "excepted", time = now, detail = exception })
    elseif hold then
        passed.log(schedule, { why = "held", time = now, detail = hold })
    elseif is_stacked(schedule, now) then
        passed.log(schedule, { why = "stacked", time = now })
    else
        start(schedule, { times = { now } })
    end
end

--- A scene that an earlier process began, and stored nothing else of.
---@param entry ctouch.Entry
---@param now integer
---@return ctouch.Due?
function jobs.cut_short(entry, now)
    local schedule, time = entry.schedule, entry.record.unfinished
    if not time or firing.is_running(schedule) then
        return nil
    end
    local scene = schedule:cast()
    if not scene or live.has(schedule, time) then
        entry.record.unfinished = nil
        return nil
    elseif now - time >= scene:waits() + schedule.catch_up then
        entry.record.unfinished = nil
        passed.log(schedule, { why = "cut_short", time = time })
        return { entry = entry, times = { time }, is_missed = true }
    end
    return { entry = entry, times = { time }, was_begun = true }
end

local function outrank(schedule, time)
    local scene, cast = schedule:cast_steps()
    if cast then
        local date = schedule:date(time)
        local list, claims = steps.of(assert(scene), cast, date), steps.claims_at(date)
        for index, step in ipairs(list) do
            for _, display in ipairs(step.displays) do
                steps.claim(list, index, index, display, claims)
            end
        end
    end
end

--- Such a scene starts from its beginning, and must not undo those that ended, or were missed, since.
---@param entries ctouch.Entry[]
---@param list ctouch.Due[]
---@param now integer
function jobs.outrank_replays(entries, list, now)
    local oldest = math.huge
    for _, due in ipairs(list) do
        if due.was_begun then
            oldest = math.min(oldest, due.times[1])
        end
    end
    for _, entry in ipairs(entries) do
        local record = entry.record
        for _, time in pairs { record.last, record.missed } do
            if time >= oldest and time <= now and time ~= record.unfinished then
                outrank(entry.schedule, time)
            end
        end
    end
end

return jobs
