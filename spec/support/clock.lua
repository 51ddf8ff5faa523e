-- The real binary on the real clock, which faketime sets. Times are "DD HH:MM:SS" in March 2027, UTC.
local product = require "spec.support.product"
local world = require "spec.support.world"

local clock = {
    --- To end a script with, so that `host_at` can tell when it is serving.
    SERVING = ' ctouch.spawn(function() ctouch.sleep(0) print("serving") end)',
}

clock.FAKETIME = assert(io.popen("ls /usr/lib/*/faketime/libfaketime.so.1")):read("l")

--- Sets the wall clock, also of a host that is running. It goes on from there.
function clock.set(time)
    world.write("clock.new", "@2027-03-" .. time .. "\n")
    assert(os.rename(world.path("clock.new"), world.path("clock")))
end

--- Starts site.lua on the folder "state", with any further arguments, and waits until it is serving.
function clock.host_at(time, ...)
    clock.set(time)
    local command = { "--state", "state", ... }
    command[#command + 1] = "site.lua"
    command.env = {
        LD_PRELOAD = clock.FAKETIME,
        FAKETIME_TIMESTAMP_FILE = world.path("clock"),
        FAKETIME_NO_CACHE = "1",
        FAKETIME_DONT_FAKE_MONOTONIC = "1",
    }
    return product.start(command):await("serving")
end

return clock
