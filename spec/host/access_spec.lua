-- Every route with every kind of token. Whatever the lab's tokens must not learn has "secret" in its name.
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = "lab-1", model = "riva-d2", host = "a.example", tags = { "lab", "floor" } }
    ctouch.display { name = "lab-2", model = "riva-d2", host = "b.example", tags = "lab" }
    ctouch.display { name = "secret-hall", model = "riva-d2", host = "secret.example", tags = { "secret-wing", "floor" } }
    ctouch.simulate(ctouch.display { name = "secret-gym", model = "riva-d2", host = "secret2.example" }, { fault = "nak" })
    ctouch.scene("quiet", { volume = 7 })
    ctouch.scene("tour", { { on = "secret-hall", volume = 9 }, { on = "lab-1", volume = 9 } })
    ctouch.scene("secret-show", { { on = "secret-wing", volume = 11 } })
    ctouch.schedule { name = "everywhere", at = "03:00", play = "quiet" }
    ctouch.schedule { name = "two", at = "03:01", play = "quiet", on = { "lab-1", "secret-hall" } }
    ctouch.schedule { name = "most", at = "03:02", play = "quiet", on = { "all", except = "secret-gym" } }
    ctouch.schedule { at = "03:03", play = { { on = "secret-hall", mute = false }, { on = "lab", mute = false } } }
    ctouch.schedule { at = "03:04", play = { mute = false }, on = { "lab-1", "secret-hall" } }
    ctouch.schedule { name = "secret-rota", at = "03:05", play = "quiet", on = "secret-wing" }
    ctouch.schedule { name = "secret-job", every = 1, run = function() error("secret-fault") end }]]

local KINDS = { "none", "wrong", "revoked", "full", "named", "read_only", "scoped", "scoped_read_only" }
local OPTIONS = {
    revoked = {},
    named = {},
    read_only = { "--read-only" },
    scoped = { "--on", "lab" },
    scoped_read_only = { "--on", "lab", "--read-only" },
}

--- A request; its status for the full token; and that for the lab's, if it differs. With `hold`, the
--- path ends in the ID of a new hold with those fields.
local REQUESTS = {
    { "GET /healthz", 200, open = true },
    { "GET /", 200, open = true },
    { "GET /nowhere", 404 },
    { "GET /api/me", 200 },
    { "GET /api/displays", 200 },
    { "GET /api/changes", 200 },
    { "GET /api/displays/lab-1", 200 },
    { "GET /api/displays/secret-hall", 200, 403 },
    { "GET /api/displays/secret-hal", 404, 403 },
    { "PUT /api/displays/lab-1/mute", 200, body = "false" },
    { "PUT /api/displays/lab-1/mutte", 404, body = "false" },
    { "PUT /api/displays/secret-hall/mute", 200, 403, body = "false" },
    { "PUT /api/displays/secret-hall/mutte", 404, 403, body = "false" },
    { "PUT /api/displays/secret-hal/mute", 404, 403, body = "false" },
    { "POST /api/displays/lab-1/keys/menu", 200 },
    { "POST /api/displays/secret-hall/keys/menu", 200, 403 },
    { "POST /api/displays/secret-hal/keys/menu", 404, 403 },
    { "GET /api/scenes", 200 },
    { "POST /api/scenes/quiet/play", 200 },
    { "POST /api/scenes/tour/play", 200 },
    { "POST /api/scenes/secret-show/play", 200, 403 },
    { "POST /api/scenes/secret-sho/play", 404, 403 },
    { "POST /api/scenes/quiet/play?on=lab-1,lab-2", 200 },
    { "POST /api/scenes/quiet/play?on=all", 200, 403 },
    { "POST /api/scenes/quiet/play?on=floor", 200, 403 },
    { "POST /api/scenes/quiet/play?on=lab,secret-hall", 200, 403 },
    { "POST /api/scenes/quiet/play?on=lab&on=secret-hall", 200, 403 },
    { "POST /api/scenes/quiet/play?on=secret-hal", 400, 403 },
    { "POST /api/scenes/quiet/play?on=", 400, 403 },
    { "POST /api/play", 200, body = { scene = "tour", displays = { "lab-1" } } },
    { "POST /api/play", 400, body = { scene = "quiet", displays = {} } },
    { "POST /api/play", 200, 403, body = { scene = "quiet", displays = { "lab-1", "secret-hall" } } },
    { "POST /api/play", 404, 403, body = { scene = "quiet", displays = { "secret-hal" } } },
    { "POST /api/play", 404, 403, body = { scene = "secret-sho", displays = { "lab-1" } } },
    { "POST /api/holds", 201, body = { on = { "lab" }, ["for"] = "1h" } },
    { "POST /api/holds", 201, body = { ["for"] = "1h" } },
    { "POST /api/holds", 201, body = { schedule = "everywhere", ["for"] = "1h" } },
    { "POST /api/holds", 201, 403, body = { on = { "floor" }, ["for"] = "1h" } },
    { "POST /api/holds", 201, 403, body = { on = { "lab-1", "secret-hall" }, ["for"] = "1h" } },
    { "POST /api/holds", 400, 403, body = { on = { "secret-hal" }, ["for"] = "1h" } },
    { "POST /api/holds", 201, 403, body = { schedule = "secret-rota", ["for"] = "1h" } },
    { "POST /api/holds", 400, 403, body = { schedule = "secret-rot", ["for"] = "1h" } },
    { "DELETE /api/holds/", 200, hold = { on = { "lab-1" } } },
    { "DELETE /api/holds/", 200, 403, hold = { on = { "secret-hall" } } },
    { "DELETE /api/holds/", 200, 403, hold = { on = { "floor" } } },
    { "DELETE /api/holds/", 200, 403, hold = {} },
    { "DELETE /api/holds/9999", 404, 403 },
    { "GET /api/holds", 200 },
    { "GET /api/agenda", 200 },
    { "GET /api/timeline", 200 },
    { "GET /api/history", 200 },
    { "GET /api/usage", 200 },
    { "GET /api/usage?from=2020-01-01&until=2020-02-01&on=lab", 200 },
    { "GET /api/usage?from=never", 400 },
    { "GET /api/usage?on=floor", 200, 403 },
    { "GET /api/usage/lab-1", 200 },
    { "GET /api/usage/secret-hall", 200, 403 },
    { "GET /api/usage/secret-hal", 404, 403 },
    { "GET /api/troubles", 200 },
    { "GET /metrics", 200 },
}

local function expected(request, kind)
    if request.open then
        return request[2]
    elseif kind == "none" or kind == "wrong" or kind == "revoked" then
        return 401
    elseif kind:find("read_only") and not request[1]:find("^GET") then
        return 403
    end
    return kind:find("scoped") and request[3] or request[2]
end

describe("access", function()
    world.each()

    local host, secrets

    local function ask(kind, line, body)
        local method, path = line:match("(%S+) (%S+)")
        return http.request(
            method,
            host.url .. path,
            type(body) == "table" and dkjson.encode(body) or body,
            secrets[kind]
        )
    end

    local function got(kind, line, body)
        local status, answer = ask(kind, line, body)
        assert(status < 300, line .. ": " .. dkjson.encode(answer))
        return answer
    end

    local function start(...)
        product.script(SITE)
        host = http.host { "--simulate", "site.lua" }
        secrets = { none = false, wrong = ("0"):rep(48), full = http.TOKEN }
        for _, kind in ipairs { ... } do
            secrets[kind] = OPTIONS[kind] and http.token(kind, "--simulate", table.unpack(OPTIONS[kind]))
                or secrets[kind]
        end
        host:await("secret-fault")
    end

    it("has a request in its table for every route", function()
        local listing = product.script [[
            for _, route in ipairs(require "ctouch.host.web.routes") do
                print(route.method .. " " .. route.path)
            end]]
        local routes = product.start({ "--simulate", listing }):succeeds().out
        world.contains(routes, "GET /api/displays\n")
        for route in routes:gmatch("[^\n]+") do
            local covered = false
            for _, request in ipairs(REQUESTS) do
                covered = covered or request[1]:match("[^?]*"):find("^" .. route .. "$")
            end
            assert(covered, "the table lacks " .. route)
        end
    end)

    it("gives each kind of token its due on every route, and the lab's nothing of the rest", function()
        start(table.unpack(KINDS))
        got("revoked", "GET /api/displays")
        product.start({ "token", "site.lua", "--revoke", "revoked" }):succeeds()
        local faults, refusals = {}, {}
        for _, kind in ipairs(KINDS) do
            for _, request in ipairs(REQUESTS) do
                local line = request[1]
                if request.hold then
                    line = line .. got("full", "POST /api/holds", { on = request.hold.on, ["for"] = "1h" }).id
                end
                local status, answer = ask(kind, line, request.body)
                local text = dkjson.encode(answer)
                local is_blind = kind:find("scoped") or status == 401 or line == "GET /healthz"
                if status ~= expected(request, kind) or is_blind and line ~= "GET /" and text:find("secret") then
                    faults[#faults + 1] = ("%s: %s %s: %d %s")
                        :format(
                            kind,
                            line,
                            dkjson.encode(request.body),
                            status,
                            text:match(".?" .. (".?"):rep(9) .. "secret.*") or text
                        )
                        :sub(1, 300)
                end
                if kind == "scoped" and status == 403 and not refusals[text] then
                    refusals[text], refusals[#refusals + 1] = true, text
                end
            end
        end
        assert(not faults[1], table.concat(faults, "\n"))
        assert.equal(1, #refusals, "what exists is refused in other words than what does not")
    end)

    it("counts only the lab's displays for its token", function()
        start("scoped")
        local cursor = got("scoped", "GET /api/changes").cursor
        got("full", "POST /api/scenes/secret-show/play")
        assert.same({}, got("scoped", "GET /api/history"))
        assert.is_false(got("full", "POST /api/scenes/quiet/play").ok)
        local history = got("scoped", "GET /api/history")
        assert.same({ 1, true, { ok = 2 } }, { #history, history[1].ok, history[1].counts })
        assert.equal(0, history[1].omitted or 0)
        local changes = got("scoped", "GET /api/changes?since=" .. cursor)
        assert.same({ false, 2 }, { changes.full, #changes.displays })
        world.contains(got("scoped", "GET /metrics"), "\nctouch_displays 2\n", "\nctouch_schedules 5\n")
        assert.is_nil(got("scoped", "GET /metrics"):find("ctouch_jobs_total"))
        local counts = {}
        for index, firing in ipairs(got("scoped", "GET /api/timeline").firings) do
            counts[index] = firing.displays
        end
        assert.same({ 2, 1, 2, 2, 1 }, counts)
        assert.same({}, got("scoped", "GET /api/troubles"))
        assert.equal(1, #got("full", "GET /api/troubles"))
    end)

    it("keeps the lab's scenes and holds from reaching further", function()
        start("scoped")
        got("full", "PUT /api/displays/secret-hall/volume", "40")
        got("scoped", "POST /api/scenes/quiet/play")
        got("scoped", "POST /api/scenes/tour/play")
        got("scoped", "POST /api/holds", { ["for"] = "1h" })
        got("scoped", "POST /api/holds", { schedule = "everywhere", ["for"] = "1h" })
        for _, on in ipairs { "all", {}, { "all", except = "lab" }, { { "secret-hall" } }, false, "lab,floor" } do
            local status = ask("scoped", "POST /api/holds", { on = on, ["for"] = "1h" })
            assert(status == 400 or status == 403, dkjson.encode(on) .. " gave " .. status)
        end
        for _, hold in ipairs(got("full", "GET /api/holds")) do
            assert.same({ "lab-1", "lab-2" }, hold.on)
        end
        local own, other = got("full", "GET /api/displays/lab-1"), got("full", "GET /api/displays/secret-hall")
        assert.same({ 9, 40 }, { own.volume, other.volume })
        assert.is_table(own.held)
        assert.is_nil(other.held)
    end)
end)
