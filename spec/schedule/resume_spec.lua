-- Where a scene's steps meet a kill, a reload or a hold at an awkward moment, and what is then reported.
local product = require "spec.support.product"
local world = require "spec.support.world"

local D = 'ctouch.display { name = "d", model = "riva-d2", serial = "/dev/ttyUSB9" } '
local DEAD =
    'ctouch.display { name = "dead", model = "riva-d2", host = "dead.example", gateway = true, retries = 100 } '

local function script(displays, options)
    return displays .. ('ctouch.schedule { name = "s", at = "09:00", %s }'):format(options)
end

local function away(name)
    return { screens = { [name] = { fault = "outage" } } }
end

describe("a kill", function()
    world.each()

    it("in a step that a dead display holds up does not have it repeated on the others", function()
        local source = script(D .. DEAD, "play = { volume = 5 }")
        product.life("08:00", source, function(_, t)
            t.at("09:00:30")
            os.exit(0)
        end, away "dead")
        product.life("09:01", source, function(_, t)
            t.at("09:02")
            assert.same({ 20, 5, { "s: ok ok" } }, { t.shows("d", "volume"), t.shows("dead", "volume"), t.told })
        end)
    end)

    it("just after a set in a scene's wait leaves that newer", function()
        local source = script(D, 'play = { { mute = true }, { wait = "1h" }, { mute = false, volume = 5 } }')
        product.life("08:00", source, function(ctouch, t)
            t.at("09:05")
            assert(ctouch.select("d"):set("volume", 44).ok)
            ctouch.sleep(0.1)
            os.exit(0)
        end)
        product.life("09:10", source, function(_, t)
            t.at("10:01")
            assert.same({ "14 01 00" }, t.sent())
        end)
    end)

    it("that lasts a minute costs no step, also with catch_up = 0", function()
        local source = script(D, 'catch_up = 0, play = { { mute = true }, { wait = "5m" }, { volume = 5 } }')
        product.life("08:00", source, function(_, t)
            t.at("09:04:50")
        end)
        product.life("09:06", source, function(_, t)
            t.at("09:07")
            assert.equal(5, t.shows("d", "volume"))
        end)
    end)

    it("that costs a scene its last step does not hide an earlier failure", function()
        local source = script(D .. DEAD, 'play = { { mute = true }, { wait = "1h" }, { mute = false } }')
        product.life("08:00", source, function(_, t)
            t.at("09:05")
        end, away "dead")
        product.life("12:00", source, function(_, t)
            t.at("12:01")
            assert.same({ "s: unreachable timeout" }, t.told)
        end)
    end)

    it("before a firing, and a hold that begins after it, only pause the keep of what was missed", function()
        local source = script(D, "play = { volume = 5 }, keep = true")
        product.life("08:00", source, function(_, t)
            t.hold { from = "2027-03-01T10:00", ["for"] = "2h" }
        end)
        product.life("11:00", source, function(_, t)
            t.at("11:59")
            assert.equal(20, t.shows("d", "volume"))
            t.at("12:01")
            assert.equal(5, t.shows("d", "volume"))
        end)
    end)
end)

describe("a reload", function()
    world.each()

    it("loses no late report that is being gathered, and tells it once", function()
        local run = product.life("08:00", script(D, "play = { volume = 5 }"), function(ctouch, t)
            t.at("09:05")
            ctouch.simulate("d", { fault = false })
            while t.shows("d", "volume") ~= 5 do
                ctouch.sleep(0.1)
            end
            ctouch.sleep(0.1)
            t.reload(t.script)
            assert.same({ "s: timeout", "s late: ok" }, t.told)
            ctouch.sleep(5)
        end, away "d")
        assert.equal(1, world.count(run.err, "late:"))
    end)

    it("in a first try does not bring back a keep that a key has ended", function()
        product.life("08:00", script(D, "play = { power = true, volume = 5 }, keep = true"), function(ctouch, t)
            t.at("09:00:02")
            require("ctouch.runtime.task").start(function()
                ctouch.select("d"):press("vol_up")
            end, { budget = 5 })
            t.reload(t.script)
            t.at("09:02")
            t.remote("d", { volume = 90 })
            t.at("09:05")
            assert.equal(90, t.shows("d", "volume"))
        end, { screens = { d = { state = { power = false }, boot = 20 } } })
    end)

    it("gives what a removed display was owed to none that takes its address", function()
        local both = [[ctouch.display { name = "old", model = "riva-d2", host = "a.example" }
            ctouch.display { name = "new", model = "riva-d2", host = "b.example" } ]]
        local moved = 'ctouch.display { name = "new", model = "riva-d2", host = "a.example" } '
        local schedules = [[ctouch.schedule { name = "s", at = "09:00", play = { volume = 5 }, on = %q }
            ctouch.schedule { name = "t", at = "09:00", play = { mute = true }, on = "new", keep = true }]]
        product.life("08:00", both .. schedules:format("old"), function(ctouch, t)
            t.at("09:05")
            t.reload(t.moved)
            t.at("09:06")
            ctouch.simulate("new", { fault = false })
            t.at("09:10")
            assert.same({ 20, true }, { t.shows("new", "volume"), t.shows("new", "mute") })
        end, { screens = away("old").screens, moved = moved .. schedules:format("new") })
    end)
end)

describe("a display that fell behind", function()
    world.each()

    it("is logged at once if the report is a long wait away, and a hold does not hide its failure", function()
        local source = script(D, 'play = { { volume = 5 }, { mute = true }, { wait = "8h" }, { power = false } }')
        local run = product.life("08:00", source, function(_, t)
            t.at("10:00")
            t.hold { ["for"] = "5m" }
            t.at("10:01")
            assert.same({ "s: rejected" }, t.told)
        end, { screens = { d = { fault = "nak" } } })
        assert.matches('09:00:00 warn  s: d [^\n]*refused "set volume 5"', run.err)
        assert.equal(1, world.count(run.err, "The scene goes on"))
    end)

    it("gets a step that comes on time also with catch_up = 0", function()
        local source = script(D, 'catch_up = 0, play = { { mute = true }, { wait = "1h" }, { volume = 5 } }')
        product.life("08:00", source, function(ctouch, t)
            t.at("09:30")
            ctouch.simulate("d", { fault = false })
            t.at("10:01")
            assert.same({ 5, { "s: timeout" } }, { t.shows("d", "volume"), t.told })
        end, away "d")
    end)

    it("is no late success if its last step meets silence that may be standby", function()
        local own_port = 'ctouch.display { name = "d", model = "riva-d2", host = "d.example" } '
        local source = script(own_port, 'play = { { power = true }, { wait = "1h" }, { power = false } }')
        product.life("08:00", source, function(ctouch, t)
            t.at("09:05")
            ctouch.simulate("d", { fault = false })
            t.at("09:30")
            ctouch.simulate("d", { fault = "outage" })
            t.at("10:05")
            assert.same({ "s: timeout" }, t.told)
        end, away "d")
    end)

    it("is no late success if a setting was skipped for a power-off that it took", function()
        local source = script(D, 'play = { { mute = true }, { wait = "1h" }, { volume = 5, power = false } }')
        product.life("08:00", source, function(ctouch, t)
            t.at("09:05")
            ctouch.simulate("d", { fault = false })
            t.at("09:30")
            t.remote("d", { power = false })
            t.at("10:30")
            assert.same({ "s: timeout" }, t.told)
        end, away "d")
    end)

    it("is no late success if a power-on had to go ahead of a setting that then expired", function()
        local source = script(D, 'play = { { volume = 5 }, { wait = "10m" }, { power = true } }')
        product.life("08:00", source, function(ctouch, t)
            t.at("09:20")
            ctouch.simulate("d", { fault = false })
            t.at("09:30")
            assert.same({ 20, { "s: timeout" } }, { t.shows("d", "volume"), t.told })
        end, away "d")
    end)
end)
