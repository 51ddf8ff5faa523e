local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[
    for n = 1, 60 do
        ctouch.display { name = "r" .. n, model = "neo", host = n .. ".example", tags = n > 58 and "lab" or "r1" }
    end
    ctouch.scene("quiet", { mute = true })
    ctouch.scene("first", { { on = "r2", volume = 7 } })
]]

local function start(more)
    local script = product.script(SITE .. (more or ""))
    local state = script .. ".state"
    local made = product.run { "token", script, "--state", state, "--name", "lab", "--on", "lab" }
    local host = http.host { "--simulate", "--state", state, script, env = { CTOUCH_TOKEN = http.TOKEN, TZ = "UTC" } }
    local function asker(token)
        return function(method, path, body)
            local status, answer =
                http.request(method, host.url .. path, type(body) == "table" and dkjson.encode(body) or body, token)
            return answer, status
        end
    end
    return asker(), asker((assert(made.out:match("%x%x%x%x%x%x%x%x+"), made.err))), host
end

local function column(list, field)
    local found = {}
    for index, item in ipairs(list) do
        found[index] = item[field]
    end
    return found
end

--- A cursor from after the first round of polls.
local function settled(ask)
    local answer
    world.wait(function()
        answer = ask("GET", "/api/changes")
        for _, entry in ipairs(answer.displays) do
            if entry.mute == nil and not entry.failed then
                return false
            end
        end
        return true
    end, "the first polls")
    world.wait(function() -- a change may show in a list before it is told as one
        answer = ask("GET", "/api/changes?since=" .. answer.cursor)
        return not answer.displays[1]
    end, "the last changes")
    return answer.cursor
end

describe("the HTTP API", function()
    world.each()

    it("gives only what changed, and everything after a reload", function()
        local ask, room, host = start()
        local cursor = settled(ask)
        assert.same({}, ask("GET", "/api/changes?since=" .. cursor).displays)
        ask("POST", "/api/play", { scene = "first", displays = { "r2", "r3" } })
        local changes = ask("GET", "/api/changes?since=" .. cursor)
        assert.same(
            { false, { "r2" }, 7 },
            { changes.full, column(changes.displays, "name"), changes.displays[1].volume }
        )
        assert.matches("history", table.concat(changes.changed))
        assert.same({}, room("GET", "/api/changes?since=" .. cursor).displays)
        for _, wrong in ipairs { "x", cursor .. "999999", cursor .. ("9"):rep(30) } do
            assert.is_true(ask("GET", "/api/changes?since=" .. wrong).full)
        end
        host:signal "sighup"
        host:await "reloaded"
        changes = ask("GET", "/api/changes?since=" .. changes.cursor)
        assert.same({ true, 60 }, { changes.full, #changes.displays })
    end)

    it("tells of a hold's start and end as changes of its displays", function()
        local ask = start()
        local cursor = settled(ask)
        local hold, status = ask("POST", "/api/holds", { on = "lab", ["for"] = "1h", reason = "concert" })
        local changes = ask("GET", "/api/changes?since=" .. cursor)
        assert.same({ 201, { "r59", "r60" } }, { status, column(changes.displays, "name") })
        assert.same(
            { id = hold.id, reason = "concert", ["until"] = hold["until"], out_of_service = false },
            changes.displays[1].held
        )
        assert.matches('ctouch_display_held{display="r59"} 1', ask("GET", "/metrics"), 1, true)
        ask("DELETE", "/api/holds/" .. hold.id)
        changes = ask("GET", "/api/changes?since=" .. changes.cursor)
        assert.same({ 2, {} }, { #changes.displays, column(changes.displays, "held") })
    end)

    it("plays on exact names, though one is a tag too, and never on an empty list", function()
        local ask = start()
        local report = ask("POST", "/api/play", { scene = "quiet", displays = { "r1" } })
        assert.same({ ok = true, scene = "quiet", results = { { display = "r1", status = "ok" } } }, report)
        for _, body in ipairs { "", "[]", '{"scene":"quiet"}', '{"scene":"quiet","displays":[]}' } do
            assert.equal(400, select(2, ask("POST", "/api/play", body)))
        end
        assert.equal(404, select(2, ask("POST", "/api/play", { scene = "quiet", displays = { "lab" } })))
        assert.same({ { name = "first", displays = { "r2" } }, { name = "quiet" } }, ask("GET", "/api/scenes"))
    end)

    it("lets no room hold others through a name that is their tag", function()
        local ask, room = start 'ctouch.display { name = "other", model = "neo", host = "other.example", tags = "r59" }'
        assert.equal(403, select(2, room("POST", "/api/holds", { ["for"] = "1h" })))
        assert.same({}, (ask("GET", "/api/holds")))
        assert.equal(201, select(2, room("POST", "/api/holds", { on = "r60", ["for"] = "1h" })))
    end)

    it("shows one display, with its history though the stored entry omits it", function()
        local ask, room = start()
        ask("POST", "/api/scenes/quiet/play")
        ask("POST", "/api/scenes/first/play")
        assert.equal(10, ask("GET", "/api/history")[2].omitted)
        local shown = ask("GET", "/api/displays/r60")
        assert.same({ { "quiet" }, { "ok" } }, { column(shown.history, "scene"), column(shown.history, "status") })
        assert.same({ { setting = "mute", value = true, owed = false, kept = false } }, shown.wanted)
        assert.same({ range = { 0, 100 } }, shown.settings.volume)
        assert.equal("ok", ask("POST", "/api/displays/r60/keys/" .. shown.keys[1]).status)
        assert.equal(404, select(2, ask("POST", "/api/displays/r60/keys/nonsense")))
        local history = room("GET", "/api/history")
        assert.same({ 1, { ok = 2 }, 0 }, { #history, history[1].counts, history[1].omitted })
        assert.same({ "r59", "r60" }, column(history[1].results, "display"))
    end)

    it("shows a room only what the stored history says of it", function()
        local function stored(scene, omitted, ...)
            local results = {}
            for index, name in ipairs { ... } do
                results[index] = { display = name, status = "failed", code = "timeout", message = name .. ": silent" }
            end
            return { time = "2026-01-01T00:00:00Z", scene = scene, ok = false, results = results, omitted = omitted }
        end
        local entries = { stored("cut", 9, "r1", "r59"), stored("others", 9, "r1"), stored("whole", 0, "r60") }
        -- Not simulated, so that it reads the folder.
        local script = product.script((SITE:gsub('host = n %.%. ".example"', 'serial = "missing-port", id = n')))
        local state = script .. ".state"
        local token = product.run({ "token", script, "--state", state, "--name", "lab", "--on", "lab" }).out
        local file = assert(io.open(state .. "/history.json", "w"))
        file:write(dkjson.encode { format = 1, entries = entries }):close()
        local host = http.host { "--state", state, script }
        local _, history = http.request("GET", host.url .. "/api/history", nil, (assert(token:match "%x%x%x%x%x%x+")))
        assert.same({ { "cut", "whole" }, { true } }, { column(history, "scene"), column(history, "partial") })
        assert.same({ entries[1].results[2] }, history[1].results)
        assert.same(entries, select(2, http.request("GET", host.url .. "/api/history")))
    end)

    it("lists today's firings with their holds, and sums up frequent schedules", function()
        local ask, room = start [[
            ctouch.schedule { name = "tick", every = "1m", run = function() end }
            ctouch.schedule { name = "noon", at = "12:00", play = "quiet", on = "all" }]]
        local timeline = ask("GET", "/api/timeline")
        assert.same(
            { { "noon" }, { 60 } },
            { column(timeline.firings, "schedule"), column(timeline.frequent, "every") }
        )
        local time = timeline.firings[1].time
        local hold = ask("POST", "/api/holds", { on = "lab", from = time, ["for"] = "48h" })
        local whole, own = ask("GET", "/api/timeline").firings[1], room("GET", "/api/timeline")
        assert.same(
            { time = time, schedule = "noon", action = "play quiet on all", displays = 60, hold = hold.id, held = 2 },
            whole
        )
        assert.same({ {}, "play quiet", "hold 1" }, { own.frequent, own.firings[1].action, own.firings[1].skipped })
    end)

    it("keeps a room's holds to its room", function()
        local ask, room = start()
        local wide = ask("POST", "/api/holds", { on = { "r2", "r60" }, ["for"] = "1h" })
        ask("POST", "/api/holds", { on = "r3", ["for"] = "1h" })
        local seen = room("GET", "/api/holds")
        assert.same({ 1, { "r60" }, true }, { #seen, seen[1].on, seen[1].shared })
        assert.equal(403, select(2, room("DELETE", "/api/holds/" .. wide.id)))
        assert.equal(403, select(2, room("POST", "/api/holds", { on = "all", ["for"] = "1h" })))
        local own = room("POST", "/api/holds", { ["for"] = "1h" })
        assert.same({ "r59", "r60" }, own.on)
        assert.equal(200, select(2, room("DELETE", "/api/holds/" .. own.id)))
    end)

    it("gives failures of one cause one text, and does not count what is out of service", function()
        local ask = start [[
            for n = 1, 2 do
                local dead = ctouch.display { name = "dead" .. n, model = "neo", serial = "/dev/ttyUSB" .. n, timeout = 0.5 }
                ctouch.simulate(dead, { fault = "silent" })
            end]]
        ask("POST", "/api/scenes/quiet/play?on=dead1,dead2")
        ask("POST", "/api/holds", { on = "dead2", out_of_service = true })
        local list = ask("GET", "/api/displays")
        assert.same({ "no answer", "no answer" }, { list[61].error.cause, list[62].error.cause })
        assert.same({ true, false }, { list[61].failed, list[62].failed })
    end)

    it("shows a function that raised, and names it only to a token for all displays", function()
        local ask, room, host = start [[ctouch.schedule { name = "bad", every = 1, run = function() error "oops" end }]]
        host:await "oops"
        assert.same({ "bad" }, column(ask("GET", "/api/troubles"), "name"))
        assert.same({ reload = 0, feed = 0, run = 1 }, ask("GET", "/healthz").troubles)
        assert.matches('ctouch_troubles{kind="run"} 1', ask("GET", "/metrics"), 1, true)
        assert.same({}, (room("GET", "/api/troubles")))
    end)
end)
