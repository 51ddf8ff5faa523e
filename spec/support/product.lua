-- Runs the built product as a user would, in the spec's scratch folder.
local dkjson = require "dkjson"
local uv = require "luv"
local world = require "spec.support.world"

local product = { binary = world.build .. "/bin/ctouch-run" }

local MONDAY = 1803859200 -- 2027-03-01 00:00 UTC

local Process = {}
Process.__index = Process

local function environment(extra)
    local variables = {
        PATH = os.getenv("PATH"),
        HOME = world.folder,
        TZ = "UTC",
        LD_PRELOAD = world.build .. "/spec/preload.so",
        ASAN_OPTIONS = "verify_asan_link_order=0",
    }
    for name, value in pairs(extra or {}) do
        variables[name] = value
    end
    local list = {}
    for name, value in pairs(variables) do
        list[#list + 1] = value and name .. "=" .. value or nil
    end
    return list
end

local function capture(process, field)
    local pipe = world.own(uv.new_pipe())
    return pipe,
        function()
            pipe:read_start(function(_, text)
                process[field] = process[field] .. (text or "")
                process.open = process.open - (text and 0 or 1)
            end)
        end
end

--- Another user may not be able to reach the build folder, so gets a copy and no preloaded library.
local function as_other_user(command)
    command.program, command.env = world.path("ctouch-run"), command.env or {}
    command.env.LD_PRELOAD = false
    assert(uv.fs_stat(command.program) or uv.fs_copyfile(product.binary, command.program))
    assert(uv.fs_chmod(world.folder, tonumber("755", 8)))
end

--- Starts a program. `command` is its arguments, with `program`, `env`, `cwd`, `uid` and `input`.
function product.start(command)
    if command.uid then
        as_other_user(command)
    end
    local process = setmetatable({ out = "", err = "", open = 2 }, Process)
    local stdin = world.own(uv.new_pipe())
    local stdout, read_stdout = capture(process, "out")
    local stderr, read_stderr = capture(process, "err")
    local arguments = {}
    for index, argument in ipairs(command) do
        arguments[index] = tostring(argument)
    end
    local options = {
        args = arguments,
        env = environment(command.env),
        cwd = command.cwd or world.folder,
        uid = command.uid,
        stdio = { stdin, stdout, stderr },
    }
    process.handle, process.pid = assert(uv.spawn(command.program or product.binary, options, function(status, signal)
        process.status = signal == 0 and status or 128 + signal
    end))
    world.own(process.handle)
    world.defer(function()
        if not process.status then
            process:stop("sigkill")
        end
    end)
    read_stdout()
    read_stderr()
    stdin:write(command.input or "")
    stdin:shutdown()
    return process
end

function Process:finish(patience)
    world.wait(function()
        return self.status and self.open == 0
    end, "the program to end", patience)
    assert(not self.err:find("Sanitizer") and not self.err:find("runtime error:"), self.err)
    return self
end

function Process:signal(name)
    self.handle:kill(name)
end

function Process:stop(signal)
    self:signal(signal or "sigterm")
    return self:finish()
end

--- Waits until stdout or stderr holds the text, `times` times.
function Process:await(text, times)
    local function seen()
        return world.count(self.out .. self.err, (text:gsub("%p", "%%%0"))) >= (times or 1)
    end
    world.wait(function()
        return seen() or self.open == 0
    end, text)
    assert(seen(), ("it ended without printing %q:\n%s%s"):format(text, self.out, self.err))
    return self
end

function Process:succeeds(patience)
    self:finish(patience)
    assert(self.status == 0, ("exit status %d:\n%s%s"):format(self.status, self.out, self.err))
    return self
end

function Process:json()
    return assert(dkjson.decode(self.out), "not JSON: " .. self.out .. self.err)
end

function product.run(command)
    return product.start(command):finish()
end

--- Writes a script from source, with `ctouch` in scope.
function product.script(source, name)
    return world.write(name or "site.lua", 'local ctouch = require "ctouch" ' .. source)
end

--- Writes a script that calls `body(ctouch, t)`, where `t` is spec/support/inside.lua with `given`.
function product.script_of(body, given)
    for index = 1, debug.getinfo(body, "u").nups do
        local name = debug.getupvalue(body, index)
        assert(name == "_ENV", "the body runs in another process, so it cannot use " .. name)
    end
    return product.script(
        ("assert(loadfile(%q))(%q, %q)"):format(
            world.root .. "/spec/support/inside.lua",
            world.write("body.luac", string.dump(body)),
            dkjson.encode(given or {})
        )
    )
end

--- Runs `body` in ctouch-run against whatever the spec has set up.
function product.real(body, given, env)
    return product.start({ product.script_of(body, given), env = env }):succeeds()
end

--- Runs `body` in ctouch-run with simulated displays and a virtual clock.
function product.simulated(body, given)
    given = given or {}
    given.virtual = given.virtual or MONDAY
    return product.start({ "--simulate", product.script_of(body, given), env = given.env }):succeeds()
end

--- One life of a host on the virtual clock, with a real state folder and new simulated displays. It boots
--- at "HH:MM" of Monday, where hours go on past 24, and stops when `story(ctouch, t)` ends. `given` may have
--- `screens` (options for ctouch.simulate, by name), `watches_clock`, and the kernel's `synchronised` and `uptime`.
function product.life(time, script, story, given)
    local hour, minute = time:match("^(%d+):(%d+)$")
    given = given or {}
    given.script, given.script_is_hosted = script, true
    given.midnight, given.boots_at = MONDAY, hour * 3600 + minute * 60
    given.virtual = MONDAY + given.boots_at
    return product.simulated(story or function() end, given)
end

--- Starts plain lua5.4 on the built module.
function product.plain(script)
    local gcc <close> = assert(io.popen("cc -print-file-name=libasan.so"))
    return product.start {
        script,
        program = "lua5.4",
        env = {
            LD_PRELOAD = gcc:read("l") .. " " .. world.build .. "/spec/preload.so",
            LUA_PATH = ("%s/lua/?.lua;%s/lua/?/init.lua;;"):format(world.root, world.root),
            LUA_CPATH = world.build .. "/lib/?.so;;",
        },
    }
end

return product
