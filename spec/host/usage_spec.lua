local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local http = require "spec.support.http"
local product = require "spec.support.product"
local sqlite = require "spec.support.sqlite"
local uv = require "luv"
local world = require "spec.support.world"

local HOUR = 3600
local DAYS = [[
    ctouch.display { name = "a", model = "riva-d2", serial = "/dev/ttyUSB0" }
    ctouch.display { name = "b", model = "riva-d2", serial = "/dev/ttyUSB1" }
    ctouch.schedule { at = "08:00", play = { power = true } }
    ctouch.schedule { at = "17:00", play = { power = false } } ]]

local function rehearse(source, ...)
    local script = product.script(source)
    return product
        .start({ "usage", script, "--simulate", "--from=2027-03-01T08:00", "--until=2027-03-04T08:00", ... })
        :succeeds()
end

local function near(hours, seconds)
    assert.near(hours * HOUR, seconds, 180)
end

--- A display that is on and obeys, unless it is dead.
local function site(more, is_dead)
    local port = Peer.free_port()
    if not is_dead then
        product.start({ "simulate", "--model", "riva-d2", "--listen", port }):await(tostring(port))
    end
    product.script(([[ctouch.display { name = "a", model = "riva-d2", host = "127.0.0.1", port = %d }
        ctouch.scene("quiet", { volume = 3 }) ]]):format(port) .. (more or "") .. clock.SERVING)
end

local function ask(from)
    local period = { "--from=2027-03-" .. (from or "01"), "--until=2027-03-09" }
    return product.run { "usage", "site.lua", "--state=state", "--json", table.unpack(period) }
end

local function eventually(find)
    for _ = 1, 100 do
        local found = find()
        if found then
            return found
        end
        world.pause(0.4)
    end
    error("it did not come about", 2)
end

local function await_row(field, least, from)
    return eventually(function()
        local run = ask(from)
        return run.status == 0 and run:json()[1][field] >= least and run:json()[1]
    end)
end

local function polling_at(time)
    return clock.host_at(time, "--listen=0")
end

describe("usage", function()
    world.each()

    it("rehearses a screen that is left on, and stores nothing", function()
        local rows = rehearse(
            DAYS
                .. [[print("noise")
            ctouch.spawn(function() ctouch.sleep("12h") ctouch.simulate("b", { state = { power = true } }) end)]],
            "--json",
            "--state=state"
        ):json()
        near(27, rows[1].on_seconds)
        near(39, rows[2].on_seconds)
        near(12, rows[2].unscheduled_seconds)
        near(0, rows[1].unknown_seconds)
        assert.same({ 0, 0 }, { rows[1].unscheduled_seconds, rows[1].failures })
        assert.is_nil(uv.fs_stat(world.path("state")))
    end)

    it("follows the scenes of run functions", function()
        local row = rehearse(
            [[local a = ctouch.display { name = "a", model = "riva-d2", serial = "/dev/ttyUSB0" }
            ctouch.schedule { at = "08:00", run = function() ctouch.play { power = true } end }
            ctouch.schedule { at = "17:00", run = function() ctouch.play { power = false } end }
            ctouch.spawn(function() ctouch.sleep("22h") a:set("power", true) end)]],
            "--json"
        ):json()[1]
        near(2, row.unscheduled_seconds)
    end)

    it("counts a dead screen once, and one out of service never", function()
        local rows = rehearse(DAYS .. [[
            ctouch.display { name = "c", model = "riva-d2", serial = "/dev/ttyUSB2", in_service = false }
            ctouch.simulate({ "b", "c" }, { fault = "silent" })]], "--json", "--on=b,c"):json()
        assert.same(
            { 1, 0, 0, 72 * HOUR },
            { rows[1].failures, rows[1].on_seconds, rows[2].failures, rows[2].unknown_seconds }
        )
    end)

    it("does not call a held screen unscheduled, but one that missed its power-off", function()
        local rows = rehearse(DAYS .. [[
            ctouch.schedule { at = "2027-03-02 15:00", on = "b", play = { mute = true }, catch_up = "6h" }
            ctouch.spawn(function()
                ctouch.sleep("8h")
                local site = require("ctouch.site.site").active
                assert(require("ctouch.host.host").current.holds:add(site, { on = "a", ["for"] = "2h" }))
                ctouch.sleep("22h") -- Tuesday 14:00
                ctouch.simulate("b", { fault = "outage" })
                ctouch.sleep("5h")
                ctouch.simulate("b", { fault = false })
            end)]], "--json"):json()
        near(27 + 15, rows[1].on_seconds)
        assert.same({ 0, 0, 1 }, { rows[1].unscheduled_seconds, rows[1].failures, rows[2].failures })
        near(13, rows[2].unscheduled_seconds)
    end)

    it("lets no held firing end unscheduled time", function()
        local row = rehearse(DAYS .. [[ctouch.spawn(function()
                ctouch.sleep("23h")
                ctouch.simulate("a", { state = { power = true } })
                assert(require("ctouch.host.host").current.holds:add(require("ctouch.site.site").active, { on = "a", ["for"] = "2h" }))
            end)]], "--json"):json()[1]
        near(10, row.unscheduled_seconds)
    end)

    it("counts a failure once in a scene with a long wait, and none for an outage", function()
        local rows = rehearse(
            [[
            for n = 1, 6 do ctouch.display { name = "d" .. n, model = "riva-d2", host = n .. ".example", tags = "net" } end
            ctouch.display { name = "a", model = "riva-d2", serial = "/dev/ttyUSB0" }
            ctouch.schedule { at = "2027-03-01 09:00", on = "a", play = { { volume = 3 }, { wait = "2h" }, { mute = true } } }
            ctouch.spawn(function()
                ctouch.sleep("50m") ctouch.simulate("all", { fault = "outage" })
                ctouch.sleep("1h") ctouch.simulate("all", { fault = false })
            end)]],
            "--json"
        ):json()
        assert.same({ 0, 1 }, { rows[1].failures, rows[7].failures })
        near(1, rows[1].unknown_seconds)
    end)

    it("counts no failure for a screen that was switched off just before a volume scene", function()
        local row = rehearse(
            [[ctouch.display { name = "a", model = "riva-d2", serial = "/dev/ttyUSB0" }
            ctouch.schedule { at = "09:00", run = function()
                ctouch.simulate("a", { state = { power = false } })
                ctouch.play { volume = 3 }
            end }]],
            "--json"
        ):json()[1]
        assert.equal(0, row.failures)
    end)

    it("does not take a magic packet for a start", function()
        local row = rehearse(DAYS .. [[
            ctouch.display { name = "c", model = "riva-d2", host = "c.example", mac = "02:00:00:00:00:01", wake = "127.0.0.1" }
            ctouch.simulate("c", { fault = "outage" })]], "--json", "--on=c"):json()[1]
        assert.same({ 0, 1 }, { row.on_seconds, row.failures })
    end)

    it("prints a table, and CSV without a formula", function()
        local source = [[ctouch.display { name = '=SUM(1;-2) "x"', model = "riva-d2", host = "a.example" }]]
        world.contains(rehearse(source).out, "UNSCHEDULED", "From 2027-03-01T08:00")
        world.contains(rehearse(source, "--csv").out, "unknown_seconds,failures\n", [["'=SUM(1;'-2) ""x""",]])
    end)

    it("refuses a wrong call", function()
        product.script(DAYS)
        for word, complaint in pairs {
            ["--from=soon"] = "takes a time",
            ["--from=2999-01-01"] = "after now",
            ["--on=z"] = "z",
            ["--state=nowhere"] = "nowhere",
        } do
            local run = product.run { "usage", "site.lua", word }
            assert.equal(2, run.status)
            world.contains(run.err, complaint)
        end
    end)

    it("knows nothing of the time after a kill, or that a step of the clock skips", function()
        site()
        local host = polling_at("01 12:00:00")
        await_row("on_seconds", 2)
        clock.set("02 12:00:00")
        await_row("on_seconds", 0)
        host:stop("sigkill")
        host = polling_at("03 12:00:00")
        eventually(function() -- the host marks the time unasked
            return sqlite("SELECT max(till - since) > 2 FROM watches WHERE since > 1804032000"):succeeds().out == "1\n"
        end)
        host:stop("sigkill")
        local row = ask():json()[1]
        assert(row.on_seconds >= 4 and row.on_seconds < 300, row.on_seconds)
        assert.equal(8 * 24 * HOUR, row.on_seconds + row.unknown_seconds)
    end)

    it("remembers a scheduled power-off across a restart", function()
        site('ctouch.schedule { at = "17:00", play = { power = false } }')
        polling_at("01 16:59:58"):await("1 ok"):stop()
        site('ctouch.schedule { at = "17:00", play = { power = false } }')
        polling_at("01 20:00:00")
        local row = await_row("unscheduled_seconds", 1, "01T19:00")
        assert.equal(row.on_seconds, row.unscheduled_seconds)
    end)

    it("has the failures of a host that does not poll, once across restarts, and says how to get hours", function()
        site('ctouch.schedule { at = "03:00", play = "quiet" }', true)
        for _, time in ipairs { "01 12:00:00", "01 13:00:00" } do
            local host = clock.host_at(time)
            assert.equal(time > "01 13", uv.fs_stat(world.path("state/usage.db")) ~= nil)
            assert.equal(1, product.run({ "play", "site.lua", "quiet", "--state=state" }).status)
            world.contains(ask().err, "does not poll", "--listen")
            host:stop()
        end
        assert.equal(1, ask():json()[1].failures)
        world.contains(ask().err, "no hours", "--listen")
    end)

    it("sets a damaged database aside, and starts again in a new folder", function()
        site()
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        world.write("state/usage.db", ("junk"):rep(999))
        world.contains(ask().err, "cannot read", "not a database")
        local host = polling_at("01 12:00:00"):await("set aside")
        await_row("on_seconds", 1)
        uv.fs_rename(world.path("state"), world.path("gone"))
        host:await("made again")
        await_row("on_seconds", 1)
    end)

    it("leaves a newer database alone, and fires", function()
        site('ctouch.schedule { every = 1, play = "quiet" } ctouch.on_report(function() print("fired") end)')
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        sqlite("PRAGMA user_version = 2"):succeeds()
        local before = world.read("state/usage.db")
        local host = polling_at("01 12:00:00"):await("newer ctouch"):await("fired", 3):stop()
        assert.same({ 1, before, 1 }, { world.count(host.err, "newer"), world.read("state/usage.db"), ask().status })
    end)

    it("fires without SQLite, and names the package", function()
        site('ctouch.schedule { every = 1, run = function() print("fired") end }')
        world.write("libsqlite3.so.0", "no library")
        local host = http.host { "site.lua", env = { LD_LIBRARY_PATH = world.folder } }
        host:await("libsqlite3-0"):await("fired", 3)
    end)

    it("knows nothing of the time in which the host stood still", function()
        site()
        local host = polling_at("01 12:00:00")
        await_row("on_seconds", 1)
        host:signal("sigstop")
        world.pause(7)
        host:signal("sigcont")
        ask()
        local last = "SELECT max(till) - min(since) - sum(till - since) >= 6 FROM watches"
        eventually(function()
            return sqlite(last):succeeds().out == "1\n"
        end)
    end)

    it("fires while it cannot write, and loses nothing", function()
        site('ctouch.schedule { every = 1, run = function() print("fired") end }')
        local host = polling_at("01 12:00:00")
        await_row("on_seconds", 1)
        local reader = sqlite("BEGIN; SELECT count(*) FROM changes"):await("locked")
        host:await("database is locked"):await("fired", world.count(host.out, "fired") + 1)
        reader:stop()
        host:await("recorded again")
        await_row("on_seconds", 5)
    end)

    it("forgets what is older than 400 days, and little at a time", function()
        site()
        polling_at("01 12:00:00"):stop()
        sqlite(
            [[REPLACE INTO displays VALUES (9, 'old', 0, 0); INSERT INTO failures VALUES (9, 5), (9, 1770000000);
            INSERT INTO watches VALUES (1, 9), (9000000, 9000009); INSERT INTO changes VALUES (9, 1, 2), (9, 9000000, 2)]]
        ):succeeds()
        local host = polling_at("01 13:00:00")
        await_row("on_seconds", 1, "01T13:00")
        host:stop()
        local left =
            "SELECT time FROM changes WHERE display = 9; SELECT time FROM failures; SELECT min(since) FROM watches"
        assert.equal("9000000\n1770000000\n9000000\n", sqlite(left):succeeds().out)
    end)

    it("is served over HTTP, and belongs to the folder's owner", function()
        site()
        local owner = uv.getuid() == 0 and 65534 or uv.getuid()
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        uv.fs_chown(world.path("state"), owner, -1)
        local host = http.host { "--state", "state", "site.lua" }
        local row = eventually(function()
            local _, rows = http.request("GET", host.url .. "/api/usage")
            return rows[1].on_seconds > 0 and rows[1]
        end)
        assert.same({ "a", 7 * 24 * HOUR }, { row.display, row.on_seconds + row.unknown_seconds })
        local spans = select(2, http.request("GET", host.url .. "/api/usage/a")).spans
        assert.same({ "unknown", "on" }, { spans[1].state, spans[2].state })
        sqlite("BEGIN; SELECT count(*) FROM changes"):await("locked")
        world.wait(function()
            return (uv.fs_stat(world.path("state/usage.db-journal")) or {}).uid == owner
        end, "a journal of the owner's")
        assert.equal(owner, uv.fs_stat(world.path("state/usage.db")).uid)
    end)
end)
