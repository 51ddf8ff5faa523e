-- Random fortnights of the whole host, judged by an oracle. A story that fails prints its seed.
-- CTOUCH_MODEL_WEEKS and CTOUCH_MODEL_SEED give a longer run, or that one again.
local Oracle = require "spec.host.model.oracle"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local story = require "spec.host.model.story"
local world = require "spec.support.world"

local WEEKS = tonumber(os.getenv("CTOUCH_MODEL_WEEKS")) or 16
local FIRST_SEED = tonumber(os.getenv("CTOUCH_MODEL_SEED")) or 1
local TICK = story.TICK
local VALUES = { ["true"] = true, ["false"] = false }

--- What the host's lives printed, by tick; and their log.
local function play(seed)
    local folder, seen, logs = world.root .. "/spec/host/model", {}, {}
    product.script(
        ("if LIFE then LIFE.declare() else LIFE = loadfile(%q)(%q, %d) LIFE.begin() end"):format(
            folder .. "/life.lua",
            folder,
            seed
        )
    )
    repeat
        local life = product.start({ "--simulate", "site.lua", env = { TZ = "Europe/Amsterdam" } }):succeeds()
        for kind, time, name, text in life.out:gmatch("(%a+)\t(%d+)\t(%w+)\t([^\n]+)") do
            local tick = tonumber(time) // TICK * TICK
            seen[tick] = seen[tick] or {}
            table.insert(seen[tick], { kind = kind, name = name, text = text })
        end
        assert(not life.err:find("raised") and not life.err:find("damaged"), life.err)
        table.insert(logs, life.err)
    until life.out:find("end\n$") and not life.out:find("\tend\n$")
    return seen, table.concat(logs, "-- a new process\n")
end

local function compare(oracle, name, text, tally)
    local state, index = oracle.screens[name].state, 0
    for word in text:gmatch("%S+") do
        index = index + 1
        local setting, value = Oracle.SETTINGS[index], VALUES[word]
        if value == nil then
            value = tonumber(word) or word
        end
        if state[setting] == Oracle.UNSURE then
            state[setting] = value
            tally.unsure = tally.unsure + (setting == "power" and 1 or 0)
        elseif state[setting] ~= value then
            return ("%s has %s = %s, and should have %s"):format(name, setting, value, state[setting])
        end
    end
end

local function judge_tick(oracle, lines, shown, tally)
    local told = {}
    for _, line in ipairs(lines) do
        tally[line.kind] = tally[line.kind] + 1
        if line.kind == "shows" then
            shown[line.name] = line.text
        elseif line.kind == "told" then
            told[line.name] = told[line.name] or {}
            table.insert(told[line.name], line.text)
        elseif not oracle:allows_ok(line.name, line.text) then
            return ("%s was reported ok for %s"):format(line.name, line.text)
        end
    end
    for _, name in ipairs(oracle.is_up and story.DISPLAYS or {}) do
        local problem = compare(oracle, name, shown[name], tally)
        if problem then
            return problem
        end
    end
    for _, name in ipairs(story.DISPLAYS) do
        local problem = oracle:judge_alerts(name, told[name] or {})
        if problem then
            return ("%s %s"):format(name, problem)
        end
    end
end

--- The first thing that is wrong, and its tick.
local function judge(plot, seen, tally)
    local oracle, shown, next_event = Oracle.new(plot), {}, 1
    for now = plot.from, plot.to - TICK, TICK do
        local events = {}
        while plot.events[next_event] and plot.events[next_event].time < now + TICK do
            table.insert(events, plot.events[next_event])
            next_event = next_event + 1
        end
        oracle:advance(now, events)
        local problem = judge_tick(oracle, seen[now] or {}, shown, tally)
        if problem then
            return problem, now
        end
    end
end

local function local_time(time)
    local is_summer = time >= 1806195600 and time < 1824944400
    return os.date("!%Y-%m-%d %H:%M:%S", time // 1 + (is_summer and 7200 or 3600))
end

--- The schedules, and the last day's events and log.
local function account(plot, log, time)
    local lines, from, to = {}, local_time(time - 86400), local_time(time + TICK)
    for _, event in ipairs(plot.events) do
        table.insert(lines, ("%s EVENT %s"):format(local_time(event.time), dkjson.encode(event)))
    end
    for line in log:gmatch("%d%d%d%d%-%d%d%-%d%d %d[^\n]+") do
        table.insert(lines, line:sub(1, 150))
    end
    table.sort(lines)
    local shown = {}
    for _, schedule in ipairs(plot.schedules) do
        table.insert(shown, dkjson.encode(schedule))
    end
    for _, line in ipairs(lines) do
        if line > from and line < to then
            table.insert(shown, line)
        end
    end
    return table.concat(shown, "\n")
end

describe("a host through outages, refusals, holds, kills and wrong clocks", function()
    world.each()

    for seed = FIRST_SEED, FIRST_SEED + WEEKS // story.WEEKS - 1 do
        it("leaves every screen as the manual says, or tells of it, in story " .. seed, function()
            local plot, tally = story.new(seed), { shows = 0, ok = 0, told = 0, unsure = 0 }
            local seen, log = play(seed)
            local problem, time = judge(plot, seen, tally)
            if problem then
                error(("%s: %s\n%s"):format(local_time(time), problem, account(plot, log, time)), 0)
            end
            assert.is_true(tally.unsure * 5 < tally.shows, "the oracle is unsure of the power too often")
        end)
    end
end)
