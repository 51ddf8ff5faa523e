-- What the host tells a service manager, and how it writes to the journal.
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local SCHEDULE = ' ctouch.schedule { name = "new year", at = "00:00", run = print } '
local UNTIL_GO = ' print("waiting") while not io.open("go") do ctouch.sleep(0.02) end '

local function new_manager(name)
    name = name or world.path("notify")
    local manager = product.start {
        world.root .. "/spec/support/service_manager.py",
        name,
        program = "python3",
        env = { LD_PRELOAD = false },
    }
    manager.name = name
    return manager:await("listening")
end

local function host(manager, source, env, ...)
    product.script(source)
    local command = { "--state", "state", ... }
    command[#command + 1], command.env = "site.lua", env or {}
    command.env.NOTIFY_SOCKET = manager.name
    return product.start(command)
end

local function changes(manager)
    local list = {}
    for change in manager.out:gmatch("(%u+)=1|") do
        list[#list + 1] = change ~= "WATCHDOG" and change or nil
    end
    return table.concat(list, " ")
end

local function reload()
    return product.run { "reload", "--state", "state", "site.lua" }
end

describe("a host under systemd", function()
    world.each()

    it("is never ready with a broken script, and leaves the error as its status", function()
        for index, case in ipairs {
            { "local = 1", "site.lua:1:" },
            { 'ctouch.sleep(0.05) error("no \\255 good\\nREADY=1")', "good" },
            { 'ctouch.schedule { at = "07:45", play = "misspelt" }', "misspelt" },
            { 'error(("é"):rep(5000))', "é...|" },
        } do
            local manager = new_manager(world.path("notify" .. index))
            assert.equal(1, host(manager, case[1]):finish().status)
            manager:await("STATUS=failed: "):await(case[2])
            assert.equal("", changes(manager))
            assert.is_true(utf8.len(manager.out) ~= nil and #manager.out < 4096)
        end
    end)

    it("is ready only after its top level, on an abstract socket too, and tells when it stops", function()
        local manager = new_manager("@" .. world.folder)
        local run = host(manager, SCHEDULE .. UNTIL_GO):await("waiting")
        manager:await("STATUS=running the script's top level")
        assert.equal("", changes(manager))
        world.write("go", "")
        manager:await("READY=1|STATUS=0 displays; next: new year, 2")
        run:stop():succeeds()
        assert.equal("READY STOPPING", changes(manager:await("STOPPING=1")))
    end)

    it("counts a script that stops itself as loaded", function()
        local manager = new_manager()
        host(manager, SCHEDULE .. "ctouch.stop()"):succeeds()
        assert.equal("READY STOPPING", changes(manager:await("STOPPING=1")))
    end)

    it("takes an endless top level as ready in the end, unless it keeps schedules from starting", function()
        local endless = ' for _ = 1, 20 do ctouch.sleep(10) end print("long") while true do ctouch.sleep(10) end'
        local own_loop, stuck = new_manager(), new_manager(world.path("stuck"))
        local function hurried(manager, source)
            local faketime = assert(io.popen("ls /usr/lib/*/faketime/libfaketime.so.1")):read("l")
            return host(manager, source, { LD_PRELOAD = faketime, FAKETIME = "+0 x100" }):await("long"):stop("sigkill")
        end
        hurried(own_loop, endless)
        own_loop:await("READY=1|STATUS=running the script's top level")
        world.contains(hurried(stuck, SCHEDULE .. endless).err, "not ready after 120 s")
        assert.equal("", changes(stuck))
    end)

    it("is ready again after each reload, and shows a refusal until one succeeds", function()
        local manager = new_manager()
        host(manager, SCHEDULE)
        manager:await("READY=1")
        product.script('error("typo")')
        assert.equal(2, reload().status)
        assert.matches("READY=1|STATUS=[^|]*not reloaded[^|]*typo", manager:await("READY=1", 2).out)
        product.script(SCHEDULE)
        reload():succeeds()
        assert.matches(
            "READY=1|STATUS=0 displays; next: new year, [%d: -]+|",
            manager:await("READY=1", 3).out:match(".*(READY.*)")
        )
        assert.equal("READY RELOADING READY RELOADING READY", changes(manager))
        assert.matches("RELOADING=1|MONOTONIC_USEC=%d+|", manager.out)
    end)

    it("counts the displays that fail", function()
        local manager = new_manager()
        host(manager, SCHEDULE .. [[
            ctouch.display { name = "lost", model = "neo", serial = "./no-such-port" }
            ctouch.scene("loud", { volume = 30 })
            ctouch.spawn(ctouch.play, "loud")]])
        manager:await("STATUS=1 display, 1 failing; next")
    end)

    it("keeps systemd's variables from the script's programs", function()
        local source = 'os.execute("env") print((select(2, ctouch.execute { "env" })))'
        local run = host(new_manager(), source, { WATCHDOG_USEC = 1000000, WATCHDOG_PID = 1, KEPT = "yes" }):succeeds()
        assert.equal(2, world.count(run.out, "KEPT=yes"))
        assert.equal(0, world.count(run.out, "NOTIFY_SOCKET") + world.count(run.out, "WATCHDOG"))
    end)

    it("feeds the watchdog while its loop turns, and not while it hangs", function()
        local manager = new_manager()
        assert(os.execute("mkfifo " .. world.path("pipe")))
        local source = "ctouch.spawn(function() " .. UNTIL_GO .. ' print("hangs") io.open("pipe") end)'
        local run = host(manager, SCHEDULE .. source, { WATCHDOG_USEC = 80000 })
        manager:await("WATCHDOG=1", 5)
        world.write("go", "")
        run:await("hangs")
        -- A datagram of our own marks the point behind all that the host had sent.
        host(manager, 'error("mark")', {}, "--simulate"):finish()
        local fed = world.count(manager:await("mark").out, "WATCHDOG=1")
        world.pause(0.3)
        assert.equal(fed, world.count(manager.out, "WATCHDOG=1"))
    end)

    it("gives a blocking program more time, and takes it back", function()
        local manager = new_manager()
        local source = 'ctouch.spawn(function() ctouch.sleep(0) print(os.execute("exit 3")) end)'
        host(manager, SCHEDULE .. source, { WATCHDOG_USEC = 90000000 }):await("nil\texit\t3")
        assert.matches("WATCHDOG_USEC=3600000000|.*WATCHDOG_USEC=90000000|", manager:await("USEC=90000000").out)
    end)

    it("says nothing of systemd when none listens", function()
        assert.equal("", product.run({ product.script("") }):succeeds().err)
    end)

    it("leaves another process's watchdog alone", function()
        local manager = new_manager()
        host(manager, SCHEDULE, { WATCHDOG_USEC = 80000, WATCHDOG_PID = 1 })
        assert.equal(0, world.count(manager:await("READY=1").out, "WATCHDOG"))
    end)

    it("serves without the socket, says so once, and is ready when it appears", function()
        local run = host({ name = world.path("notify") }, SCHEDULE .. clock.SERVING):await("serving")
        new_manager():await("READY=1")
        assert.equal(1, world.count(run:stop().err, "cannot reach systemd"))
    end)

    it("takes a SIGHUP that comes before the script is read as a reload, while a command ends by it", function()
        product.script(SCHEDULE)
        -- The host's first `require` of argparse finds this one, which sends the signal.
        world.write(
            "argparse.lua",
            'os.execute("kill -HUP $PPID") package.path = package.path:match(";(.*)") '
                .. 'return dofile(package.searchpath("argparse", package.path))'
        )
        local env = { LUA_PATH = "./?.lua;;" }
        product.start({ "--state", "state", "site.lua", env = env }):await("reloaded the script"):stop():succeeds()
        assert.equal(129, product.run({ "check", "site.lua", env = env }).status)
    end)
end)

describe("CTOUCH_LISTEN", function()
    world.each()

    local function start(value, ...)
        product.script(' print("ran")')
        return product.start { env = { CTOUCH_LISTEN = value }, ... }
    end

    it("stands for --listen", function()
        local run = start("0", "site.lua"):await("with the token in")
        local url = run.err:match("http://127%.0%.0%.1:%d+/")
        assert.equal(200, (http.request("GET", url .. "healthz")))
    end)

    it("is refused by name if it is wrong, before the script runs", function()
        local run = start("eighty", "site.lua"):finish()
        assert.same({ 2, "" }, { run.status, run.out })
        world.contains(run.err, "CTOUCH_LISTEN takes PORT or IP:PORT", "not eighty")
    end)

    it("gives way to --listen", function()
        start("eighty", "--listen", "0", "site.lua"):await("with the token in")
    end)

    it("counts for nothing if it is empty", function()
        assert.equal("", start("", "site.lua"):succeeds().err)
    end)

    it("is ignored by a rehearsal, the prompt and a command", function()
        for _, value in ipairs { "0", "eighty" } do
            for _, run in ipairs {
                start(value, "--simulate", "--from", "2027-03-01", "--until", "2027-03-02", "site.lua"):succeeds(),
                start(value, "-i", "site.lua"):succeeds(),
                start(value, "check", "site.lua"):succeeds(),
            } do
                assert.equal(0, world.count(run.err, "listening"))
            end
        end
    end)
end)

describe("the log", function()
    world.each()

    local function logged(names_stderr, ...)
        product.script('ctouch.spawn(function() local function f() error("oops") end f() end) error("fatal\\nsecond")')
        local stat = uv.fs_stat(world.write("journal", ""))
        local command = { "-c", 'exec "$@" 2>journal', "sh", product.binary, ... }
        command.program = "sh"
        command.env = { JOURNAL_STREAM = ("%d:%d"):format(stat.dev, stat.ino + (names_stderr and 0 or 1)) }
        product.run(command)
        return world.read("journal")
    end

    it("gives the journal a priority on every line of an entry", function()
        local text = logged(true, "site.lua")
        world.contains(text, "oops", "<3>ctouch-run: site.lua:1: fatal\n<3>second\n")
        assert.equal(world.count(text, "\n"), world.count("\n" .. text, "\n<3>"))
    end)

    it("keeps JSON whole behind the priority", function()
        local line = logged(true, "--log", "json", "site.lua"):match("<3>([^\n]*)\n$")
        assert.equal("fatal", dkjson.decode(line).event)
    end)

    it("has no priorities when stderr is not the journal", function()
        local text = logged(false, "site.lua")
        world.contains(text, "ctouch-run: site.lua:1: fatal\nsecond\n")
        assert.equal(0, world.count(text, "<%d>"))
    end)
end)
