local Peer = require "spec.support.peer"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = 'a/b "c"\\', model = "neo", host = "a.example", tags = "floor 1" }
    ctouch.simulate(ctouch.display { name = "dead", model = "neo", serial = "/dev/ttyUSB9" }, { fault = "silent" })
    ctouch.simulate(ctouch.display { name = "asleep", model = "neo", host = "b.example" }, { state = { power = false } })
    ctouch.scene("quiet", { mute = true })
    ctouch.schedule { name = "noon", at = "12:00", run = function() end }]]
local ODD_NAME = "a%2Fb%20%22c%22%5C"

local function simulated(more)
    return http.host { "--simulate", product.script(SITE .. (more or "")) }
end

local connect = http.connect

local function await_closing(client)
    world.wait(function()
        return client.closed
    end, "the connection to close")
    return client.received
end

describe("--listen", function()
    world.each()

    it("needs the token for every route but /healthz and the page", function()
        local host = simulated()
        for _, route in ipairs {
            "GET /api/displays",
            "GET /api/scenes",
            "GET /api/agenda",
            "GET /api/history",
            "GET /metrics",
            "GET /nope",
            "GET /../site.lua",
            "POST /api/scenes/quiet/play",
            "PUT /api/displays/dead/mute",
        } do
            local method, path = route:match("(%S+) (%S+)")
            for _, token in ipairs { false, http.TOKEN:sub(1, -2), http.TOKEN:rep(2) } do
                assert.equal(401, (http.request(method, host.url .. path, nil, token)))
            end
        end
        for _, path in ipairs { "/healthz", "/", "/app.js", "/style.css" } do
            assert.equal(200, (http.request("GET", host.url .. path, nil, false)))
        end
        assert.same({ 404, 405 }, {
            http.request("GET", host.url .. "/../site.lua"),
            (http.request("GET", host.url .. "/api/scenes/quiet/play")),
        })
        assert.equal(0, host:stop().status)
        assert.is_nil((host.out .. host.err):find(http.TOKEN, 1, true))
        assert.is_nil(uv.fs_stat(world.path(".local")))
    end)

    it("generates a token that only its user can read, and keeps it and the history across restarts", function()
        local peer = Peer.tcp()
        product.script(
            ('ctouch.display { model = "neo", host = "127.0.0.1", port = %d } ctouch.scene("quiet", { mute = true })'):format(
                peer.port
            )
        )
        local host = http.host { "--state", "state", "site.lua", env = {} }
        local token = world.read("state/token"):match("%x+")
        assert.same({ 48, tonumber("600", 8) }, { #token, uv.fs_stat(world.path("state/token")).mode & 511 })
        assert.equal(200, (http.request("POST", host.url .. "/api/scenes/quiet/play", nil, token)))
        assert.is_nil(host:stop().err:find(token))
        host = http.host { "--state", "state", "site.lua", env = {} }
        local _, history = http.request("GET", host.url .. "/api/history", nil, token)
        assert.same(
            { 1, "quiet", true, { ok = 1 }, "ok" },
            { #history, history[1].scene, history[1].ok, history[1].counts, history[1].results[1].status }
        )
        world.contains(product.run({ "--simulate", "--listen", host.port, "site.lua" }).err, "cannot listen", "in use")
        world.contains(
            product.run({ "--simulate", "--listen", "0", "site.lua", env = { CTOUCH_TOKEN = "" } }).err,
            "CTOUCH_TOKEN must be"
        )
    end)

    it("plays scenes, and refuses what could hit the wrong displays", function()
        local host = simulated()
        local url = host.url .. "/api/scenes/quiet/play"
        local status, report = http.request("POST", url .. "?on=floor+1&on=dead")
        assert.same(
            { 200, false, "ok", "timeout" },
            { status, report.ok, report.results[1].status, report.results[2].code }
        )
        for _, query in ipairs { "?on=nope", "?on=", "?onn=dead" } do
            assert.equal(400, (http.request("POST", url .. query)))
        end
        assert.same({ 400, 404 }, {
            http.request("POST", url, '{"on":"dead"}'),
            (http.request("POST", host.url .. "/api/scenes/os.exit()/play")),
        })
        assert.same({ { name = "quiet" } }, select(2, http.request("GET", host.url .. "/api/scenes")))
        assert.matches("T12:00:00%+00:00$", select(2, http.request("GET", host.url .. "/api/agenda"))[1].time)
    end)

    it("sets a setting, with 200 only for what the display confirmed", function()
        local host = simulated()
        local function put(path, body)
            return (http.request("PUT", host.url .. "/api/displays/" .. path, body))
        end
        assert.same({ 200, 200, 200 }, {
            put(ODD_NAME .. "/volume", "31"),
            put(ODD_NAME .. "/input", "HDMI 2\n"),
            put(ODD_NAME .. "/mute", '{"value":false}'),
        })
        assert.same({ 400, 400, 404, 404, 422, 502 }, {
            put("dead/volume", "101"),
            put("dead/volume", ""),
            put("dead/colour", "1"),
            put("nope/mute", "on"),
            put("dead/freeze", "on"),
            put("dead/mute", "on"),
        })
        local shown = select(2, http.request("GET", host.url .. "/api/displays"))[1]
        assert.same(
            { "on", 31, "hdmi2", false, false, false },
            { shown.state, shown.volume, shown.input, shown.mute, shown.stale, shown.failed }
        )
    end)

    it("learns each display's state by polling, and gives metrics that promtool accepts", function()
        local host = simulated()
        local displays
        repeat
            world.pause(0.2)
            displays = select(2, http.request("GET", host.url .. "/api/displays"))
        until displays[2].age and displays[3].age
        assert.same({ "on", "silent", "presumed_standby" }, { displays[1].state, displays[2].state, displays[3].state })
        assert.same({ true, "timeout", false }, { displays[2].failed, displays[2].error.code, displays[3].failed })
        local _, metrics = http.request("GET", host.url .. "/metrics")
        world.contains(
            metrics,
            'ctouch_display_volume{display="a/b \\"c\\"\\\\"} 20',
            'ctouch_display_failed{display="dead"} 1'
        )
        if http.has("promtool") then
            product
                .start({ "check", "metrics", program = "promtool", input = metrics, env = { LD_PRELOAD = false } })
                :succeeds()
        end
    end)

    it("bounds the history", function()
        product.simulated(function(ctouch, t)
            require("ctouch.host.wiring").start_records(t.host)
            for _ = 1, 60 do
                t.display()
            end
            ctouch.simulate(ctouch.select("all")[60], { fault = "nak" })
            for volume = 1, 250 do
                ctouch.play { volume = volume % 100 }
            end
            ctouch.schedule { name = "often", every = 1, run = function() end }
            ctouch.spawn(function()
                ctouch.sleep(500)
                ctouch.stop()
            end)
            ctouch.run()
            local entries = require("dkjson").decode(require("ctouch.text.json").encode(t.host.history:entries()))
            assert.same({ 200, "often", nil }, { #entries, entries[20].schedule, entries[21].schedule })
            assert.same(
                { 50, 10, "failed" },
                { #entries[21].results, entries[21].omitted, entries[21].results[1].status }
            )
        end)
    end)

    it("refuses oversized and slow clients, while others and the schedules go on", function()
        local host = simulated(' ctouch.schedule { every = 1, run = function() print("tick") end }')
        world.contains(
            await_closing(
                connect(host, "PUT /api/displays/dead/mute HTTP/1.1\r\nHost: x\r\nContent-Length: 99999999\r\n\r\n")
            ),
            " 413 "
        )
        world.contains(
            await_closing(connect(host, "GET /" .. ("x"):rep(3000) .. " HTTP/1.1\r\nHost: x\r\n\r\n")),
            " 413 "
        )
        await_closing(connect(host, "GET / HTTP/1.1\r\nX: " .. ("x"):rep(100000)))
        await_closing(
            connect(
                host,
                "PUT /healthz HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n2000\r\n" .. ("x"):rep(0x2000)
            )
        )
        local idle = {}
        for index = 1, 150 do
            idle[index] = connect(host, "GET /healthz HTTP/1.1\r\n")
        end
        await_closing(idle[80])
        assert.equal(200, (http.request("GET", host.url .. "/healthz")))
        assert.is_falsy(idle[150].closed)
        local trickle = world.own(uv.new_timer())
        trickle:start(200, 200, function()
            idle[150].socket:try_write("X: y\r\n")
        end)
        assert.equal("", await_closing(idle[150]))
        assert.equal(0, host:await("tick", 5):stop().status)
    end)

    it("stops cleanly with a request under way", function()
        local host = simulated(' ctouch.scene("slow", { { on = "floor 1", mute = true }, { wait = 100 } })')
        local client = connect(
            host,
            ("POST /api/scenes/slow/play HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n\r\n"):format(http.TOKEN)
        )
        repeat
            world.pause(0.1)
        until select(2, http.request("GET", host.url .. "/api/displays"))[1].mute
        assert.same({ 0, "" }, { host:stop().status, await_closing(client) })
    end)
end)
