-- The host's own decay: its folder and its broker, and when a thing counts as tried.
local Broker = require "spec.support.broker"
local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local sqlite = require "spec.support.sqlite"
local uv = require "luv"
local web_server = require "spec.support.feed_server"
local world = require "spec.support.world"

local MORNING = [[ctouch.display { name = "d", model = "neo", host = "d.example" }
    ctouch.schedule { name = "morning", at = "08:00", play = { volume = 20 } }]]
local IDLE = [[ctouch.display { name = "d", model = "neo", serial = "none" }
    ctouch.schedule { at = "2999-01-01 07:45", run = print }]]
--- Prints each event "trouble" as "KIND: MESSAGE", "KIND is well" or "KIND is untried".
local TELLING = [[
    require("ctouch.runtime.events").on("trouble", function(key, message, name)
        local is_untried = require("ctouch.host.troubles").is_untried(key, name)
        print(key:match("^%l+") .. (message and ": " .. message or is_untried and " is untried" or " is well"))
    end) ]]

local function host_of(source)
    return product.start { "--state", "state", product.script(TELLING .. source) }
end

local function reload(host, source)
    local before = world.count(host.err, "reloaded the script")
    product.script(source)
    host:signal("sighup")
    return host:await("reloaded the script", before + 1)
end

--- As `status` gets them, from a host with a display.
local function standing()
    return product.run({ "status", "site.lua", "--state", "state", "--json" }):json().troubles
end

--- A folder in the place of a file's draft makes its writing fail, for root too.
local function block(name)
    uv.fs_mkdir(world.path("state"), tonumber("700", 8))
    assert(uv.fs_mkdir(world.path("state/" .. name .. ".new"), tonumber("700", 8)))
end

local function unblock(name)
    assert(uv.fs_rmdir(world.path("state/" .. name .. ".new")))
end

describe("the trouble storage", function()
    world.each()

    it("is one for all files, and ends on a quiet host with nothing lost", function()
        local run = product.life("07:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.at "07:59"
            assert.same({}, troubles.list())
            os.execute "mkdir state/schedules.json.new state/history.json.new"
            t.at "08:30"
            local list = troubles.list()
            assert.same({ 1, "storage", "state" }, { #list, list[1].kind, list[1].name })
            t.contains(list[1].message, "cannot write state/history.json")
            os.remove "state/history.json.new"
            t.at "08:31"
            t.contains(troubles.list()[1].message, "cannot write state/schedules.json")
            assert.equal(list[1].time, troubles.list()[1].time)
            os.remove "state/schedules.json.new"
            t.at "08:32"
            assert.same({}, troubles.list())
        end)
        assert.equal(1, world.count(run.err, "cannot write state/schedules.json"))
        assert.truthy(dkjson.decode(world.read("state/schedules.json")).schedules.morning.last)
        world.contains(world.read("state/history.json"), "morning")
    end)

    it("is found by a host that has nothing to write", function()
        block "probe"
        local run = product.life(
            "07:00",
            "t.host.presence.apply = nil -- as if the script were unchanged",
            function(_, t)
                local troubles = require "ctouch.host.troubles"
                t.at "07:01"
                t.contains(troubles.list()[1].message, "cannot write in state")
                os.remove "state/probe.new"
                t.at "07:02"
                assert.same({}, troubles.list())
            end
        )
        assert.equal(1, world.count(run.err, "cannot write"))
        assert.is_nil(world.read("state/probe"))
    end)

    it("does not store a refused hold when writing works again", function()
        block "holds.json"
        product.life("07:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.contains(select(2, pcall(t.hold, { ["for"] = "1h" })), "cannot write")
            t.contains(troubles.list()[1].message, "holds.json")
            t.reload(t.script)
            assert.equal(1, #troubles.list())
            os.remove "state/holds.json.new"
            t.at "07:01"
            assert.same({}, troubles.list())
        end)
        assert.same({}, dkjson.decode(world.read("state/holds.json")).holds)
    end)

    it("stands while the folder cannot be made again", function()
        product.life("07:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.at "07:01"
            os.execute "mv state gone && touch state"
            t.at "07:02"
            t.contains(troubles.list()[1].message, "removed or replaced")
            t.at "08:30"
            os.remove "state"
            t.at "08:31"
            assert.same({}, troubles.list())
        end)
        world.contains(world.read("state/history.json"), "morning")
    end)

    it("has a feed's copy written later, also after a reload while the feed is down", function()
        local body = ics.calendar(ics.event("DTSTART:20270301T090000Z"))
        local server = web_server(function(number)
            return number == 1 and 200 or 500, body
        end)
        local name = "feed-" .. dofile("lua/ctouch/text/digest.lua")(server.url) .. ".ics"
        local source = ("room = ctouch.calendar(%q) "):format(server.url) .. IDLE
        block(name)
        local host = host_of(source):await("storage: cannot write state/feed-")
        reload(host, source):await("the last good copy stays in force")
        local before = world.count(host.out, "storage is well")
        unblock(name)
        host:await("storage is well", before + 1)
        assert.equal(body, world.read("state/" .. name))
    end)

    it("is not called well before a locked usage.db has been tried, and ends with the lock", function()
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        sqlite("VACUUM"):succeeds()
        host_of(IDLE):await("storage is well"):stop()
        local reader = sqlite("BEGIN; SELECT count(*) FROM changes"):await("locked")
        local host = host_of(IDLE):await("storage: cannot write state/usage.db: database is locked")
        assert.is_nil(host.out:find("storage is well"))
        reader:stop()
        host:await("storage is well")
    end)

    it("is not raised for want of SQLite", function()
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        world.write("state/usage.db", "")
        world.write("libsqlite3.so.0", "no library")
        local script = product.script(TELLING .. IDLE)
        local host = product.start { "--state", "state", script, env = { LD_LIBRARY_PATH = world.folder } }
        host:await("libsqlite3-0"):await("storage is well")
        assert.same({}, standing())
    end)

    it("is counted by /healthz and the metrics only while it stands", function()
        block "schedules.json"
        local script = product.script(TELLING .. "ctouch.schedule { every = 1, run = function() end }")
        local host = http.host({ "--state", "state", script }):await("storage: ")
        local function ask(path)
            return select(2, http.request("GET", host.url .. path))
        end
        assert.same({ feed = 0, reload = 0, run = 0, storage = 1 }, ask("/healthz").troubles)
        world.contains(ask "/metrics", 'ctouch_troubles{kind="storage"} 1')
        local before = world.count(host.out, "storage is well")
        unblock "schedules.json"
        host:await("storage is well", before + 1)
        assert.same({ feed = 0, reload = 0, run = 0 }, ask("/healthz").troubles)
    end)

    if uv.getuid() == 0 then
        it("stands for a file that may not be read, until that is removed", function()
            local NOBODY = 65534
            uv.fs_mkdir(world.path("state"), tonumber("700", 8))
            uv.fs_chown(world.path("state"), NOBODY, NOBODY)
            uv.fs_chmod(world.write("state/holds.json", "root's"), tonumber("600", 8))
            local host = product.start { "--state", "state", product.script(TELLING .. IDLE), uid = NOBODY }
            host:await("it is left alone")
            world.contains(standing()[1].message, "cannot write state/holds.json: it could not be read")
            assert.equal("root's", world.read("state/holds.json"))
            os.remove(world.path("state/holds.json"))
            host:await("storage is well")
        end)
    end
end)

describe("the trouble mqtt", function()
    world.each()

    local function on(url)
        local source = 'ctouch.mqtt { url = %q, site = "north", username = "l0gin", password = "s3cret" } '
        return source:format(url) .. 'ctouch.scene("exam", { volume = 3 }) ' .. IDLE
    end

    local function nowhere()
        return "mqtt://127.0.0.1:" .. Peer.free_port()
    end

    it("stands while the broker is away, through a reload, and shows no login", function()
        local broker = Broker.new()
        local host = host_of(on(broker.url)):await("mqtt is well")
        broker.process:stop()
        host:await("mqtt: no connection", 2)
        reload(host, on(broker.url))
        local trouble = standing()[1]
        assert.same({ "mqtt", "127.0.0.1:" .. broker.port }, { trouble.kind, trouble.name })
        assert.is_nil(host.out:find("mqtt is untried") or host.out:find("l0gin") or host.out:find("s3cret"))
        broker:start()
        host:await("mqtt is well", 2)
    end)

    it("ends when the script changes the broker, or drops it", function()
        local host = host_of(on(nowhere())):await("mqtt: no connection", 2)
        local other = nowhere()
        reload(host, on(other)):await("mqtt is untried"):await("no connection to " .. other:match("//(.*)"), 2)
        reload(host, IDLE):await("mqtt is well")
        assert.same({}, standing())
    end)

    it("is raised by an ACL that denies in silence, whatever is retained, and ends when that is mended", function()
        local ACL = "topic readwrite #\nuser l0gin\ntopic %s #\n"
        local broker = Broker.new { acl = ACL:format("read") }
        broker:publish("ctouch/north/status", "online", "-r")
        local watch = broker:watch()
        local host = host_of(on(broker.url))
        host:await("mqtt: shut out by 127.0.0.1", 2)
        assert.is_nil(host.out:find("mqtt is well"))
        world.write("acl", ACL:format("readwrite"))
        broker.process:signal("sighup")
        host:await("mqtt is well")
        broker:publish("ctouch/north/play", "exam")
        watch:nth("ctouch/north/report", 1)
        assert.same({ 1, 1 }, { world.count(host.err, "mqtt: shut out"), world.count(host.err, "mqtt: connected") })
        assert.truthy(broker:retained("ctouch/north/display/d/state"))
    end)

    it("is raised when connecting takes for ever", function()
        -- With its queue full, a listener ignores a SYN as a firewall does.
        local program = [[
import socket, time
full = socket.create_server(("127.0.0.1", 0), backlog=0)
waiting = socket.create_connection(full.getsockname())
print(full.getsockname()[1], "is full", flush=True)
time.sleep(120)]]
        local wall = product.start({ "-c", program, program = "python3", env = { LD_PRELOAD = false } })
        local port = wall:await("is full").out:match("%d+")
        host_of(on("mqtt://127.0.0.1:" .. port)):await("it does not answer", 2)
        assert.equal("mqtt", standing()[1].kind)
    end)

    it("is raised for want of the library", function()
        world.write("libmosquitto.so.1", "no library")
        local script = product.script(TELLING .. on(nowhere()))
        product.start({ "--state", "state", script, env = { LD_LIBRARY_PATH = world.folder } }):await("mqtt: no conn")
        world.contains(standing()[1].message, "libmosquitto1")
    end)
end)

describe("what is untried", function()
    world.each()

    it("is a schedule until it has fired or is dropped, and each end is an event", function()
        local script = MORNING
            .. [[ctouch.schedule { name = "job", at = "09:00", run = function() end }
            ctouch.schedule { name = "late", at = "23:00", run = function() end }]]
        product.life("07:00", script, function(_, t)
            local troubles, heard = require "ctouch.host.troubles", {}
            require("ctouch.runtime.events").on("trouble", function(key)
                table.insert(heard, key:match("^run%-(.*)"))
            end)
            local function untried()
                local list = {}
                for _, name in ipairs { "job", "late", "unknown" } do
                    if troubles.is_untried("run-" .. name, name) then
                        table.insert(list, name)
                    end
                end
                return list
            end
            assert.same({ "job", "late" }, untried())
            t.at "10:00"
            assert.same({ { "late" }, { "morning", "job" } }, { untried(), heard })
            t.reload ""
            assert.same({ {}, { "morning", "job", "late" } }, { untried(), heard })
        end)
    end)

    it("is nothing that the script lacks", function()
        product.life("07:00", MORNING, function(_, t)
            t.at "07:01"
            for _, key in ipairs { "mqtt", "feed-0", "calendar-file-0", "reload", "clock", "storage", "new" } do
                assert.is_false(require("ctouch.host.troubles").is_untried(key, "x"), key)
            end
        end)
    end)

    it("is the folder, a broker, a feed and its exceptions, until each has shown how it fares", function()
        local silent = web_server(function() end)
        local source = [[
            ctouch.mqtt { url = "mqtt://127.0.0.1:%d", site = "north" }
            local storage = require("ctouch.host.troubles").is_untried("storage", "state")
            ctouch.schedule { at = "2999-01-01 07:45", run = print, except = ctouch.calendar(%q) }
            local feed = "feed-" .. require "ctouch.text.digest"(%q)
            ctouch.spawn(function()
                ctouch.sleep(0)
                io.write("untried: ", tostring(storage))
                for _, key in ipairs { "mqtt", feed, "calendar-" .. feed .. "-except-1" } do
                    io.write(" ", tostring(require("ctouch.host.troubles").is_untried(key, "x")))
                end
                print()
            end)]]
        local host = host_of(source:format(silent.origin:match("%d+$"), silent.url, silent.url)):await("untried: ")
        host:await("untried: true true true true")
        reload(host, IDLE):await("feed is well"):await("calendar is well"):await("mqtt is well")
    end)

    it("keeps an alert from telling of a recovery after a restart", function()
        local hook = web_server(function()
            return 200, ""
        end)
        local broker = Broker.new { acl = "topic read #\n" }
        local source = ('ctouch.alert { url = %q, after = 0 } ctouch.mqtt { url = %q, site = "north" }'):format(
            hook.url,
            broker.url
        )
        host_of(source):await(": delivered"):stop()
        local host = host_of(source):await("mqtt: shut out", 2):stop()
        assert.is_nil(host.err:find("delivered"))
        assert.equal(1, #hook.requests)
    end)
end)
