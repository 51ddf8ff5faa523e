-- The benchmark's script. usage: site.lua JOB FILE_OR_PORT [COUNT] [SITE]
local ctouch = require "ctouch"

local job, source, count, site = ...
local LESSON = { power = true, input = "hdmi1", volume = 30, mute = true }
local BUILDINGS = 1000

local function declare_fleet(described)
    local index = 0
    for line in io.lines(source) do
        local host, port = line:match("(%S+) (%d+)")
        index = index + 1
        ctouch.display {
            model = "riva-d2",
            host = host,
            port = tonumber(port),
            name = described and "Room " .. index or nil,
            tags = described and "building-" .. index % BUILDINGS or nil,
        }
    end
end

local function resident_kb()
    local status <close> = assert(io.open("/proc/self/status"))
    return status:read("a"):match("VmRSS:%s*(%d+)")
end

local jobs = {}

function jobs.chain()
    for id = 1, tonumber(count) do
        ctouch.display { model = "riva-d2", serial = source, id = id }
    end
    ctouch.play(LESSON)
end

function jobs.fleet()
    declare_fleet()
    ctouch.play(LESSON)
end

function jobs.inventory()
    print(#ctouch.inventory(source))
end

function jobs.idle()
    declare_fleet(true)
    ctouch.scene("lesson", LESSON)
    for building = 0, BUILDINGS - 1 do
        local at = os.date("%H:%M:%S", os.time() + 3600 + building)
        ctouch.schedule { name = "s" .. building, at = at, play = "lesson", on = "building-" .. building }
    end
    ctouch.spawn(function()
        ctouch.sleep(0)
        print("idle")
        ctouch.sleep(count)
        -- Each round is a thousand scenes, twenty at a time, that between them reach every display.
        for _ = 1, 4 do
            for first = 0, BUILDINGS - 1, 20 do
                local tasks = {}
                for index = 1, 20 do
                    tasks[index] = ctouch.spawn(ctouch.play, "lesson", "building-" .. first + index - 1)
                end
                for _, task in ipairs(tasks) do
                    task:wait()
                end
            end
            print(resident_kb())
        end
        ctouch.stop()
    end)
end

--- Keeps what the benchmark's displays answer, so that nothing drifts. Later it prints how late each firing starts.
function jobs.kept()
    local wall = require("ctouch.runtime.loop").wall
    local quiet_for, firings = tonumber(count), 30
    declare_fleet(true)
    local start = os.time() + 3
    ctouch.schedule { name = "keep", at = os.date("%H:%M:%S", start), play = { power = true, volume = 1 }, keep = true }
    ctouch.on_report(function(report)
        print(("kept %d"):format(report.ok and #report.results or 0))
    end)
    for second = 1, firings do
        ctouch.schedule {
            name = "s" .. second,
            at = os.date("%H:%M:%S", start + quiet_for + second),
            run = function(firing)
                print(wall() - firing.time)
            end,
        }
    end
end

function jobs.year()
    for index = 1, 100 do
        ctouch.display {
            model = "riva-d2",
            host = ("room-%d.example"):format(index),
            mac = ("00:00:5e:00:53:%02x"):format(index),
        }
    end
    ctouch.schedule { at = "mon-fri 07:45", play = LESSON, keep = source }
    ctouch.schedule { at = "18:00", play = { power = false }, keep = source }
end

function jobs.mqtt()
    for index = 1, tonumber(count) do
        ctouch.display { name = "room " .. index, model = "riva-d2", host = ("room-%d.example"):format(index) }
    end
    ctouch.scene("scene-0", { power = true, volume = 30, mute = true })
    ctouch.scene("scene-1", { power = true, volume = 20, mute = false })
    ctouch.mqtt { url = source, site = site, simulated = true }
end

jobs[job]()
