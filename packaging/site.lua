-- The script that the ctouch service runs. As installed, it reaches no display.
--
-- 1. Take the dashes off the lines below, and put in your own displays and times.
-- 2. ctouch-run check
-- 3. sudo systemctl enable --now ctouch
--
-- After a later change: sudo systemctl reload ctouch
-- Everyone may read this file. Passwords go in /etc/ctouch/environment, as does the port of the page.
-- The manual starts at /usr/share/doc/ctouch/docs/getting-started.md.

-- local ctouch = require "ctouch"

-- ctouch.display { name = "hall", model = "riva-d2", host = "hall.example", mac = "00:00:5e:00:53:01" }
-- ctouch.display { name = "lab", model = "canvas", serial = "/dev/ttyUSB0", id = 1 }

-- ctouch.scene("lesson", { power = true, input = "hdmi1", volume = 30 })
-- ctouch.schedule { name = "morning", at = "mon-fri 07:45", play = "lesson", catch_up = "2h" }
-- ctouch.schedule { name = "evening", at = "18:00", play = { power = false } }
