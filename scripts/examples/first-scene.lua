-- Plays one scene on three displays, and prints what each confirmed.
--     ctouch-run --simulate first-scene.lua
local ctouch = require "ctouch"

ctouch.display { name = "hall", model = "riva-d2", host = "hall.example", mac = "00:00:5e:00:53:01" }
ctouch.display { name = "lab-left", model = "canvas", serial = "/dev/ttyUSB0", id = 1, tags = { "lab" } }
ctouch.display { name = "lab-right", model = "canvas", serial = "/dev/ttyUSB0", id = 2, tags = { "lab" } }

ctouch.scene("lesson", { power = true, input = "hdmi1", volume = 30 })

print(ctouch.play("lesson"))
print(ctouch.select("lab"):get("volume"))
