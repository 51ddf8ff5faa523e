-- Edits a room's calendar at random, and checks the firings against rules that know each event by name.
-- Times are minutes of a day. CTOUCH_BOOKING_DAYS and CTOUCH_BOOKING_SEED make a longer or another run.
local product = require "spec.support.product"
local world = require "spec.support.world"

local DAYS = tonumber(os.getenv("CTOUCH_BOOKING_DAYS")) or 20
local SEED = tonumber(os.getenv("CTOUCH_BOOKING_SEED")) or 1
local DAYS_IN_A_PROCESS = 10
local OPENS, LAST_EDIT, CLOSES = 480, 780, 1080

local function pick(list)
    return list[math.random(#list)]
end

--- Coarse half of the time, so that edges often meet each other and the firings.
local function minutes(low, high)
    local value = math.random(low, high)
    return value - value % pick { 1, 5 }
end

local function some_offsets()
    local offsets = {}
    for index = 1, pick { 1, 1, 2 } do
        offsets[index] = pick { -15, -5, 0, 0, 5, 10 }
    end
    table.sort(offsets)
    return offsets
end

--- Events that touch or overlap, as one.
local function blocks_of(events)
    local sorted = table.move(events, 1, #events, 1, {})
    table.sort(sorted, function(a, b)
        return a.start < b.start
    end)
    local blocks = {}
    for _, event in ipairs(sorted) do
        local last = blocks[#blocks]
        if last and event.start <= last.finish then
            last.finish = math.max(last.finish, event.finish)
            last.names[event.name] = true
        else
            table.insert(blocks, { start = event.start, finish = event.finish, names = { [event.name] = true } })
        end
    end
    return blocks
end

local function edited(before, now)
    local events = {}
    local near = {}
    for index, event in ipairs(before) do
        events[index] = event
        if event.finish > now - 20 and event.start < now + 30 then
            table.insert(near, index)
        end
    end
    local function add(name, start, finish)
        if start < finish then
            table.insert(events, { name = name, start = start, finish = finish })
        end
    end

    local kind = pick { "book", "book", "follow", "cancel", "cancel", "move", "start", "end", "end", "split" }
    if kind == "book" or not near[1] then
        local start = minutes(now - 20, now + 30)
        add("e" .. now, start, start + minutes(2, 60))
        return events
    end
    local event = table.remove(events, pick(near))
    local shift = minutes(-30, 30)
    if kind == "follow" then
        local start = event.finish + pick { 0, 0, 2, 5, 12 }
        add(event.name, event.start, event.finish)
        add("e" .. now, start, start + minutes(2, 60))
    elseif kind == "move" then
        add(event.name, event.start + shift, event.finish + shift)
    elseif kind == "start" then
        add(event.name, event.start + shift, event.finish)
    elseif kind == "end" then
        add(event.name, event.start, event.finish + shift)
    elseif kind == "split" then
        local cut = math.random(event.start, event.finish)
        add(event.name, event.start, cut)
        add("e" .. now, cut + minutes(0, 20), event.finish)
    end
    return events
end

--- A step edits the calendar just before its minute, or else reloads or stops the host half a minute on.
local function make_day(seed)
    math.randomseed(seed)
    local day = { seed = seed, starts = some_offsets(), ends = some_offsets(), steps = {} }
    day.off = "end" .. math.random(#day.ends)
    local events = {}
    local now = OPENS
    local is_down = false
    while now < LAST_EDIT or is_down do
        now = now + math.random(pick { 3, 12, 25 })
        local step = { at = now }
        local dice = math.random(12)
        if is_down and dice > 4 or dice == 1 then
            step.action = "load"
            is_down = false
        elseif dice == 2 then
            step.action = "stop"
            is_down = true
        else
            events = edited(events, now)
            step.events = events
        end
        table.insert(day.steps, step)
    end
    return day
end

local function play(ctouch, t)
    local function book(midnight, events)
        local function stamp(minute)
            return os.date("!%Y%m%dT%H%M%SZ", t.virtual + (midnight + minute) * 60)
        end
        local file <close> = assert(io.open("new.ics", "w"))
        file:write("BEGIN:VCALENDAR\n")
        for _, event in ipairs(events) do
            local text = "BEGIN:VEVENT\nUID:%s\nDTSTART:%s\nDTEND:%s\nEND:VEVENT\n"
            file:write(text:format(event.name, stamp(event.start), stamp(event.finish)))
        end
        file:write("END:VCALENDAR\n"):flush()
        assert(os.rename("new.ics", "room.ics"))
    end
    local function script_of(day, midnight)
        local script = ([[local room = ctouch.calendar("room.ics")
            local function declare(name, edge, offset)
                local function say()
                    print(%d, name, math.floor(require("ctouch.runtime.loop").wall()) - %d)
                end
                ctouch.schedule { name = name .. "-%d", calendar = room, edge = edge, offset = offset * 60, catch_up = "12h", run = say }
            end
        ]]):format(day.seed, t.virtual + midnight * 60, day.seed)
        for index, offset in ipairs(day.ends) do
            script = script .. ("declare('end%d', 'end', %d)"):format(index, offset)
        end
        for index, offset in ipairs(day.starts) do
            script = script .. ("declare('start%d', 'start', %d)"):format(index, offset)
        end
        for _, step in ipairs(day.steps) do -- so that it looks at the file then
            local time = os.date("!%F %R", t.virtual + (midnight + step.at) * 60)
            script = script .. ("ctouch.schedule { at = %q, run = function() end }"):format(time)
        end
        return script
    end
    local function at(minute)
        ctouch.sleep(minute * 60 - t.elapsed())
    end
    local service = require "ctouch.schedule.service"
    local function load(script)
        if not service.is_serving() then
            service.switch_to(require("ctouch.site.site").new(".")) -- only a served site can be reloaded
        end
        t.reload(script)
    end
    t.serving(function()
        for index, day in ipairs(t.days) do
            local midnight = (index - 1) * 1440
            local script = script_of(day, midnight)
            at(midnight + t.opens)
            book(midnight, {})
            load(script)
            for _, step in ipairs(day.steps) do
                if step.events then
                    at(midnight + step.at - 1 / 128)
                    book(midnight, step.events)
                elseif step.action == "stop" then
                    at(midnight + step.at + 0.5)
                    service.pause()
                else
                    at(midnight + step.at + 0.5)
                    load(script)
                end
            end
            at(midnight + t.closes)
            t.reload("")
        end
    end)
end

--- Each minute in which the host runs, as it is when the minute is over.
local function minutes_of(day, firings)
    local steps = {}
    for _, step in ipairs(day.steps) do
        steps[step.at] = step
    end
    local all = {}
    local blocks = {}
    local is_down = false
    local is_on = false
    for now = OPENS, CLOSES do
        local step = steps[now] or {}
        if step.events then
            blocks = blocks_of(step.events)
        end
        local minute = { now = now, blocks = blocks, is_edited = step.events ~= nil, fired = {} }
        for _, name in ipairs(firings[now] or {}) do
            minute.fired[name] = (minute.fired[name] or 0) + 1
            if name == "start1" or name == day.off then
                is_on = name == "start1"
            end
        end
        minute.is_on = is_on
        minute.is_restart = is_down and step.action == "load"
        if not is_down or minute.is_restart then
            table.insert(all, minute)
        end
        if step.action then
            is_down = step.action == "stop"
        end
    end
    return all
end

local function expect(is_true, minute, problem)
    if not is_true then
        error(("%s at minute %d"):format(problem, minute.now), 0)
    end
end

local function check_screen(day, all)
    local start_offset = day.starts[1]
    local off_offset = day.ends[tonumber(day.off:sub(4))]
    local lead = math.max(0, -start_offset)
    local promised = 0 -- the latest end that a booking which had begun has had
    local dropped = {} -- by a block's times, if its end was dropped: the start of the one that follows
    for _, minute in ipairs(all) do
        local now = minute.now
        -- A start that comes after its booking has begun may be for one before the last.
        if minute.fired.start1 and start_offset <= 0 and not minute.is_restart then
            promised = 0
        end
        if minute.fired.start1 or minute.is_restart then
            dropped = {}
        end
        for index, block in ipairs(minute.blocks) do
            local off = block.finish + off_offset
            local is_in_use = block.start + start_offset <= now and now < math.min(block.finish, off)
            expect(minute.is_on or not is_in_use, minute, "dark during a booking")
            if block.start - lead <= now then
                promised = math.max(promised, off, block.start + start_offset)
            end
            local key = block.start .. "-" .. block.finish
            local following = minute.blocks[index + 1]
            if following and following.start - lead <= now and now < off then
                dropped[key] = following.start
            elseif dropped[key] and off == now and minute.fired[day.off] then
                expect(minute.is_edited or promised == now, minute, "a dropped end came back")
            end
        end
        if minute.is_edited then
            for key, following_start in pairs(dropped) do
                -- One that has grown into the place of the next booking has that one's end.
                for _, block in ipairs(minute.blocks) do
                    if block.finish >= following_start and block.start - lead <= now then
                        dropped[key] = nil
                    end
                end
            end
        end
        expect(not minute.is_on or now < promised, minute, "left on")
    end
end

--- A booking must be started if all is new about it, and must not be if it plainly goes on.
local function check_starts(day, all, index)
    local name = "start" .. index
    local offset = day.starts[index]
    local served = {} -- by an event's name: its block in the minute before, if that has had its start
    local previous = OPENS
    for _, minute in ipairs(all) do
        local now = minute.now
        local must, may = false, minute.is_restart
        local served_now = {}
        for _, block in ipairs(minute.blocks) do
            local is_due = block.start + offset <= now
            local lasts = now < block.finish + math.min(0, day.ends[#day.ends])
            local goes_on, shares_time = false, false
            for event, before in pairs(served) do
                local overlaps = before.start < block.finish and block.start < before.finish
                local is_within = before.start < block.start and block.finish < before.finish
                local has_ended = math.max(before.finish + day.ends[1], before.start + day.starts[1]) <= previous
                if overlaps and not is_within and (block.finish <= before.finish or not has_ended) then
                    shares_time = true
                    goes_on = goes_on or block.names[event]
                end
            end
            local is_on_time = block.start + offset == now or minute.is_restart and block.start + offset > previous
            if is_due and (lasts or is_on_time) then
                may = may or not goes_on
                must = must or not shares_time and (lasts or not minute.is_edited and not minute.is_restart)
            end
            if is_due and (lasts or shares_time or is_on_time and minute.fired[name]) then
                for event in pairs(block.names) do
                    served_now[event] = block
                end
            end
        end
        local count = minute.fired[name] or 0
        expect(count >= 1 or not must, minute, name .. " is missing")
        expect(count == 0 or count == 1 and may, minute, name .. " is one too many")
        served = served_now
        previous = now
    end
end

--- An end needs a reason: since the last one, a booking has begun or the calendar has changed.
local function check_ends(day, all, index)
    local name = "end" .. index
    local lead = math.max(0, -day.starts[1])
    local has_reason = false
    for _, minute in ipairs(all) do
        has_reason = has_reason or minute.is_edited or minute.is_restart
        for _, block in ipairs(minute.blocks) do
            has_reason = has_reason or block.start - lead == minute.now
        end
        if minute.fired[name] then
            expect(has_reason and (minute.fired[name] == 1 or minute.is_restart), minute, name .. " is one too many")
            has_reason = minute.is_restart
        end
    end
end

local function check(day, firings)
    local all = minutes_of(day, firings)
    check_screen(day, all)
    for index in ipairs(day.starts) do
        check_starts(day, all, index)
    end
    for index in ipairs(day.ends) do
        check_ends(day, all, index)
    end
end

local function story(day, firings)
    local offsets = "starts %s, ends %s, of which %s switches off"
    local lines = { offsets:format(table.concat(day.starts, " "), table.concat(day.ends, " "), day.off) }
    local next_step = 1
    for now = OPENS, CLOSES do
        local step = day.steps[next_step]
        if step and step.at == now then
            local words = { now .. ":", step.action }
            for _, event in ipairs(step.events or {}) do
                if event.finish > now - 45 then
                    table.insert(words, event.start .. "-" .. event.finish)
                end
            end
            table.insert(lines, table.concat(words, " "))
            next_step = next_step + 1
        end
        if firings[now] then
            table.insert(lines, now .. ": fired " .. table.concat(firings[now], " "))
        end
    end
    return table.concat(lines, "\n")
end

describe("a room whose calendar is edited at random", function()
    world.each()

    for first = SEED, SEED + DAYS - 1, DAYS_IN_A_PROCESS do
        it("has its screen on and off in time, from seed " .. first, function()
            local days = {}
            local firings = {}
            for seed = first, first + DAYS_IN_A_PROCESS - 1 do
                table.insert(days, make_day(seed))
                firings[seed] = {}
            end
            local out = product.simulated(play, { days = days, opens = OPENS, closes = CLOSES }).out
            for seed, name, second in out:gmatch("(%d+)\t(%w+)\t(%d+)") do
                local by_minute = firings[tonumber(seed)]
                local minute = tonumber(second) // 60
                by_minute[minute] = by_minute[minute] or {}
                table.insert(by_minute[minute], name)
            end
            for _, day in ipairs(days) do
                local ok, problem = pcall(check, day, firings[day.seed])
                if not ok then
                    error(("seed %d: %s\n%s"):format(day.seed, problem, story(day, firings[day.seed])), 0)
                end
            end
        end)
    end
end)
