-- Locks the screens for an exam, and then puts each back as it was.
--     ctouch-run --simulate exam.lua 3s
local ctouch = require "ctouch"

local length = ... or "90m"

ctouch.display { name = "room-101", model = "canvas", host = "room-101.example", mac = "00:00:5e:00:53:04" }
ctouch.display { name = "room-102", model = "riva-d2", host = "room-102.example", mac = "00:00:5e:00:53:05" }

ctouch.scene("exam", { mute = true, backlight = false, touch_lock = true, optional = { "touch_lock" } })

local before = {}
for _, display in ipairs(ctouch.select("all")) do
    local snapshot, problem = display:snapshot()
    before[display] = snapshot
    if not snapshot then
        print("will not be restored: " .. problem)
    end
end

print(ctouch.play("exam"))
ctouch.sleep(length)

for display, snapshot in pairs(before) do
    ctouch.spawn(function()
        print(display.name, ctouch.play(snapshot, display).ok and "restored" or "NOT restored")
    end)
end
