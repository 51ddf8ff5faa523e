-- A school day: every screen ready at 07:45 and off at 18:00, except in the holidays.
--     ctouch-run agenda school.lua
--     ctouch-run --simulate --from 2027-03-01 --until 2027-03-02 school.lua
local ctouch = require "ctouch"

ctouch.inventory("displays.csv")

ctouch.scene("lesson", { power = true, input = "hdmi1", volume = 30, mute = false })
ctouch.scene("exam", { power = true, mute = true, touch_lock = true, optional = { "touch_lock" } })
ctouch.scene("off", { power = false })

local zone = "Europe/Amsterdam"
local holidays = ctouch.calendar("holidays.ics", { zone = zone })

ctouch.schedule {
    name = "morning",
    at = "mon-fri 07:45",
    zone = zone,
    play = "lesson",
    except = { holidays, "2027-04-27" },
    catch_up = "2h",
}
-- Every day, holidays too: someone may have come in. `keep` also puts off a screen that is switched
-- on with its remote later that evening; to use one then, play "lesson" on it.
ctouch.schedule { name = "evening", at = "18:00", zone = zone, play = "off", catch_up = "12h", keep = "power" }

-- Only under --simulate: the day starts cold, and one display has a bad cable.
ctouch.simulate("all", { state = { power = false } })
ctouch.simulate("room-104", { fault = "silent" })

ctouch.on_report(function(report)
    print(("\n%s  %s\n%s"):format(os.date("%a %H:%M"), report.scene, report))
end)
