local product = require "spec.support.product"
local world = require "spec.support.world"

--- A shell that waits for a child of its own, whose number it leaves in the file `pid`.
local FAMILY = '{ "sh", "-c", "sleep 300 & echo $! > new; mv new pid; wait", timeout = %q }'
local UNTIL_STARTED = ' while not io.open("pid") do ctouch.sleep(0.01) end '

local function grandchild()
    world.wait(function()
        return world.read("pid")
    end, "the program to start")
    return tonumber(world.read("pid"))
end

local function dies(pid)
    world.wait(function()
        return (world.read(("/proc/%d/stat"):format(pid)) or ") Z"):find("%) Z")
    end, "the program's child to die", 30)
end

local function printed(source, ...)
    local command = { ... }
    command[#command + 1] = product.script(source)
    return product.start(command):succeeds().out
end

describe("ctouch.execute", function()
    world.each()

    it("gives the status and both outputs, and passes arguments untouched, in plain Lua too", function()
        local script = product.script [[
            print(ctouch.execute { "sh", "-c", 'cat; printf "%s|" "$@" >&2; exit 3', "-", "$HOME; *", "", 7, input = "a\0b" })
            print(ctouch.execute { "sh", "-c", "kill -TERM $$" })
            print(ctouch.execute { "true", input = ("x"):rep(1 << 20) })
            print(ctouch.execute { "cat" })]]
        local expected = "3\ta\0b\t$HOME; *||7|\n143\t\t\n0\t\t\n0\t\t\n"
        assert.equal(expected, product.start({ script, input = "ours" }):succeeds().out)
        assert.equal(expected, product.plain(script):succeeds().out)
    end)

    it("says why a program cannot start", function()
        local out = printed [[
            print(ctouch.execute { "ls -l" })
            print(ctouch.execute { "./site.lua" })]]
        world.contains(out, 'nil\tcannot run "ls -l": No such file', "no shell", "\tnot_found\n")
        world.contains(out, "Permission denied\tcannot_run\n")
    end)

    it("raises for a mistake in the call", function()
        local out = printed [[
            for _, call in ipairs { "ls", {}, { "echo", nil, "x" }, { "echo", "a\0" }, { "ls", timout = 1 },
                { "ls", timeout = 0 }, { "ls", input = {} } } do
                print(select(2, pcall(ctouch.execute, call)))
            end]]
        world.contains(out, "in braces", "the program must be text", "argument 1 must be text", "zero byte")
        world.contains(out, "timout", "timeout must be at least", "input must be a string")
    end)

    it("keeps 4 MiB of output, and says that there was more", function()
        local run = product.run {
            product.script 'local status, out = ctouch.execute { "head", "-c", "20M", "/dev/zero" } print(status, #out)',
        }
        assert.equal("0\t4194304\n", run.out)
        world.contains(run.err, "more than 4 MiB")
    end)

    it("lets tasks go on, and does not wait for what the program leaves in the background", function()
        local out = printed [[
            ctouch.spawn(function() ctouch.sleep(0.05) io.open("go", "w"):close() end)
            print(ctouch.execute { "sh", "-c", "until [ -e go ]; do sleep 0.01; done; (while [ -e go ]; do sleep 0.1; done) & echo hi" })]]
        assert.equal("0\thi\n\t\n", out)
    end)

    it("queues more programs than may run at once, also past cancelled ones", function()
        local out = printed [[
            local tasks, sum = {}, 0
            for n = 1, 100 do tasks[n] = ctouch.spawn(ctouch.execute, { "echo", n }) end
            for n = 1, 100, 2 do tasks[n]:cancel() end
            for n = 2, 100, 2 do sum = sum + tonumber((select(2, tasks[n]:wait()))) end
            print(sum)]]
        assert.equal("2550\n", out)
    end)

    it("passes on no descriptor, ignored signal or blocked signal", function()
        local script = product.script [[
            local held <close> = io.open("site.lua")
            io.write((select(2, ctouch.execute { "ls", "/proc/self/fd" })))
            io.write((select(2, ctouch.execute { "grep", "^Sig[IB]", "/proc/self/status" })))]]
        local run =
            product.run { "--ignore-signal=QUIT,CHLD", "--block-signal=USR1", product.binary, script, program = "env" }
        assert.equal("0\n1\n2\n3\nSigBlk:\t0\nSigIgn:\t0\n", (run.out:gsub("\t0+", "\t0"))) -- 3 is ls's own
    end)

    it("leaves os.execute and io.popen their statuses", function()
        local out = printed [[
            local pipe, other = io.popen("exit 4"), ctouch.spawn(ctouch.execute, { "sh", "-c", "exit 5" })
            print(select(3, os.execute("sleep 0.1; exit 6")), (other:wait()), select(3, pipe:close()))]]
        assert.equal("6\t5\t4\n", out)
    end)

    it("stops a rehearsal's clock, and times out in real time", function()
        local source = [[
            local before = os.time()
            ctouch.spawn(ctouch.sleep, 600)
            print(ctouch.execute { "sleep", 0.2 }, select(3, ctouch.execute { "sleep", 300, timeout = 0.1 }), os.time() - before)]]
        assert.equal("0\ttimeout\t0\n", printed(source, "--simulate", "--from", "2027-03-01", "--until", "2027-03-02"))
    end)

    it("runs nothing while the script is only being read", function()
        product.start({ "check", product.script 'assert(ctouch.execute { "touch", "ran" } == 0)' }):succeeds()
        assert.is_nil(world.read("ran"))
    end)

    describe("ends the program's children too", function()
        local spawned = ("local job = ctouch.spawn(ctouch.execute, %s)"):format(FAMILY:format("5m")) .. UNTIL_STARTED

        it("at the timeout", function()
            local out = printed(("print(ctouch.execute %s)"):format(FAMILY:format("3s")))
            assert.equal('nil\t"sh" did not end within 3 s, and was killed\ttimeout\n', out)
            dies(grandchild())
        end)

        it("when its task is cancelled", function()
            local host = product.start { product.script(spawned .. "job:cancel() ctouch.sleep(300)") }
            dies(grandchild())
            assert.is_nil(host.status)
        end)

        it("at os.exit in plain Lua", function()
            product.plain(product.script(spawned .. "os.exit(0)")):finish()
            dies(grandchild())
        end)

        for _, signal in ipairs { "sigterm", "sigint" } do
            it("at " .. signal, function()
                local host = product.start { product.script(spawned) }
                local pid = grandchild()
                host:stop(signal)
                dies(pid)
            end)
        end

        it("when a host that is stuck has to exit", function()
            local stuck = 'io.stderr:write("stuck\\n") string.find(("a"):rep(1e5), ".-.-.-.-b")'
            product.start({ product.script(spawned .. stuck) }):await("stuck"):stop()
            dies(grandchild())
        end)
    end)
end)
