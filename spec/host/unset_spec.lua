-- Scripts whose secrets are in the host's environment, and not in a command's.
local feed_server = require "spec.support.feed_server"
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[ctouch.display { name = "hall", model = "neo", serial = "/dev/ttyUSB9" }
ctouch.scene("off", { power = false })
]]
local ALERT = 'ctouch.alert { url = os.getenv("KEY") }\n'
local MAIL = 'ctouch.alert { smtp = "smtps://mail.example", from = "a@b.example", to = "c@b.example", %s }'

local function run(command, source, ...)
    return product.run { command, product.script(SITE .. source), ... }
end

local function warnings(source)
    return run("check", source, "--json"):succeeds():json().warnings
end

describe("a missing secret", function()
    world.each()

    for _, source in ipairs {
        ALERT,
        'ctouch.alert { url = "https://h.example/" .. os.getenv("KEY"), format = "slack" }',
        'ctouch.alert { url = assert(os.getenv "KEY", "no key") }',
        'ctouch.alert { url = os.getenv("KEY") or error("no key") }',
        'local url = os.getenv("KEY") if not url then os.exit(1) end ctouch.heartbeat { url = url }',
        'local function env(name) return os.getenv(name) end ctouch.heartbeat { url = env("KEY") }',
        'for _, n in ipairs { "/a", "/b" } do ctouch.heartbeat { url = os.getenv("KEY") .. n } end',
        MAIL:format 'username = "a", password = os.getenv("KEY")',
        'ctouch.mqtt { url = os.getenv("KEY"), site = "a", username = "a", password = "b" }',
        'ctouch.mqtt { url = "mqtts://b.example", site = "a", username = "a", password = os.getenv("KEY") }',
        MAIL:format 'username = os.getenv("WHO"), password = os.getenv("KEY")',
        'ctouch.calendar(os.getenv("KEY"), { refresh = "5m" })',
    } do
        it(("is a warning of check, and nothing to the others: %s"):format(source), function()
            local found = warnings(source)
            assert.equal(1, #found)
            world.contains(found[1], "site.lua:3: KEY is not set")
            assert.equal("", run("status", source, "--simulate"):succeeds().err)
        end)
    end

    it("is found among other variables, also in a neighbour", function()
        world.write("config.lua", 'return { a = os.getenv("A"), port = os.getenv("PORT"), b = os.getenv("B") }')
        local found = warnings [[
            local config, zone, optional = require "config", os.getenv("ZONE"), os.getenv("OPTIONAL")
            assert(not declared) declared = true
            if config.port then config.port = tonumber(config.port) + 1 end
            ctouch.schedule { at = "12:00", play = "off", zone = zone, name = "a", name = "b" }
            ctouch.heartbeat { url = optional or "https://h.example/" }
            ctouch.alert { url = "https://h.example/" .. config.a .. config.b }]]
        assert.equal(3, #found, table.concat(found, "\n"))
        world.contains(table.concat(found), "config.lua:1: A is", "config.lua:1: B is", "given twice")
    end)

    it("is known as a broker's password by its name", function()
        local source = [[local word, other = os.getenv("MQTT_PASSWORD"), os.getenv("OTHER")
            ctouch.mqtt { url = "mqtts://b.example", site = "a", username = "a", password = word }]]
        local found = warnings(source)
        assert.equal(1, #found)
        world.contains(found[1], "MQTT_PASSWORD is not set")
    end)

    it("leaves defaults as they are", function()
        local source = 'ctouch.schedule { name = os.getenv("KEY") or "noon", at = "12:00", play = "off" }\n'
        world.contains(run("agenda", source .. ALERT):succeeds().out, "noon")
        assert.same({}, warnings 'ctouch.alert { url = os.getenv("KEY") or "https://h.example/" }')
        assert.same({}, warnings 'local url = os.getenv("KEY") if url then ctouch.alert { url = url } end')
    end)

    it("hides no fault", function()
        for source, fault in pairs {
            [ALERT .. 'ctouch.schedule { at = "25:00", play = "off" }'] = "25:00",
            ['ctouch.alert { url = os.getenv("KEY"), format = "team" }'] = "unknown alert format",
            ['ctouch.alert { url = os.getenv("KEY"), on = "nowhere" }'] = "nowhere",
            ['ctouch.alert { url = "htp://h.example/" .. os.getenv("KEY") }'] = "must be https://",
            ['ctouch.calendar(os.getenv("KEY"), { refresh = "soon" })'] = "soon",
            ['ctouch.alert { format = "teams" }'] = "needs either url or smtp",
        } do
            local checked = run("check", 'local _ = os.getenv("OTHER")\n' .. source)
            assert.equal(2, checked.status)
            world.contains(checked.err, fault)
            assert.equal(0, world.count(checked.err, "OTHER") + world.count(checked.err, "unset"), checked.err)
        end
    end)

    it("is never a display's address", function()
        for _, address in ipairs {
            'host = os.getenv("KEY")',
            'serial = os.getenv("KEY")',
            'host = os.getenv("KEY"):match("[%w.]+$")',
        } do
            local checked = run("check", ('ctouch.display { model = "neo", %s }\n'):format(address) .. ALERT)
            assert.equal(2, checked.status)
            world.contains(checked.err, "Not set in the environment: KEY")
        end
    end)

    it("leaves a feed empty and unfetched, which only agenda tells", function()
        local server = feed_server(function()
            return 200, ics.calendar()
        end)
        local source = ([[local days = ctouch.calendar("%s/" .. os.getenv("KEY"))
            ctouch.schedule { name = "noon", at = "12:00", play = "off", except = days }]]):format(
            server.origin
        )
        local listed = run("agenda", source):succeeds()
        world.contains(listed.out, "noon")
        world.contains(listed.err, "KEY is not set", "counts as empty")
        assert.equal(1, #warnings(source))
        assert.equal("", run("holds", source):succeeds().err)
        assert.equal(0, world.count(run("hold", source, "--on", "hall", "--for", "1h"):succeeds().err, "KEY"))
        local listing = source .. " days:events(0, 1)"
        assert.equal("", run("status", listing, "--simulate"):succeeds().err)
        local disguised = ('ctouch.calendar("%s/" .. os.getenv("KEY"):reverse())'):format(server.origin)
        assert.equal(2, run("check", disguised).status)
        assert.same({}, server.requests)
        warnings(ALERT .. ("ctouch.calendar(%q)"):format(server.url))
        assert.equal(1, #server.requests)
    end)

    it("does not make the script act twice, or on a placeholder", function()
        world.write("kept", "")
        local source = [[
            assert(io.open("runs", "a")):write("x"):close()
            os.execute("printf y >> runs")
            local clean, url = os.getenv("CLEAN"), os.getenv("KEY")
            if clean then os.remove("kept") os.rename("kept", "moved") end
            ctouch.alert { url = url }
            ctouch.on_report(function() ctouch.execute { "echo", url } end)]]
        world.contains(run("play", source, "off", "--simulate").err, "execute needs KEY")
        assert.same({ "xy", "" }, { world.read(world.path("runs")), world.read(world.path("kept")) })
    end)

    it("is named by the alert command, if it is an alert's", function()
        local refused = run("alert", ALERT, "--simulate")
        assert.equal(2, refused.status)
        world.contains(refused.err, "KEY is not set")
        local other = 'ctouch.heartbeat { url = os.getenv("KEY") } ctouch.alert { url = "https://h.example/" }'
        run("alert", other, "--simulate"):succeeds()
    end)

    it("is named by the host, at a start and at a reload", function()
        local failed = run("--simulate", 'local _ = os.getenv("OTHER") or 1\n' .. ALERT)
        assert.equal(1, failed.status)
        assert.matches("Not set in the environment: KEY %([^,]*site.lua:4%)\n", failed.err)
        local source = 'local _ = os.getenv("OLD") ctouch.schedule { at = "12:00", run = print } print("up")'
        local host = product.start { "--simulate", product.script(source) }
        host:await("up")
        product.script(ALERT)
        host:signal("sighup")
        host:await("Not set in the environment: KEY")
    end)
end)
