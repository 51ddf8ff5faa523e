-- A screen that follows its room's bookings, and stays on between two that touch.
--     ctouch-run --simulate --from 2027-03-01 --until 2027-03-06 meeting-room.lua
local ctouch = require "ctouch"

ctouch.display { name = "board-room", model = "riva-d2", host = "board-room.example", mac = "00:00:5e:00:53:03" }

ctouch.scene("meeting", { power = true, input = "usb_c", volume = 25 })
ctouch.scene("off", { power = false })

local bookings = ctouch.calendar("room.ics")
ctouch.schedule { name = "before", calendar = bookings, edge = "start", offset = "-5m", play = "meeting" }
ctouch.schedule { name = "after", calendar = bookings, edge = "end", offset = "10m", play = "off" }
