local product = require "spec.support.product"
local world = require "spec.support.world"

local BROKER = 'ctouch.mqtt { url = "mqtt://127.0.0.1:1", site = "north" } '

local function check(source)
    return product.run { "check", product.script(source) }
end

local function refused(source, text)
    local run = check(source)
    assert.not_equal(0, run.status, source)
    assert.matches(text, run.out .. run.err, 1, true)
    assert.not_matches("hunter2", run.out .. run.err)
end

local function display(name, id)
    return ('ctouch.display { name = %q, model = "riva-d2", host = "127.0.0.1", id = %d } '):format(name, id)
end

describe("ctouch.mqtt", function()
    world.each()

    it("names the cause of a wrong option, and never shows a password", function()
        local here = 'url = "mqtt://127.0.0.1", '
        for options, text in pairs {
            ['site = "a"'] = "needs a url",
            ['url = "https://u:hunter2@b.example", site = "a"'] = "needs a url",
            ['url = "mqtts://u:hunter2@b.example", site = "a"'] = "`username` and `password`",
            ['url = "mqtts://b.example/hunter2", site = "a"'] = "mqtts://HOST:PORT",
            ['url = "mqtt://b.example:70000", site = "a"'] = "up to 65535",
            [here] = "needs a site",
            [here .. 'site = "all"'] = "every site",
            [here .. 'site = "a/#"'] = "lower-case letters",
            [here .. 'site = "a_b"'] = "lower-case letters",
            [here .. 'site = "a", password = "hunter2"'] = "needs a username",
            [here .. 'site = "a", username = "u", password = "hunter2\\0"'] = "zero byte",
            [here .. 'site = "a", ca = "ca.pem"'] = "ca is for TLS",
            [here .. 'site = "a", homeassistant = true'] = "home_assistant",
            [here .. 'site = "a", simulated = "yes"'] = "must be a boolean",
            ['url = "mqtts://b.example", site = "a", ca = "absent.pem"'] = "absent.pem",
            ['url = "mqtt://127.0.0.1.example", site = "a", username = "u", password = "hunter2"'] = "anyone on the network",
        } do
            refused(("ctouch.mqtt { %s }"):format(options), text)
        end
        refused(BROKER .. BROKER, "only one")
    end)

    it("takes a password with TLS, or to loopback", function()
        for _, url in ipairs { "mqtts://b.example/", "mqtt://localhost", "mqtt://127.0.0.2:1884", "mqtt://[::1]:1" } do
            check(('ctouch.mqtt { url = %q, site = "a-1", username = "u", password = "p" }'):format(url)):succeeds()
        end
    end)

    it("refuses two names with one slug, and a name with none, before or after it", function()
        local twins = display("Room 1/A", 1) .. display("room 1.a!", 2)
        refused(BROKER .. twins, 'both "room-1-a"')
        refused(twins .. BROKER, 'both "room-1-a"')
        refused(BROKER .. display("教室", 1), "needs a letter")
        refused(display("教室", 1) .. BROKER, "needs a letter")
        check(twins):succeeds()
    end)

    it("refuses two rows of an inventory with one slug", function()
        world.write("rooms.csv", "name,host,model\nLab 1,127.0.0.1,riva-d2\nLab.1!,127.0.0.2,riva-d2\n")
        refused(BROKER .. 'ctouch.inventory "rooms.csv"', 'both "lab-1"')
    end)
end)

describe("Home Assistant discovery", function()
    world.each()

    it("gives a display its five components, and the site each of its scenes", function()
        product.simulated(function(ctouch, t)
            local discovery = require "ctouch.host.mqtt.discovery"
            local topics = require("ctouch.host.mqtt.topics").new "north"
            local hall = t.display { name = "Hall {{ 1 }}" }
            local config = discovery.display(topics, "hall-1", hall)
            assert.equal("Hall {{ 1 }}", config.device.name)
            assert.equal("all", config.availability_mode)
            assert.equal("ctouch/north/display/hall-1/state", config.state_topic)
            local platforms = {}
            for name, component in pairs(config.components) do
                platforms[name] = component.platform
                assert.equal("ctouch_north_hall-1_" .. name, component.unique_id)
                assert.equal(
                    name ~= "problem" and "ctouch/north/display/hall-1/set/" .. name or nil,
                    component.command_topic
                )
            end
            assert.same(
                { power = "switch", mute = "switch", input = "select", volume = "number", problem = "binary_sensor" },
                platforms
            )
            assert.equal(nil, config.components.power.availability)
            assert.same({ 0, 100 }, { config.components.volume.min, config.components.volume.max })

            ctouch.scene("a+", { mute = true })
            ctouch.scene("a#", { mute = false })
            local payloads = {}
            for _, component in pairs(discovery.site(topics, hall._site).components) do
                payloads[#payloads + 1] = component.platform == "scene" and component.payload_on or nil
            end
            table.sort(payloads)
            assert.same({ '{"scene":"a#"}', '{"scene":"a+"}' }, payloads)
        end)
    end)

    it("clears only the site's own ghosts, and takes back a removed scene", function()
        product.simulated(function(_, t)
            local json = require "ctouch.text.json"
            local site = t.display({ name = "Hall" })._site
            local mirror = require("ctouch.host.mqtt.mirror").new(require("ctouch.host.mqtt.topics").new "north")
            local function sent()
                local found = {}
                for topic, text in mirror.take, mirror do
                    found[#found + 1] = text and { topic, text }
                end
                return found
            end
            local function config(id)
                return "homeassistant/device/" .. id .. "/config"
            end
            require("ctouch.outside.mqtt").declare(
                site,
                { url = "mqtt://127.0.0.1:1", site = "north", home_assistant = true }
            )
            mirror:follow(site)
            assert.equal(3, #sent())
            mirror:changed(site:all()[1])
            assert.same({}, sent())

            local own = '{"availability":[{"topic":"ctouch/north/status"}]}'
            for _, id in ipairs { "ctouch_north_hall", "ctouch_north-2_old", "ctouch_north-2", "lamp" } do
                mirror:found(config(id), own)
            end
            mirror:found(config "ctouch_north_foreign", "{}")
            mirror:found("ctouch/north-2/display/old/state", "{}")
            assert.same({}, sent())
            mirror:found(config "ctouch_north_old", own)
            mirror:found("ctouch/north/display/gone/state", "{}")
            assert.same({
                { config "ctouch_north_old", "" },
                { config "ctouch_north_gone", "" },
                { "ctouch/north/display/gone/state", "" },
            }, sent())

            local scene = { platform = "scene", unique_id = "x", availability = { { topic = "ctouch/north/status" } } }
            mirror:found(config "ctouch_north", json.encode { components = { scene_old = scene } })
            local steps = sent()
            assert.equal(2, #steps)
            assert.same({ platform = "scene" }, json.decode(steps[1][2]).components.scene_old)
            assert.equal(nil, json.decode(steps[2][2]).components.scene_old)
            site.brokers = {} -- or the host would stay
        end)
    end)
end)
