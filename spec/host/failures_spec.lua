-- What begins and ends each failure. views_spec.lua checks that every view then says the same.
local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SCREENS = [[
    ctouch.display { name = "gate", model = "riva-d2", host = "gate.example", gateway = true }
    ctouch.display { name = "net", model = "riva-d2", host = "net.example", mac = "02:00:00:00:00:01" }
]]

describe("a display's failure", function()
    world.each()

    it("of a setting outlasts other settings, a lone power-on and half a scene", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("gate", "volume", 30)
            t.misbehave().refuse("gate", "input", "dp")
            ctouch.play({ volume = 30, input = "dp" }, "gate")
            ctouch.play({ mute = true }, "gate")
            assert(ctouch.select("gate"):set("power", true).ok)
            assert(ctouch.select("gate"):set("volume", 31).ok)
            assert.equal("setting", t.health "gate")
            local scene = ctouch.spawn(ctouch.play, { { power = true }, { wait = 60 }, { mute = false } }, "gate")
            ctouch.sleep(30)
            assert.equal("setting", t.health "gate")
            scene:wait()
            assert.equal("well", t.health "gate")
        end)
    end)

    it("is not ended by a scene that had begun before it, or that failed at some step", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("gate", "volume", 30)
            local scene = ctouch.spawn(ctouch.play, { { power = true }, { wait = 60 }, { mute = false } }, "gate")
            ctouch.sleep(30)
            ctouch.play({ volume = 30 }, "gate")
            assert(scene:wait())
            assert.equal("setting", t.health "gate")
            t.misbehave().refuse("gate", "input", "dp")
            ctouch.play({ { power = true, input = "dp" }, { input = "hdmi1" } }, "gate")
            assert.equal("setting", t.health "gate")
        end)
    end)

    it("does not come of a lone set or question, but does of a lone power-on", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("net", "volume", 30)
            assert.is_false(ctouch.select("net"):set("volume", 30).ok)
            assert.equal("well", t.health "net")
            ctouch.simulate("net", { fault = "outage" })
            assert.is_false(ctouch.select("net"):get("volume").ok)
            assert.equal("unheard", t.health "net")
            assert.is_false(ctouch.select("net"):set("power", true).ok)
            assert.equal("not_on", t.health "net")
        end)
    end)

    it("of no answer ends when it looks asleep, and no other does", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.survey()
            ctouch.simulate("net", { fault = "offline" })
            ctouch.play({ power = false }, "net")
            assert.equal("no_answer", t.health "net")
            ctouch.simulate("net", { fault = false, state = { power = false } })
            ctouch.sleep(60)
            assert.equal("unheard", t.health "net")
            ctouch.play({ power = true }, "net")
            t.misbehave().refuse("net", "power", false)
            ctouch.play({ power = false }, "net")
            t.remote("net", { power = false })
            ctouch.sleep(60)
            assert.equal("not_off", t.health "net")
        end)
    end)

    it("goes on as not off if it comes back on after a power-off that it missed, until it is wanted on", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.survey()
            ctouch.simulate("gate", { fault = "outage" })
            ctouch.play({ power = false }, "gate")
            ctouch.sleep(600)
            ctouch.simulate("gate", { fault = false })
            ctouch.sleep(60)
            assert.equal("not_off", t.health "gate")
            assert(require("ctouch.site.status").of(ctouch.select("gate")[1]).failing_for > 650)
            ctouch.play({ power = true }, "gate")
            assert.equal("well", t.health "gate")
        end)
    end)

    it("stays a refused power-off through a silent one, and the next morning", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("gate", "power", false)
            ctouch.play({ power = false }, "gate")
            ctouch.simulate("gate", { fault = "outage" })
            ctouch.play({ power = false }, "gate")
            ctouch.simulate("gate", { fault = false })
            assert(ctouch.play({ power = true }, "gate").ok)
            assert.equal("not_off", t.health "gate")
        end)
    end)

    it("is no ignored setting if the display was asleep or away", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.survey()
            ctouch.simulate("all", { fault = "outage" })
            ctouch.play { volume = 30 }
            ctouch.sleep(35)
            ctouch.simulate("all", { fault = false })
            assert(ctouch.select("all"):get("power").ok)
            assert.same({ "well", "well" }, { t.health "gate", t.health "net" })
            t.remote("gate", { power = false }) -- and no poll has seen that yet
            ctouch.play({ volume = 30 }, "gate")
            ctouch.sleep(5)
            assert.equal("well", t.health "gate")
        end)
    end)

    it("is an ignored setting where nobody polls, unless the display has said standby", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            ctouch.play { power = false }
            ctouch.sleep(60)
            ctouch.play { volume = 30 }
            assert.same({ "well", "unheard" }, { t.health "gate", t.health "net" })
            t.misbehave().ignore("gate", "volume", 30)
            t.misbehave().ignore("net", "volume", 30)
            ctouch.play { power = true, volume = 30 }
            assert.same({ "setting", "setting" }, { t.health "gate", t.health "net" })
        end)
    end)

    it("is no answer at once where nobody polls, and ends with any answer", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            ctouch.simulate("gate", { fault = "silent" })
            ctouch.play({ volume = 30 }, "gate")
            assert.equal("no_answer", t.health "gate")
            ctouch.simulate("gate", { fault = false })
            assert(ctouch.select("gate"):get("mute").ok)
            assert.equal("well", t.health "gate")
        end)
    end)

    it("lapses after 8 days of answers without a new one, which a restart and a long silence add nothing to", function()
        product.life("00:00", SCREENS, function(ctouch, t)
            t.survey()
            t.misbehave().refuse("gate", "volume", 30)
            ctouch.play({ volume = 30 }, "gate")
            t.at("48:00")
            ctouch.play({ volume = 30 }, "gate")
            t.at("120:00")
        end)
        product.life("1000:00", SCREENS, function(ctouch, t)
            t.survey()
            t.at("1024:00")
            ctouch.simulate("gate", { fault = "silent" })
            t.at("1264:00") -- of these ten days, one counts
            ctouch.simulate("gate", { fault = false })
            t.at("1335:00")
            assert.equal("setting", t.health "gate")
            t.at("1337:00")
            assert.equal("well", t.health "gate")
        end)
    end)

    it("ends, with confirm = false, when a scene is sent", function()
        local script = 'ctouch.display { name = "a", model = "neo", serial = "/dev/ttyUSB0", confirm = false }'
        product.life("07:00", script, function(ctouch, t)
            ctouch.simulate("a", { fault = "offline" })
            ctouch.play { power = true }
            assert.equal("no_answer", t.health "a")
        end)
        product.life("08:00", script, function(ctouch, t)
            assert.equal("no_answer", t.health "a")
            ctouch.play { volume = 3 }
            assert.equal("well", t.health "a")
        end)
    end)

    it("does not come back with a display that has been out of service", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("gate", "volume", 30)
            ctouch.play({ volume = 30 }, "gate")
            t.hold { on = "gate", ["for"] = "1h", out_of_service = true }
            t.hold { on = "gate", ["for"] = "3h" } -- the longer hold does not outweigh it
            assert.equal("out_of_service", t.health "gate")
            t.at("08:01")
            assert.equal("well", t.health "gate")
        end)
    end)

    it("outlasts a hold that only a clock that is behind has in force", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            t.hold { on = "gate", ["for"] = "1h", out_of_service = true }
            t.at("09:00")
            t.misbehave().refuse("gate", "volume", 30)
            ctouch.play({ volume = 30 }, "gate")
        end)
        product.life("07:30", SCREENS, function(_, t)
            t.set_clock("10:00")
            require("ctouch.runtime.clock").look()
            assert.equal("setting", t.health "gate")
        end)
    end)

    it("follows the name to a corrected address, and leaves with the display", function()
        product.life("07:00", SCREENS, function(ctouch, t)
            ctouch.simulate("all", { fault = "outage" })
            ctouch.play { power = true }
            t.reload 'ctouch.display { name = "net", model = "riva-d2", host = "right.example" }'
            assert.equal("not_on", t.health "net")
        end)
        product.life("08:00", SCREENS, function(_, t)
            assert.same({ "unheard", "not_on" }, { t.health "gate", t.health "net" })
        end)
    end)

    it("stays with the screen when two names are swapped, by a reload or a restart", function()
        local swapped =
            SCREENS:gsub('name = "%a+"', { ['name = "gate"'] = 'name = "net"', ['name = "net"'] = 'name = "gate"' })
        product.life("07:00", SCREENS, function(ctouch, t)
            t.misbehave().refuse("gate", "volume", 30)
            ctouch.play { volume = 30 }
            t.reload(t.swapped)
            assert.same({ "well", "setting" }, { t.health "gate", t.health "net" })
        end, { swapped = swapped })
        product.life("08:00", SCREENS, function(_, t)
            assert.same({ "setting", "unheard" }, { t.health "gate", t.health "net" })
        end)
    end)

    it("is stored when it begins, so that a kill does not lose it", function()
        local peer = Peer.tcp { asleep = true }
        local source = [[ctouch.display { name = "a", model = "neo", host = "127.0.0.1", port = %d, gateway = true }
            ctouch.schedule { every = 1, play = { volume = 3 } }]]
        product.script(source:format(peer.port))
        local host = product.start { "--state", "state", "site.lua" }
        host:await("1 failed", 2):stop "sigkill"
        world.contains(world.read "state/failures.json", '"no_answer"')
    end)

    it("that cannot be read from its file is set aside, and a newer format is left alone", function()
        product.life("07:00", SCREENS)
        local failure = '{"kind":"setting","code":"x","reason":"x","cause":"x","time":"x","command":999}'
        local damaged =
            '{"format":1,"outages":[],"resolved":[],"displays":[{"names":["net"],"addresses":["x"],"since":1,"failures":[%s]}]}'
        world.write("state/failures.json", damaged:format(failure))
        world.contains(product.life("08:00", SCREENS).err, "failures.json is damaged")
        world.write("state/failures.json", '{"format":2}')
        local run = product.run { "--state", "state", product.script "" }
        world.contains(run.err, "failures.json has format 2")
    end)

    it("is taken over from the alerts of a release that knew it only there", function()
        product.life("07:00", SCREENS)
        local told =
            '{"key":"display gate","name":"gate","code":"rejected","refused":"off","message":"gate (x, ID 1): no"}'
        told = told .. ',{"key":"display net","name":"net","code":"timeout","message":"net (x, ID 1): it did not wake"}'
        local alert = '{"format":1,"alerts":[{"receiver":"r","variant":"v","queue":[],"told":[%s]}]}'
        world.write("state/alerts.json", alert:format(told))
        product.life("08:00", SCREENS .. 'ctouch.alert { url = "https://hooks.example/x" }', function(ctouch, t)
            ctouch.sleep(60)
            assert.same({ "not_off", "not_on" }, { t.health "gate", t.health "net" })
            assert.equal("no", require("ctouch.site.status").of(ctouch.select("gate")[1]).error.reason)
        end, { screens = { net = { state = { power = false } } } })
    end)
end)

describe("a .local name", function()
    world.each()

    local function serve(host, port)
        local source = [[ctouch.display { name = "a", model = "neo", host = %q, port = %d }
            ctouch.schedule { at = "2099-01-01 07:00", play = { power = false } }
            ctouch.scene("quiet", { volume = 3 })
            ctouch.spawn(function() ctouch.sleep(0) print "serving" io.stdout:flush() end)]]
        return product.start({ "--state", "state", product.script(source:format(host, port)) }):await "serving"
    end

    local function state()
        return product.run({ "status", "--state", "state", "--json", "site.lua" }):json().results[1].state
    end

    local function fall_asleep(peer)
        assert(product.run({ "play", "--state", "state", "site.lua", "quiet" }).status == 0)
        os.remove(world.path "awake")
        peer:hang_up()
        world.pause(0.1)
    end

    it("that has resolved and now does not looks asleep, also after a restart, and gets no frame", function()
        local peer = Peer.tcp()
        local host = serve("lit-board.LOCAL", peer.port)
        assert.equal("unreachable", state())
        world.write("awake", "")
        world.wait(function()
            return state() == "on"
        end, "the name to be tried again")
        fall_asleep(peer)
        local frames = #peer.frames
        assert.equal("presumed_standby", state())
        host:stop()
        serve("lit-board.LOCAL", peer.port)
        assert.same({ "presumed_standby", frames }, { state(), #peer.frames })
    end)

    it("is the only kind that does", function()
        local peer = Peer.tcp()
        world.write("awake", "")
        serve("lit-board.example", peer.port)
        fall_asleep(peer)
        assert.equal("unreachable", state())
    end)
end)
