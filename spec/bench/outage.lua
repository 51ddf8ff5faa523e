-- The host of the case "outage". usage: outage.lua FLEET WEBHOOK BROKER TIME_OF_THE_SCENE
local ctouch = require "ctouch"

local fleet, webhook, broker, at = ...
local NAP = 0.005

local index = 0
for line in io.lines(fleet) do
    local host, port = line:match("(%S+) (%d+)")
    index = index + 1
    ctouch.display {
        name = "Room " .. index,
        model = "riva-d2",
        host = host,
        port = tonumber(port),
        tags = "building-" .. index % 100,
        gateway = true, -- so that silence is a failure, and not standby
    }
end

ctouch.scene("lesson", { power = true, input = "hdmi1", volume = 30, mute = true })
ctouch.schedule { name = "morning", at = at, play = "lesson" }
ctouch.alert { url = webhook, after = "35s" } -- longer than a round of polls
ctouch.mqtt { url = broker, site = "bench" }

--- Naps for a second. Returns its worst lateness, and the CPU time of all threads during that nap.
local function worst_stall()
    local stop, worst, used = ctouch.core.now() + 1, 0, 0
    repeat
        local began, cpu = ctouch.core.now(), os.clock()
        ctouch.sleep(NAP)
        local late = ctouch.core.now() - began - NAP
        if late > worst then
            worst, used = late, os.clock() - cpu
        end
    until began > stop
    return worst, used
end

ctouch.spawn(function()
    while true do
        print(worst_stall())
        io.stdout:flush()
    end
end)
