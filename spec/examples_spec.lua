local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local FOLDER = world.root .. "/scripts/examples/"

local EXPECTED = {
    ["first-scene.lua"] = { "3 displays: 3 ok", "lab-right  ok      30" },
    ["school.lua"] = { status = 1, "Mon 06:45  lesson", "6 displays: 5 ok, 1 failed", "room-104", absent = "Fri 06:45" },
    ["large-school.lua"] = { status = 1, to = "2027-02-26T07:50", "300 displays: 275 ok, 25 failed" },
    ["meeting-room.lua"] = { "07:55:0", "09:40:00 info  after: play off: 1 display: 1 ok", absent = "09:10:00" },
    ["exam.lua"] = { "2 displays: 2 ok", "room-101\trestored", "room-102\trestored" },
    ["volume-cap.lua"] = { to = "2027-02-26T00:05", "music: turned down from 95 to 60" },
}

describe("the example", function()
    world.each()

    for name in uv.fs_scandir_next, uv.fs_scandir(FOLDER) do
        if name:find("%.lua$") then
            it(name .. " passes check, and does what it says", function()
                local expected = assert(EXPECTED[name])
                product.start({ "check", "--strict", FOLDER .. name }):succeeds()
                local run = product.run {
                    "--simulate",
                    "--from",
                    "2027-02-26",
                    "--until",
                    expected.to or "2027-03-02",
                    FOLDER .. name,
                }
                assert.equal(expected.status or 0, run.status, run.err)
                world.contains(run.out .. run.err, table.unpack(expected))
                assert.is_nil((run.out .. run.err):find(expected.absent or "traceback", 1, true))
            end)
        end
    end
end)
