-- Commands by name, `reload`, and the host's troubles.
local Peer = require "spec.support.peer"
local feed_server = require "spec.support.feed_server"
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local VOLUME = 0x13
local IDLE = ' ctouch.schedule { at = "2999-01-01 07:45", run = print } '
local SERVING = IDLE .. 'ctouch.spawn(function() ctouch.sleep(0) print("serving") end) '
local GATE = ' local function gate(name) print("at " .. name) while not io.open(name) do ctouch.sleep(0.02) end end '

local function declare(name, peer, more)
    local source = 'ctouch.display { name = %q, model = "neo", host = "127.0.0.1", port = %d, %s } '
    return source:format(name, peer.port, more or "")
end

local function host_of(source)
    return product.start({ "--state", "state", product.script(source .. SERVING) }):await("serving")
end

local function start(command, ...)
    return product.start { command, "site.lua", "--state", "state", ... }
end

local function by_name(...)
    local call = { ... }
    return product.run(table.move({ "--script", "site.lua", "--state", "state" }, 1, 4, #call + 1, call))
end

local function troubles()
    return start("status", "--json"):succeeds():json().troubles
end

describe("get, set and press with --script", function()
    world.each()

    for _, hosted in ipairs { false, true } do
        it("reach only the chosen displays, " .. (hosted and "through the host" or "without a host"), function()
            local hall, lab = Peer.tcp(), Peer.tcp()
            local source = declare("hall", hall) .. declare("lab", lab)
            product.script(source .. 'ctouch.display { name = "gone", model = "neo", serial = "absent" }')
            local host = hosted
                and host_of(source .. 'ctouch.display { name = "gone", model = "neo", serial = "absent" }')
            local before = lab.state[1][VOLUME]
            assert.equal("ok\n", by_name("set", "volume", 37, "--on", "hall"):succeeds().out)
            assert.same({ 37, before }, { hall.state[1][VOLUME], lab.state[1][VOLUME] })
            assert.equal("37\n", by_name("get", "volume", "--on", "hall"):succeeds().out)
            assert.equal(37, by_name("get", "volume", "--on", "hall", "--json"):json().results[1].value)
            world.contains(by_name("set", "mute", "false", "--on", "hall,lab"):succeeds().out, "2 displays: 2 ok")
            assert.equal("false\n", by_name("get", "mute", "--on", "lab"):succeeds().out)
            assert.equal("ok\n", by_name("press", "vol_up", "--on", "lab"):succeeds().out)
            local partly = by_name("set", "volume", 5, "--on", "all")
            assert.equal(1, partly.status)
            world.contains(partly.out, "2 ok, 1 failed")
            for complaint, call in pairs {
                ["needs --on"] = { "set", "volume", 9 },
                ['"hal"'] = { "set", "volume", 9, "--on", "hal" },
                ["display or tag"] = { "set", "volume", 9, "--on", "" },
                ["101"] = { "set", "volume", 101, "--on", "hall" },
                ["--no-confirm cannot"] = { "set", "volume", 9, "--on", "hall", "--no-confirm" },
            } do
                local run = by_name(table.unpack(call))
                assert.same({ 2, "", 5 }, { run.status, run.out, hall.state[1][VOLUME] })
                world.contains(run.err, complaint)
            end
            if host then
                world.contains(host:stop().err, "command: set volume 37 on hall: 1 display: 1 ok")
            end
        end)
    end

    it("refuse --on without a script", function()
        local run = product.run { "get", "volume", "--simulate", "--model", "neo", "--host", "a.example", "--on", "b" }
        assert.equal(2, run.status)
        world.contains(run.err, "need --script")
    end)

    it("have ended a keep on disk before they answer", function()
        local clock = require "spec.support.clock"
        product.script(
            declare("hall", Peer.tcp())
                .. 'ctouch.schedule { at = "07:45", play = { volume = 30 }, keep = true, keep_for = "2h" }'
                .. clock.SERVING
        )
        clock.host_at("01 07:00:00"):stop()
        local host = clock.host_at("01 07:46:00"):await("1 ok")
        local function is_kept()
            return (world.read("state/wanted.json") or ""):find('"kept":%["') ~= nil
        end
        world.wait(is_kept, "the keep", 30)
        by_name("set", "volume", 70, "--on", "hall"):succeeds()
        host:stop("sigkill")
        assert.is_false(is_kept())
    end)

    it("do not take an older host's status for their success", function()
        product.script("")
        assert(uv.fs_mkdir(world.path("state"), tonumber("700", 8)))
        local listener = world.own(uv.new_pipe())
        assert(listener:bind(world.path("state/control.sock")))
        listener:listen(1, function()
            local client = world.own(uv.new_pipe())
            listener:accept(client)
            client:write('{"report":{"ok":true,"results":[{"display":"hall","status":"ok"}]}}\n')
        end)
        local run = by_name("set", "volume", 3, "--on", "hall")
        assert.same({ 1, "" }, { run.status, run.out })
        world.contains(run.err, "older version")
    end)
end)

describe("reload", function()
    world.each()

    it("tells its result, which status shows until a good one", function()
        local hall = declare("hall", Peer.tcp())
        host_of(hall)
        for complaint, fault in pairs {
            misspelt = 'ctouch.schedule { at = "07:45", play = "misspelt" }',
            ["site.lua:1:"] = "if",
        } do
            product.script(hall .. fault)
            local refused = start("reload"):finish()
            assert.same({ 2, "" }, { refused.status, refused.out })
            world.contains(refused.err, complaint)
            world.contains(start("status"):succeeds().out, "TROUBLE", complaint)
        end
        local standing = troubles()
        assert.same({ 1, "reload" }, { #standing, standing[1].kind })
        product.script(hall .. IDLE .. 'ctouch.schedule { at = "07:45", on = lab, play = { mute = true } }')
        local good = start("reload"):succeeds()
        assert.equal("reloaded\n", good.out)
        world.contains(good.err, "warning: ", "lab is not defined")
        world.contains(start("reload", "--json"):succeeds():json().warnings[1], "lab is not defined")
        assert.same({}, troubles())
    end)

    it("says so when no host runs", function()
        assert.equal(2, start("reload"):finish().status)
        product.script(IDLE)
        local run = start("reload"):finish()
        assert.same({ 1, "" }, { run.status, run.out })
        world.contains(run.err, "no host is running")
    end)

    it("waits for a host that is still starting", function()
        product.script(GATE .. 'gate("open")' .. IDLE)
        local host = product.start({ "--state", "state", "site.lua" }):await("at open")
        product.script(IDLE .. 'print("second")')
        local asking = start("reload")
        host:await("will reload")
        world.write("open", "")
        asking:succeeds()
        host:await("second")
    end)

    it("gives up waiting, and when overtaken tells the newer one's result", function()
        local host = host_of("")
        product.script(GATE .. 'gate("never")')
        local impatient = start("reload", "--timeout", "0.2"):finish()
        assert.equal(1, impatient.status)
        world.contains(impatient.err, "still loading")
        local overtaken = start("reload")
        host:await("at never", 2)
        product.script('error("newer")')
        host:signal("sighup")
        assert.equal(2, overtaken:finish().status)
        world.contains(overtaken.err, "newer")
    end)

    it("is answered by a host that the new version ends", function()
        local host = host_of("")
        product.script("")
        start("reload"):succeeds()
        host:succeeds()
    end)

    it("follows a link that leads to a new version", function()
        assert(uv.fs_symlink(product.script(SERVING, "one.lua"), world.path("site.lua")))
        local host = product.start({ "--state", "state", "site.lua" }):await("serving")
        os.remove(world.path("site.lua"))
        assert(uv.fs_symlink(product.script(IDLE .. 'print("second")', "two.lua"), world.path("site.lua")))
        start("reload"):succeeds()
        host:await("second")
    end)
end)

describe("status", function()
    world.each()

    it("shows holds and spares a display that is out of service, with and without a host", function()
        local host = host_of(declare("hall", Peer.tcp()) .. [[
            ctouch.display { name = "gone", model = "neo", serial = "absent" }
            ]])
        assert.equal(1, start("status"):finish().status)
        start("hold", "--on", "gone", "--out-of-service", "--reason", "repair"):succeeds()
        start("hold", "--on", "hall", "--for", "1h", "--reason", "concert"):succeeds()
        local text, report = start("status"):succeeds().out, start("status", "--json"):succeeds():json()
        world.contains(text, "out of service; hold 1 (repair)", "hold 2 (concert)", "UNTIL")
        assert.same({ "ok", "held", 2 }, { report.results[1].status, report.results[2].status, #report.holds })
        assert.equal("concert", report.results[1].held.reason)
        host:stop()
        assert.equal(text, start("status"):succeeds().out)
    end)
end)

describe("a trouble", function()
    world.each()

    local function await_troubles(count)
        local list
        for _ = 1, 300 do
            list = troubles()
            if #list == count then
                break
            end
        end
        assert.equal(count, #list)
        return list
    end

    it("of a run function stands until it runs cleanly, or is removed", function()
        local hall = declare("hall", Peer.tcp())
        host_of(hall .. [[
            ctouch.schedule { name = "a", every = "1s", run = function() assert(io.open("mended")) end }
            ctouch.schedule { name = "b", every = "1s", run = function() error("for ever") end }]])
        await_troubles(2)
        world.write("mended", "")
        local left = await_troubles(1)[1]
        assert.same({ "run", "b" }, { left.kind, left.name })
        world.contains(left.message, "for ever")
        product.script(hall .. IDLE)
        start("reload"):succeeds()
        assert.same({}, troubles())
    end)

    it("of a feed stands until it is fetched, and does not show its address", function()
        local status = 500
        local server = feed_server(function()
            return status, ics.calendar("")
        end)
        host_of(declare("hall", Peer.tcp()) .. ("days = ctouch.calendar(%q)"):format(server.url))
        local trouble = await_troubles(1)[1]
        assert.equal("feed", trouble.kind)
        world.contains(trouble.name, "127.0.0.1")
        assert.is_nil((trouble.name .. trouble.message):find("s3cret"))
        status = 200
        start("reload"):succeeds()
        await_troubles(0)
    end)
end)
