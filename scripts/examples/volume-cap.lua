-- Turns a display down when someone has turned it up too far.
--     ctouch-run --simulate --from 2027-03-01T09:00 --until 2027-03-01T09:05 volume-cap.lua
local ctouch = require "ctouch"

local CAP = 60

ctouch.display { name = "music", model = "riva-d2", host = "music.example" }

ctouch.watch {
    on = "all",
    setting = "volume",
    every = "5s",
    run = function(display, volume)
        if volume > CAP then
            local ok, problem = display:set("volume", CAP)
            print(ok and ("%s: turned down from %d to %d"):format(display.name, volume, CAP) or problem)
        end
    end,
}

-- Only under --simulate: someone picks up the remote.
ctouch.spawn(function()
    ctouch.sleep("10s")
    ctouch.simulate("music", { state = { volume = 95 } })
end)
