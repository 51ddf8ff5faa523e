-- Hosts joined through a real mosquitto, and the recipes of docs/mqtt.md and docs/integrations.md.
local Broker = require "spec.support.broker"
local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local VOLUME = 0x13
local STATUS, REPORT, PLAY = "ctouch/north/status", "ctouch/north/report", "ctouch/north/play"
local HALL = "ctouch/north/display/hall/"

local function page(name)
    return world.read(world.root .. "/docs/" .. name)
end

describe("MQTT", function()
    world.each()

    local broker, peer
    before_each(function()
        peer = Peer.tcp()
    end)

    local function script(given)
        local site = given.site or "north"
        local source = [[
            ctouch.display { name = %q, model = "neo", host = "127.0.0.1", port = %d, tags = "classrooms" }
            ctouch.scene("exam", { volume = 37 })
            ctouch.mqtt { url = %q, site = %q, %s } %s]]
        local port = (given.peer or peer).port
        source = source:format(given.name or "hall", port, broker.url, site, given.options or "", given.more or "")
        return product.script(source, site .. ".lua")
    end

    local function start(given, ...)
        return product.start { "--state", "state-" .. (given.site or "north"), script(given), ... }
    end

    local function joined(given)
        broker = Broker.new()
        local watch, host = broker:watch(), start(given or {})
        watch:becomes(STATUS, "online")
        return watch, host
    end

    local function login(ca, password)
        return { options = ("ca = '%s.pem', username = 'north', password = %q"):format(ca, password) }
    end

    it("plays one message at three sites", function()
        broker = Broker.new()
        local watch, peers = broker:watch(), { north = peer, east = Peer.tcp(), west = Peer.tcp() }
        for site, own in pairs(peers) do
            start { site = site, peer = own }
            watch:becomes("ctouch/" .. site .. "/status", "online")
        end
        broker:publish("ctouch/all/play", "exam")
        for site, own in pairs(peers) do
            local report = watch:nth("ctouch/" .. site .. "/report", 1)
            assert.same({ true, "exam", 37 }, { report.ok, report.scene, own.state[1][VOLUME] })
            watch:becomes("ctouch/" .. site .. "/display/hall/state", 37, "volume")
        end
        broker:publish(HALL .. "set/volume", "5")
        assert.is_true(watch:nth(REPORT, 2).ok)
        assert.same({ 5, 37 }, { peer.state[1][VOLUME], peers.east.state[1][VOLUME] })
    end)

    it("keeps its schedules while the broker is away, and tells all again when it is back", function()
        local more = 'ctouch.schedule { every = "1s", play = "exam" }'
        local watch, host = joined { more = more }
        watch.client:stop("sigkill")
        broker.process:stop("sigkill")
        host:await("mqtt: no connection")
        peer.state[1][VOLUME] = 1
        world.wait(function()
            return peer.state[1][VOLUME] == 37
        end, "the schedule")
        watch = broker:start():watch()
        watch:becomes(STATUS, "online")
        watch:becomes(HALL .. "state", 37, "volume")
        broker:publish(HALL .. "set/mute", "true")
        host:await("set mute true: ok")
    end)

    it("logs in over TLS, within the manual's ACL", function()
        Broker.certificate("good")
        broker = Broker.new { tls = "good", acl = page("mqtt.md"):match("```text\n(.-)```") }
        local given = login("good", Broker.PASSWORD)
        given.options = given.options .. ", home_assistant = true"
        local watch, host = broker:watch(), start(given)
        watch:becomes(STATUS, "online")
        watch:nth("homeassistant/device/ctouch_north_hall/config", 1)
        broker:publish("ctouch/all/play", "exam")
        assert.same({ true, 37 }, { watch:nth(REPORT, 1).ok, peer.state[1][VOLUME] })
        host:stop()
        assert.is_nil((host.out .. host.err):find(Broker.PASSWORD, 1, true))
        assert.is_nil(broker.process.err:find("Denied"))
    end)

    for what, case in pairs {
        ["a wrong password"] = { ca = "good", password = "pw-that-is-wrong", why = "not authorised" },
        ["an unknown certificate"] = { ca = "other", why = "certificate" },
        ["another host's certificate"] = { ca = "good", subject = "DNS:other.example", why = "host name" },
    } do
        it("stays out with " .. what .. ", and logs why but no password", function()
            Broker.certificate("good", case.subject)
            Broker.certificate("other")
            broker = Broker.new { tls = "good" }
            local host = start(login(case.ca, case.password or Broker.PASSWORD)):await("mqtt: no connection")
            assert.equal(0, host:stop().status)
            world.contains(host.err, case.why)
            assert.is_nil((host.out .. host.err):find("pw-", 1, true))
            assert.is_nil(broker.process.err:find("Received PUBLISH"))
        end)
    end

    it("drops retained and empty commands", function()
        broker = Broker.new()
        broker:publish(PLAY, "exam", "-r")
        broker:publish(HALL .. "set/volume", "90", "-r")
        local watch = broker:watch()
        start({}):await("ignored the retained command", 2)
        broker:publish(PLAY, "", "-r")
        broker:publish(HALL .. "set/volume", "")
        broker:publish(HALL .. "set/mute", "true")
        assert.same({ HALL .. "set/mute", 11 }, { watch:nth(REPORT, 1).topic, peer.state[1][VOLUME] })
    end)

    it("refuses wrong commands in the words of HTTP", function()
        broker = Broker.new()
        local watch, host = broker:watch(), http.host { "--state", "state", script {} }
        watch:becomes(STATUS, "online")
        for index, case in ipairs {
            { HALL .. "set/volume", "101", "PUT", "displays/hall/volume", "101" },
            { HALL .. "set/volum", "1", "PUT", "displays/hall/volum", "1" },
            { PLAY, "exan", "POST", "scenes/exan/play" },
            { PLAY, '{"scene":"exam","on":"hal"}', "POST", "scenes/exam/play?on=hal" },
            { PLAY, '{"scene":"exam","on":[]}' },
            { PLAY, '{"scene":"exam","onn":"hall"}' },
            { PLAY, '{"scene":' },
            { "ctouch/north/display/hal/set/volume", "1" },
        } do
            broker:publish(case[1], case[2])
            local report = watch:nth(REPORT, index)
            assert.same({ false, case[1], 11 }, { report.ok, report.topic, peer.state[1][VOLUME] })
            if case[3] then
                local _, refusal = http.request(case[3], host.url .. "/api/" .. case[4], case[5])
                assert.equal(refusal.error, report.error)
            end
        end
    end)

    for _, how in ipairs { "by a reload", "while the host is down" } do
        it("leaves no ghost of a display renamed " .. how, function()
            local given = { options = "home_assistant = true" }
            local watch, host = joined(given)
            local ghosts = { HALL .. "state", "homeassistant/device/ctouch_north_hall/config" }
            for _, topic in ipairs(ghosts) do
                watch:nth(topic, 1)
            end
            given.name = "Great Hall"
            if how == "by a reload" then
                script(given)
                host:signal("sighup")
            else
                host:stop()
                start(given)
            end
            watch:becomes("ctouch/north/display/great-hall/state", "Great Hall", "name")
            for _, topic in ipairs(ghosts) do
                watch:becomes(topic, "")
                assert.is_nil(broker:retained(topic))
            end
        end)
    end

    for _, signal in ipairs { "sigkill", "sigterm" } do
        it("is offline after " .. signal, function()
            local watch, host = joined()
            assert.equal("online", broker:retained(STATUS))
            assert.equal(signal == "sigterm" and 0 or 137, host:stop(signal).status)
            watch:becomes(STATUS, "offline")
            assert.equal("offline", broker:retained(STATUS))
        end)
    end

    it("connects under --simulate only with simulated = true", function()
        broker = Broker.new()
        local more = 'ctouch.spawn(function() ctouch.sleep(0.5) print("served") end)'
        product.start({ "--simulate", script { more = more } }):await("served"):stop()
        assert.is_nil(broker.process.err:find("New connection"))
        product.start({ "--simulate", script { options = "simulated = true" } }):await("mqtt: connected")
    end)

    it("obeys the messages of the Home Assistant and Node-RED recipes", function()
        local watch, recipes = joined { options = "home_assistant = true" }, page("integrations.md")
        local flow = dkjson.decode(recipes:match("```json\n(.-)```"))
        local site = watch:nth("homeassistant/device/ctouch_north/config", 1).components
        local volume = watch:nth("homeassistant/device/ctouch_north_hall/config", 1).components.volume
        for index, message in ipairs {
            { recipes:match("topic: (%S+)%s+payload: '(.-)'") },
            { flow[1].topic, flow[1].payload },
            { site.scene_exam.command_topic, site.scene_exam.payload_on },
            { volume.command_topic, "37" },
        } do
            peer.state[1][VOLUME] = 1
            broker:publish(message[1], message[2])
            assert.same({ true, 37 }, { watch:nth(REPORT, index).ok, peer.state[1][VOLUME] })
        end
    end)

    it("obeys the requests of the Companion recipe", function()
        broker = Broker.new()
        local host, volumes = http.host { "--state", "state", script {} }, {}
        for method, path, body in page("integrations.md"):gmatch("| (%u+) | `(/api/.-)` | `(.-)` |") do
            assert.equal(200, (http.request(method, host.url .. path, body)))
            volumes[#volumes + 1] = peer.state[1][VOLUME]
        end
        assert.same({ 37, 30, 30 }, volumes)
    end)
end)
