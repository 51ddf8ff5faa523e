-- A school of 300 displays, for trying the page. `scripts/demo --web` runs it:
--     ctouch-run --simulate --listen 8080 large-school.lua
local ctouch = require "ctouch"

ctouch.site { name = "Riverside School" }

-- A real school would read these from its spreadsheet, with ctouch.inventory.
local declared = 0
local function declare(name, model, tags)
    declared = declared + 1
    local mac = ("02:00:00:00:%02x:%02x"):format(declared // 256, declared % 256)
    ctouch.display { name = name, model = model, host = name .. ".example", mac = mac, tags = tags }
end

for _, name in ipairs { "hall-left", "hall-right" } do
    declare(name, "riva-d2", { "hall", "shared" })
end
for _, name in ipairs { "library", "canteen", "staff-room", "reception", "gym", "studio" } do
    declare(name, "neo", { "shared" })
end
for id = 1, 4 do
    ctouch.display { name = "lab-" .. id, model = "canvas", serial = "/dev/ttyUSB0", id = id, tags = "labs" }
end
for _, wing in ipairs { "north", "east", "south" } do
    for floor = 1, 4 do
        for room = 1, 24 do
            local name = ("%s-%d%02d"):format(wing, floor, room)
            declare(name, floor == 1 and "riva-r2" or "riva-d2", { "classrooms", ("%s-floor-%d"):format(wing, floor) })
        end
    end
end

ctouch.scene("lesson", { power = true, input = "hdmi1", volume = 30, mute = false })
ctouch.scene("exam", { power = true, mute = true, touch_lock = true, optional = { "touch_lock" } })
ctouch.scene("quiet", { volume = 10 })
ctouch.scene("off", { power = false })

-- Every day, so that there is something to see at the weekend too.
ctouch.schedule { name = "morning", at = "07:45", play = "lesson", catch_up = "2h" }
ctouch.schedule { name = "lunch", at = "12:15", play = "quiet", on = "shared" }
ctouch.schedule { name = "afternoon", at = "13:00", play = "lesson", on = "classrooms" }
ctouch.schedule { name = "evening", at = "18:00", play = "off" }
ctouch.schedule { name = "last round", at = "23:30", play = "off" }
ctouch.schedule { name = "reception", every = "10m", play = { power = true, input = "pc" }, on = "reception" }

-- The rest happens only under --simulate. One display has a bad cable from the start.
ctouch.simulate("classrooms", { state = { input = "hdmi1", volume = 30 } })
ctouch.simulate({ "gym", "studio", "lab-2", "lab-3" }, { state = { power = false } })
local is_simulated = ctouch.simulate("lab-4", { fault = "silent" })

--- It goes on answering, and counts as failed until a scene or a hand sets its volume.
local function refuse_a_volume()
    ctouch.simulate("library", { fault = "mismatch" })
    ctouch.play("quiet", "library")
    ctouch.simulate("library", { fault = false })
end

--- Only displays that were just heard can fall silent. Asking them spares the wait for the polls.
local function lose_a_switch()
    local floor = ctouch.select("east-floor-3")
    floor:get("power")
    ctouch.simulate(floor, { fault = "outage" })
    floor:get("power")
end

if is_simulated then
    ctouch.spawn(function()
        ctouch.sleep("5s")
        refuse_a_volume()
        lose_a_switch()
    end)
end
