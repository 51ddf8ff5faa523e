local product = require "spec.support.product"
local world = require "spec.support.world"

local AMSTERDAM = ', zone = "Europe/Amsterdam"'

local function agenda(fields, from, to, env)
    local script = product.script(('ctouch.schedule { name = "s", %s, run = print }'):format(fields))
    local times = {}
    for index, firing in
        ipairs(
            product.start({ "agenda", script, "--from", from, "--until", to, "--json", env = env }):succeeds():json()
        )
    do
        times[index] = firing.time:gsub("^2027%-", "")
    end
    return times
end

local function rehearse(source, from, to)
    return product.run { "--simulate", "--from", from, "--until", to, product.script(source) }
end

describe("schedules", function()
    world.each()

    it("read `at` with weekdays, seconds and dates, after --from and up to --until", function()
        assert.same(
            { "03-02T07:45:30+00:00", "03-03T07:45:30+00:00" },
            agenda('at = "7:45:30"', "2027-03-01T07:45:30Z", "2027-03-03T08:45:30+01:00")
        )
        assert.same(
            { "03-01T08:00:00+00:00", "03-03T08:00:00+00:00", "03-06T08:00:00+00:00", "03-07T08:00:00+00:00" },
            agenda('at = "Sat - Mon, wednesday 08:00"', "2027-03-01", "2027-03-08")
        )
        assert.same(
            { "03-01T09:00:00+01:00" },
            agenda('at = "2027-03-01 09:00"' .. AMSTERDAM, "2020-01-01", "2030-01-01")
        )
    end)

    it("take the machine's zone by default, by name or as a POSIX rule", function()
        for _, zone in ipairs { "Asia/Kolkata", ":Asia/Kolkata", "IST-5:30" } do
            assert.same({ "03-01T07:45:00+05:30" }, agenda('at = "07:45"', "2027-03-01", "2027-03-02", { TZ = zone }))
        end
    end)

    it("fire a fixed time once when the clocks change", function()
        for _, fields in ipairs { 'at = "02:30"', 'cron = "30 2 * * *"' } do
            assert.same({ "03-28T03:00:00+02:00" }, agenda(fields .. AMSTERDAM, "2027-03-27T12:00", "2027-03-28T12:00"))
            assert.same({ "10-31T02:30:00+02:00" }, agenda(fields .. AMSTERDAM, "2027-10-30T12:00", "2027-10-31T12:00"))
            assert.same({}, agenda(fields .. AMSTERDAM, "2027-10-31T01:10Z", "2027-10-31T12:00"))
        end
        assert.same(
            { "03-28T03:00:00+02:00" },
            agenda('cron = "0,30 2-3 28 3 *"' .. AMSTERDAM, "2027-03-27", "2027-03-28T01:15Z")
        )
        assert.same(
            { "10-03T02:30:00+11:00" },
            agenda('at = "02:15", zone = "Australia/Lord_Howe"', "2027-10-02", "2027-10-03")
        )
    end)

    it("follow real time when the minute or hour starts with *", function()
        assert.same(
            { "10-31T02:30:00+02:00", "10-31T02:30:00+01:00" },
            agenda('cron = "30 * * * *"' .. AMSTERDAM, "2027-10-31T00:00Z", "2027-10-31T02:00Z")
        )
        assert.same({}, agenda('cron = "*/20 2 * * *"' .. AMSTERDAM, "2027-03-27T12:00", "2027-03-28T12:00"))
        assert.same(
            { "03-28T01:30:00+01:00", "03-28T03:00:00+02:00" },
            agenda('every = "30m"' .. AMSTERDAM, "2027-03-28T00:00Z", "2027-03-28T01:00Z")
        )
    end)

    it("read cron as cronie does", function()
        local function dates(line)
            return (
                table.concat(agenda(("cron = %q"):format(line), "2027-02-28T12:00", "2027-03-16"), " "):gsub("T%S+", "")
            )
        end
        assert.equal("03-05 03-12 03-13", dates("0 0 13 * fri"))
        assert.equal("03-05", dates("0 0 */2 * 5"))
        assert.equal("03-06 03-07 03-13 03-14", dates("0 0 * FEB-mar 6-7"))
        assert.equal("03-07 03-14", dates("@weekly"))
        assert.same({ "2028-02-29T00:00:00+00:00" }, agenda('cron = "0 0 29 2 *"', "2027-01-01", "2029-01-01"))
    end)

    it("agree with the C library on offsets, also where a zone's rule takes over from its list", function()
        for _, zone in ipairs {
            "Europe/Dublin",
            "America/Nuuk",
            "America/Santiago",
            "Africa/Casablanca",
            "Pacific/Chatham",
        } do
            product.real(function(_, t)
                local found, time = require("ctouch.time.zone").get(t.zone), 946684800
                while time < 2500000000 do
                    local offset, changes_at = found:offset(time)
                    for _, probe in ipairs { time, math.min(changes_at - 1, 2500000000) } do
                        assert.equal(os.date("%F %T", probe), os.date("!%F %T", probe + offset))
                    end
                    time = changes_at
                end
            end, { zone = zone }, { TZ = zone })
        end
    end)

    it("skip dates and ranges in their own zone, and the table says so", function()
        local fields = 'at = "00:30", except = { "2027-03-02", "2027-03-04..2027-03-05" }' .. AMSTERDAM
        assert.same({ "03-03T00:30:00+01:00", "03-06T00:30:00+01:00" }, agenda(fields, "2027-03-01", "2027-03-06"))
        world.contains(
            product.run({ "agenda", "site.lua", "--from", "2027-03-01", "--until", "2027-03-06" }).out,
            "Tue 2027-03-02 00:30:00 +01:00  s         skipped: 2027-03-02"
        )
    end)

    it("that are faulty are refused with file and line, by check and by the host", function()
        for fields, message in pairs {
            ['at = "24:00"'] = "00:00 to 23:59",
            ['at = "mon-fry 07:45"'] = "neither weekdays",
            ['at = "2027-02-29 07:45"'] = "that exists",
            ['cron = "0 0 31 4,6 *"'] = "can never fire",
            ['cron = "0 18 * *"'] = "five fields",
            ['cron = "*/0 * * * *"'] = "not a minute",
            ["every = 0"] = "at least 0.05 s",
            ['at = "07:45", every = 1'] = "exactly one",
            ['at = "07:45", zone = "Europe/Amsterdm"'] = 'did you mean "Europe/Amsterdam"',
            ['at = "07:45", zone = "../../../etc/localtime"'] = "unknown zone",
            ['at = "07:45", except = "2027-03-02..2027-03-01"'] = "ends before",
            ['at = "07:45", on = "hal"'] = 'did you mean "hall"',
            ['at = "07:45", play = "of"'] = 'did you mean "off"',
        } do
            local script = product.script(
                ('\nctouch.schedule { play = "off", %s }\nctouch.scene("off", { power = false })'):format(fields)
                    .. ' ctouch.display { name = "hall", model = "neo", host = "a.example" }'
            )
            local checked, ran = product.run { "check", script }, product.run { "--simulate", script }
            assert.same({ 2, 1 }, { checked.status, ran.status })
            world.contains(checked.err, "site.lua:2:", message)
            world.contains(ran.err, "site.lua:2:", message)
        end
    end)

    it("fail check if their scene asks a model for what it lacks", function()
        local source =
            'ctouch.display { name = "hall", model = "neo", host = "a.example" } ctouch.schedule { at = "9:00", play = { freeze = true, %s } }'
        local run = product.run { "check", product.script(source:format("")), "--json" }
        assert.same({ 2, false }, { run.status, run:json().ok })
        world.contains(run.err, "a neo has no freeze, so it fails on hall")
        world.contains(
            product.start({ "check", product.script(source:format('optional = "freeze"')) }):succeeds().out,
            "no faults in 1 display"
        )
    end)

    it("are checked without the top level's commands, waits, output or state", function()
        local peer = require("spec.support.peer").tcp()
        local script = product.script(([[
            local d = ctouch.display { model = "neo", host = "127.0.0.1", port = %d }
            print("noise") io.write("noise") io.stdout:write("noise")
            assert(d:set("volume", d:get("volume") + 1) and ctouch.play { { wait = "1d" }, { power = true } }.ok)
            ctouch.sleep("1d")
            ctouch.schedule { name = "s", at = "12:00", run = print }
            ctouch.run()
            while true do ctouch.sleep(1) end]]):format(peer.port))
        assert.equal(7, #product.start({ "agenda", script, "--json" }):succeeds():json())
        assert.same({ 0 }, { peer.connections, (require("luv").fs_stat(world.path(".local"))) })
    end)

    it("are rehearsed on a virtual clock that the script sees too", function()
        local run = rehearse(
            'ctouch.schedule { at = "mon-fri 07:45", run = function() ctouch.sleep("1h") print(os.date("%a %H:%M")) end }',
            "2027-03-04",
            "2027-03-08T07:45"
        )
        assert.same({ 0, "Thu 08:45\nFri 08:45\nMon 08:45\n" }, { run.status, run.out })
        assert.equal(2, product.run({ "--until", "2030-01-01", "site.lua" }).status)
    end)

    it("tick in fractions of a second too", function()
        local source = 'ctouch.schedule { every = "400ms", run = function() io.write(".") end } ctouch.run()'
        assert.equal(("."):rep(26), rehearse(source, "2027-03-01", "2027-03-01T00:00:10").out)
        assert.equal(5, #agenda('every = "400ms"', "2027-03-01", "2027-03-01T00:00:02"))
    end)

    it("fire no more after --until, also when the script calls ctouch.run itself", function()
        local source =
            'ctouch.schedule { every = 1, run = function() io.write(".") ctouch.sleep(10.3) end } ctouch.run()'
        assert.equal(".", rehearse(source, "2027-03-01", "2027-03-01T00:00:02").out)
    end)

    it("end with their only time, and a time that has passed is no error", function()
        assert.equal(
            0,
            product.run({ product.script('ctouch.schedule { at = "2020-01-01 09:00", run = error }') }).status
        )
    end)

    it("log a job that raises, and do not stack one that is still running", function()
        local run = rehearse(
            [[
            ctouch.schedule { name = "bad", every = "20m", run = function()
                error("boom") end }
            ctouch.schedule { name = "slow", every = "10m", run = function() print(os.date("%M")) ctouch.sleep("25m") end }]],
            "2027-03-01T00:00",
            "2027-03-01T00:59"
        )
        assert.same({ 1, "10\n40\n", 2, 3 }, {
            run.status,
            run.out,
            world.count(run.err, "bad: raised: %S+site.lua:2: boom"),
            world.count(run.err, "slow: skipped"),
        })
        world.contains(run.err, "stack traceback")
    end)

    it("abort a job that spins, even under pcall and in a coroutine of its own", function()
        local run = rehearse(
            [[
            require("ctouch.runtime.task").BUDGET = 0.2
            local function spin() while true do pcall(function() while true do end end) end end
            ctouch.schedule { at = "01:00", run = spin }
            ctouch.schedule { at = "02:00", run = function() while true do coroutine.resume(coroutine.create(spin)) end end }
            ctouch.schedule { at = "03:00", run = function() print("alive") end }]],
            "2027-03-01",
            "2027-03-02"
        )
        assert.same({ "alive\n", 2 }, { run.out, world.count(run.err, "aborted after computing") })
    end)

    it("log a line a firing and a line a failed display, as JSON on request", function()
        local run = product.run {
            "--log",
            "json",
            "--simulate",
            "--from",
            "2027-03-01",
            "--until",
            "2027-03-02",
            product.script([[
            ctouch.simulate(ctouch.display { name = 'a"\n\xFF', model = "neo", host = "a.example" }, { fault = "nak" })
            ctouch.display { model = "neo", host = "b.example" }
            ctouch.schedule { name = "s", at = "07:45", play = { mute = true } }]]),
        }
        local entries = {}
        for line in run.err:gmatch("[^\n]+") do
            entries[#entries + 1] = require("dkjson").decode(line)
        end
        assert.same(
            { 2, "failed", 'a"\n\u{FFFD}', "rejected" },
            { #entries, entries[1].event, entries[1].display, entries[1].code }
        )
        assert.same(
            { "firing", "s", "2027-03-01T07:45:00Z", { ok = 1, failed = 1 } },
            { entries[2].event, entries[2].schedule, entries[2].time, entries[2].counts }
        )
    end)
end)

describe("when the clock is set", function()
    world.each()

    --- Starts on Monday 00:00, steps the wall clock by `by` after `after`, and lists what fired in a day more.
    local function fired(after, by, wanted, back_after)
        product.simulated(function(ctouch, t)
            local loop = require "ctouch.runtime.loop"
            local wall, shift, seen = loop.wall, 0, {}
            function loop.wall()
                return wall() + shift
            end
            function loop.is_virtual() -- so that it looks at the clock as it does in real time
                return false
            end
            local function note(firing)
                seen[#seen + 1] = firing.schedule .. os.date("!%d", firing.time)
            end
            ctouch.schedule { name = "late", at = "08:00", catch_up = "6h", run = note }
            ctouch.schedule { name = "early", at = "07:45", catch_up = "6h", run = note }
            ctouch.schedule { name = "strict", at = "07:30", run = note }
            ctouch.spawn(function()
                ctouch.sleep(t.after)
                shift = t.by
                ctouch.sleep(t.back_after or 0)
                shift = t.back_after and 0 or shift
                ctouch.sleep("3h")
                ctouch.stop()
            end)
            ctouch.run()
            assert.equal(t.wanted, table.concat(seen, " "))
        end, { after = after, by = by, wanted = wanted, back_after = back_after })
    end

    it("forward, each latest firing within catch_up is played once, oldest first", function()
        fired("1h", (9 * 24 + 8) * 3600, "early10 late10")
    end)

    it("back, nothing repeats", function()
        fired("9h", -2 * 3600, "strict01 early01 late01")
    end)

    it("far back, it is believed; and what had finished does not repeat when it comes forward again", function()
        fired("9h", -(10 * 24 + 2) * 3600, "strict01 early01 late01 strict19 early19 late19", "2h")
    end)
end)

describe("a watch", function()
    world.each()

    it("tells of changes, but not of the first value or a missed answer", function()
        product.simulated(function(ctouch, t)
            local display, changes = t.display(), {}
            ctouch.watch {
                setting = "mute",
                every = 5,
                run = function(changed, new, old)
                    changes[#changes + 1] = { changed == display, new, old }
                end,
            }
            ctouch.spawn(function()
                for _, change in ipairs {
                    { fault = "silent", times = 1 },
                    { state = { mute = true } },
                    { fault = "silent", times = 4 },
                    { state = { mute = false } },
                } do
                    ctouch.sleep(60)
                    ctouch.simulate(display, change)
                end
                ctouch.sleep(60)
                ctouch.stop()
            end)
            ctouch.run()
            assert.same({ { true, true, false }, { true, false, true } }, changes)
        end)
    end)

    it("polls behind real commands", function()
        product.simulated(function(ctouch, t)
            for id = 1, 5 do
                t.display { name = "d" .. id, serial = "/dev/ttyUSB9", id = id }
            end
            ctouch.watch { setting = "input", run = error }
            ctouch.spawn(function()
                ctouch.sleep(0.001)
                ctouch.play({ volume = 1, mute = true }, "d5")
                ctouch.stop()
            end)
            ctouch.run()
            assert.same({ "15 01 AA", "13 05 01", "14 05 01" }, { table.unpack(t.frames, 1, 3) })
        end)
    end)
end)
