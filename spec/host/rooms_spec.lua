-- What a room's token may use, and that it leaves enough for the others.
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[
    for _, name in ipairs { %s } do
        ctouch.display { name = name, tags = name:match "%%l+", model = "riva-d2", host = name .. ".example", timeout = 10 }
    end
    ctouch.scene("exam", { volume = 0 })
    ctouch.scene("lesson", { volume = 30 })
    ctouch.scene("off", { mute = true })
    ctouch.schedule { at = "2999-01-01 18:00", play = "off", catch_up = "12h" }
]]
local ALL = '"lab1", "lab2", "hall1"'

describe("a room's token", function()
    world.each()

    local host

    local function start(more)
        product.script(SITE:format(ALL) .. (more or ""))
        host = http.host { "--simulate", "--state=state", "site.lua" }
    end

    local function token(name, ...)
        return http.token(name, "--state=state", ...)
    end

    local function ask(bearer, method, path, body)
        return http.request(method, host.url .. path, body, bearer)
    end

    local function hold(bearer)
        return ask(bearer, "POST", "/api/holds", '{ "for": "1d" }')
    end

    it("sees and plays only its --scenes, in their order", function()
        start()
        for _, panel in ipairs {
            token("panel", "--on", "lab", "--scenes", "off, Lesson,lesson"),
            token("everywhere", "--scenes", "off", "--scenes", "lesson"),
        } do
            local _, scenes = ask(panel, "GET", "/api/scenes")
            assert.same({ "off", "lesson" }, { scenes[1].name, scenes[2].name, scenes[3] })
            assert.equal(200, (ask(panel, "POST", "/api/scenes/LESSON/play")))
            assert.equal(403, (ask(panel, "POST", "/api/play", '{ "scene": "exam", "displays": ["lab1"] }')))
            local other, unknown =
                { ask(panel, "POST", "/api/scenes/exam/play") }, { ask(panel, "POST", "/api/scenes/exm/play") }
            assert.same({ 403, 403, other[2] }, { other[1], unknown[1], unknown[2] })
        end
        world.contains(product.run({ "token", "site.lua", "--state=state" }).out, "SCENES", "off, Lesson")
    end)

    it("is not made with a scene that the script lacks", function()
        product.script(SITE:format(ALL))
        local run = product.run { "token", "site.lua", "--state=state", "--name", "a", "--scenes", "off,lsson" }
        assert.same({ 2, "" }, { run.status, run.out })
        world.contains(run.err, 'did you mean "lesson"')
        assert.equal(2, product.run({ "token", "site.lua", "--scenes", "off" }).status)
    end)

    it("has 16 commands under way at most, which others do not notice", function()
        start 'ctouch.simulate("lab1", { fault = "silent" })'
        local panel, other = token("panel", "--on", "lab"), token("other", "--on", "lab")
        local request = "POST /api/displays/lab1/keys/vol_up HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n\r\n"
        local clients, refused = {}, 0
        for index = 1, 18 do
            clients[index] = http.connect(host, request:format(panel))
        end
        world.wait(function()
            refused = 0
            for _, client in ipairs(clients) do
                refused = refused + world.count(client.received, "^HTTP/1.1 429")
            end
            return refused >= 2
        end, "the refusals")
        assert.equal(429, (ask(panel, "PUT", "/api/displays/lab2/volume", "5")))
        assert.same({ 2, 200 }, { refused, (ask(panel, "GET", "/api/holds")) })
        assert.equal(200, (ask(other, "PUT", "/api/displays/lab2/volume", "5")))
        for _ = 1, 20 do -- those that have ended do not count
            assert.equal(200, (ask(other, "PUT", "/api/displays/lab2/volume", "6")))
        end
    end)

    it("has 20 holds", function()
        start()
        local panel, other = token("panel", "--on", "lab"), token("other", "--on", "lab")
        for _ = 1, 20 do
            assert.equal(201, (hold(panel)))
        end
        local status, refusal = hold(panel)
        assert.same({ 429, "this token has 20 holds already; release some" }, { status, refusal.error })
        assert.same({ 201, 201 }, { hold(other), (hold(nil)) })
        assert.equal(200, (ask(panel, "DELETE", "/api/holds/1")))
        assert.equal(201, (hold(panel)))
        product.start({ "token", "site.lua", "--state=state", "--revoke", "panel" }):succeeds()
        assert.equal(201, (hold(token("panel", "--on", "hall"))))
    end)

    it("keeps its hold as its own when one of its displays is removed, and no hold of others'", function()
        start()
        local panel = token("panel", "--on", "lab")
        hold(panel)
        ask(nil, "POST", "/api/holds", '{ "for": "1d", "on": ["lab1", "lab2", "hall"] }')
        product.script(SITE:format('"lab1", "hall1"'))
        host:signal("sighup")
        host:await("reloaded")
        assert.same({ 200, 403 }, { ask(panel, "DELETE", "/api/holds/1"), (ask(panel, "DELETE", "/api/holds/2")) })
    end)

    it("may send no body far larger than its displays' names", function()
        start()
        local body = '{ "scene": "off", "displays": ["lab1"] }' .. (" "):rep(70000)
        assert.equal(413, (ask(token("panel", "--on", "lab"), "POST", "/api/play", body)))
    end)
end)

describe("a room's holds", function()
    world.each()

    it("count against no others', open or ended, also after a restart", function()
        local site = SITE:format(ALL)
        product.life("07:00", site, function(ctouch, t)
            local function add(token)
                return t.host.holds:add(t.host.site(), { on = "lab1", ["for"] = "9h" }, token)
            end
            for _ = 1, 100 do
                local id = add("panel").id
                ctouch.sleep(2)
                t.release(id)
            end
            assert.equal("busy", select(2, add "panel").kind)
            for _ = 1, 20 do
                assert(add "other")
            end
        end)
        product.life("08:00", site, function(_, t)
            local function add(token)
                return t.host.holds:add(t.host.site(), { on = "lab1", ["for"] = "1h" }, token)
            end
            assert.same({}, { (add "panel"), (add "other") })
            for _ = 1, 500 do
                assert(add())
            end
            assert.equal("invalid", select(2, add()).kind)
            assert(add "third")
        end)
        product.life("20:00", site, function(_, t)
            assert(t.host.holds:add(t.host.site(), { ["for"] = "1h" }, "panel"))
        end)
    end)
end)
