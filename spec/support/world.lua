-- A spec's scratch folder and event loop. Call world.each() once in every describe block.
local uv = require "luv"

local world = {
    root = uv.cwd(),
    build = assert(os.getenv("CTOUCH_BUILD"), "run the specs through scripts/test"),
}

--- Only a bound for a spec that hangs. No spec measures speed.
local PATIENCE = 120

local cleanups = {}

uv.signal_start(uv.new_signal(), "sigpipe", function() end)

function world.defer(cleanup)
    cleanups[#cleanups + 1] = cleanup
end

function world.close(handle)
    if not handle:is_closing() then
        handle:close()
    end
end

function world.own(handle)
    world.defer(function()
        world.close(handle)
    end)
    return handle
end

function world.now()
    return uv.hrtime() / 1e9
end

function world.after(seconds, action)
    uv.update_time()
    world.own(uv.new_timer()):start(math.ceil(seconds * 1000), 0, action)
end

function world.wait(condition, what, patience)
    local deadline, ticker = world.now() + (patience or PATIENCE), world.own(uv.new_timer())
    ticker:start(10, 10, function() end)
    while not condition() do
        assert(world.now() < deadline, "gave up waiting for " .. (what or "a condition"))
        uv.run("once")
    end
    ticker:close()
end

function world.pause(seconds)
    local ends = world.now() + seconds
    world.wait(function()
        return world.now() >= ends
    end)
end

function world.path(name)
    return name:find("^/") and name or world.folder .. "/" .. name
end

function world.write(name, text)
    local file <close> = assert(io.open(world.path(name), "wb"))
    assert(file:write(text))
    return world.path(name)
end

function world.read(name)
    local file <close> = io.open(world.path(name), "rb")
    return file and file:read("a")
end

local function remove(path)
    if uv.fs_lstat(path).type ~= "directory" then
        return uv.fs_unlink(path)
    end
    for name in uv.fs_scandir_next, uv.fs_scandir(path) do
        remove(path .. "/" .. name)
    end
    uv.fs_rmdir(path)
end

function world.each()
    local busted = require "busted"
    busted.before_each(function()
        world.folder = assert(uv.fs_mkdtemp(uv.os_tmpdir() .. "/ctouch-XXXXXX"))
    end)
    busted.after_each(function()
        local first_problem
        while cleanups[1] do -- all of them, so that no process is left behind
            local ok, problem = pcall(table.remove(cleanups))
            first_problem = first_problem or not ok and problem
        end
        uv.run("nowait")
        remove(world.folder)
        assert(not first_problem, first_problem)
    end)
end

--- Asserts that the text holds each of the parts, literally.
function world.contains(text, ...)
    for _, part in ipairs { ... } do
        if type(text) ~= "string" or not text:find(part, 1, true) then
            error(("expected %q in:\n%s"):format(part, tostring(text)), 2)
        end
    end
end

function world.count(text, pattern)
    return select(2, text:gsub(pattern, ""))
end

return world
