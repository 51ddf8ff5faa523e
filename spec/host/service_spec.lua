-- The real binary on the real clock, which faketime sets.
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local set_clock, host_at, SERVING = clock.set, clock.host_at, clock.SERVING

local function site(source, port)
    return product.script(
        (port and ('ctouch.display { model = "neo", host = "127.0.0.1", port = %d } '):format(port) or "")
            .. source
            .. SERVING
    )
end

local function record()
    return dkjson.decode(world.read("state/schedules.json")).schedules.s
end

describe("a host", function()
    world.each()

    it("catches up once after downtime, and not without stored state or past catch_up", function()
        site('ctouch.schedule { name = "s", at = "07:45", run = function() print("fired") ctouch.sleep("1h") end }')
        for _, case in ipairs {
            { "01 07:50:00", 0 },
            { "02 07:50:00", 1 },
            { "02 07:51:00", 0 },
            { "02 07:44:59", 0 },
            { "03 08:01:00", 0, "missed" },
        } do
            local run = host_at(case[1]):stop("sigkill")
            assert.equal(case[2], world.count(run.out, "fired"), case[1])
            world.contains(run.err, case[3] or "")
        end
    end)

    it("catches nothing up whose exception is gone after a restart, whether it ran at the time or not", function()
        local source = 'ctouch.schedule { name = "s", at = "07:45", run = function() print("fired") end, %s }'
        for _, times in ipairs { { "01 07:00:00", "01 07:50:00" }, { "02 07:46:00", "02 07:50:00" } } do
            site(source:format('except = "2027-03-01..2027-03-02"'))
            host_at(times[1]):stop("sigkill")
            site(source:format(""))
            assert.equal("serving\n", host_at(times[2]):stop().out)
        end
    end)

    it("ends a booking that was deleted during a restart", function()
        local calendar = "BEGIN:VCALENDAR\n%sEND:VCALENDAR\n"
        world.write(
            "room.ics",
            calendar:format("BEGIN:VEVENT\nUID:1\nDTSTART:20270301T090000Z\nDTEND:20270301T100000Z\nEND:VEVENT\n")
        )
        site(
            'ctouch.schedule { calendar = ctouch.calendar("room.ics"), edge = "end", run = function() print("ended") end }'
        )
        host_at("01 09:10:00"):stop("sigkill")
        world.write("room.ics", calendar:format(""))
        assert.equal(1, world.count(host_at("01 10:01:00"):stop().out, "ended"))
        assert.equal(0, world.count(host_at("01 10:02:00"):stop().out, "ended"))
    end)

    it("ends what was kept when it starts without schedules", function()
        local peer = Peer.tcp()
        site('ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 }, keep = true }', peer.port)
        host_at("01 07:00:00"):stop()
        host_at("01 07:46:00"):await("1 ok"):stop()
        assert.equal(1, #dkjson.decode(world.read("state/wanted.json")).wanted)
        site("", peer.port)
        assert.equal(0, product.run({ "--state", "state", "site.lua" }).status)
        assert.same({}, dkjson.decode(world.read("state/wanted.json")).wanted)
    end)

    it("plays a scene again that was cut short, and not one that ended", function()
        local peer = Peer.tcp { asleep = true }
        site('ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 } }', peer.port)
        host_at("01 07:00:00"):stop()
        local run = host_at("01 07:46:00")
        peer:await(1)
        run:stop("sigkill")
        assert.equal(1803887100, record().unfinished)
        peer.asleep, peer.frames = false, {}
        host_at("01 07:47:00"):await("1 ok"):stop()
        assert.is_nil(record().unfinished)
        host_at("01 07:48:00"):stop()
        assert.same({ "13 01 1E" }, peer.frames)
    end)

    it("plays missed scenes together, and each setting as the newest has it", function()
        local peer = Peer.tcp()
        site(
            'ctouch.schedule { name = "s", at = "07:50", play = { volume = 2 } } ctouch.schedule { at = "07:45", play = { volume = 1, mute = true } }',
            peer.port
        )
        host_at("01 07:00:00"):stop()
        host_at("01 07:55:00"):await("1 ok"):await("1 superseded"):stop()
        assert.same({ "14 01 01", "13 01 02" }, peer.frames)
    end)

    it("follows steps of the clock, forward without a burst and back without a repeat", function()
        site(
            'ctouch.schedule { name = "s", at = "07:45", run = function(firing) print(os.date("fired %d", firing.time)) end }'
        )
        local run = host_at("01 07:00:00")
        set_clock("20 07:46:00")
        run:await("fired 20")
        set_clock("20 07:44:59")
        run:await("the clock jumped", 2)
        world.pause(2)
        set_clock("21 07:44:58")
        assert.equal("serving\nfired 20\nfired 21\n", run:await("fired 21"):stop().out)
    end)

    it("keeps one folder a script under XDG_STATE_HOME, and refuses a second host before it sends", function()
        local peer = Peer.tcp()
        local command = {
            site('ctouch.play { mute = true } ctouch.schedule { at = "07:45", run = print }', peer.port),
            env = { XDG_STATE_HOME = world.path("xdg") },
        }
        local first = product.start(command):await("serving")
        local second = product.run(command)
        assert.same({ 1, 1 }, { second.status, #peer.frames })
        world.contains(second.err, "another ctouch-run is already running", "xdg/ctouch/site-")
        assert.equal(0, first:stop().status)
    end)

    it("sets a damaged state aside, and leaves one from a newer version alone", function()
        site('ctouch.schedule { name = "s", at = "07:45", run = print }')
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        for index, damaged in ipairs {
            "",
            '{"format":1,"sched',
            '{"format":1,"schedules":{"s":{"since":"x"}}}',
            ("["):rep(200000),
        } do
            world.write("state/schedules.json", damaged)
            local run = host_at("0" .. index .. " 07:00:00"):stop()
            assert.equal(damaged, world.read(assert(run.err:match("set aside as (%S+)"))))
            assert.is_number(record().since)
        end
        world.write("state/schedules.json", '{"format":2}')
        world.contains(product.run({ "--state", "state", "site.lua" }).err, "newer ctouch")
        assert.equal('{"format":2}', world.read("state/schedules.json"))
    end)

    it("opens format 1 as it was first written", function()
        site('ctouch.schedule { name = "s", at = "07:45", run = function() print("fired") end }')
        uv.fs_mkdir(world.path("state"), tonumber("700", 8))
        world.write(
            "state/schedules.json",
            '{"format":1,"schedules":{"s":{"last":1803887100,"since":1803800000,"wording":"07:45 local"}}}'
        )
        assert.equal("serving\n", host_at("01 07:46:00"):stop().out)
        world.contains(host_at("02 07:46:00"):stop().out, "fired")
    end)

    it("goes on firing when the state cannot be written, and leaves the old file whole", function()
        site('ctouch.schedule { name = "s", every = 1, run = function() print("fired") end }')
        host_at("01 07:00:00"):stop()
        local before = world.read("state/schedules.json")
        local run =
            product.start { "-c", 'ulimit -f 0; exec "$0" --state state site.lua', product.binary, program = "sh" }
        assert.equal(0, run:await("fired", 2):stop().status)
        assert.same(
            { 1, before },
            { world.count(run.err, "cannot write %S+schedules.json"), world.read("state/schedules.json") }
        )
    end)

    it("reloads on SIGHUP, neighbours too, and keeps the running version after a broken edit", function()
        local peer = Peer.serial()
        local source = [[
            local d = ctouch.display { name = "d", model = "neo", serial = "by-id" }
            local word = require "word"
            ctouch.schedule { name = "s", every = 1, run = function() print(word, (d:get("volume"))) end }
            ctouch.spawn(function() while true do ctouch.sleep(0.05) print("task " .. word) end end)]]
        world.write("word.lua", 'return "one"')
        product.script(source .. " ctouch.run()")
        local run = product.start({ "site.lua" }):await("one\t11")
        for index, broken in ipairs {
            "syntax error",
            source .. ' error("late")',
            source .. ' ctouch.schedule { every = 1, play = "nope" }',
        } do
            product.script(broken)
            run:signal("sighup")
            run:await("the running version stays in force", index)
        end
        run.out = ""
        run:await("one\t11")
        world.write("word.lua", 'return "two"')
        product.script(source .. " ctouch.run()")
        run:signal("sighup")
        run:await("two\t11").out = ""
        assert.equal(0, run:await("two\t11"):stop().status)
        assert.is_nil(run.out:find("one"))
        assert.is_true(#peer.frames >= 4)
    end)

    it("has a unit that systemd accepts", function()
        local run = product.run {
            "verify",
            "--man=no",
            world.root .. "/packaging/ctouch.service",
            program = "systemd-analyze",
            env = { LD_PRELOAD = false },
        }
        assert.equal(0, run.status, run.err)
        assert.is_nil(run.err:find("ctouch"))
    end)
end)
