local dkjson = require "dkjson"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

describe("a log whose reader stalls", function()
    world.each()

    local LINES = 6000
    local FLOOD = ([[
        local function flood()
            local log, padding = require "ctouch.runtime.log", ("x"):rep(200)
            for _ = 1, %d // 3 do
                log.info(padding .. "|")
                print(padding, "|")
                io.stderr:write(padding, padding, "|", "\n")
            end
            io.open("flooded", "w"):close()
        end ]]):format(LINES)
    local SERVING = FLOOD .. "ctouch.schedule { every = 1, run = function() flood() ctouch.stop() end }"

    local CHANNELS = {
        pipe = function()
            local ends = assert(uv.pipe())
            return ends.read, ends.write
        end,
        socket = function()
            return table.unpack(assert(uv.socketpair()))
        end,
    }

    --- Starts with stdout and stderr on one channel, which is read only after `read`.
    local function start(channel, arguments)
        local near, far = CHANNELS[channel]()
        local run, reader = { text = "" }, world.own(uv.new_pipe())
        local options =
            { args = arguments, cwd = world.folder, env = { "HOME=" .. world.folder }, stdio = { nil, far, far } }
        local handle = world.own(assert(uv.spawn(product.binary, options, function(status)
            run.status = status
        end)))
        world.defer(function()
            return run.status or handle:kill("sigkill")
        end)
        uv.fs_close(far)
        reader:open(near)
        function run.read()
            local ended
            reader:read_start(function(_, text)
                run.text, ended = run.text .. (text or ""), not text
            end)
            world.wait(function()
                return ended
            end, "the end of the log")
            return run.text
        end
        return run
    end

    local function await_flood()
        world.wait(function()
            return uv.fs_stat(world.path("flooded"))
        end, "the job")
    end

    for channel, format in pairs { pipe = "text", socket = "json" } do
        it(("stops no job on a %s, tears no line, and counts the loss in %s"):format(channel, format), function()
            local script = product.script(FLOOD .. [[
                ctouch.schedule { every = 1, run = function()
                    flood()
                    while not io.open("reading") do ctouch.sleep(0.05) end
                    os.exit()
                end }]])
            local run = start(channel, { "--simulate", "--log", format, script })
            await_flood()
            world.write("reading", "")
            local kept, lost = 0, 0
            for line in run.read():gmatch("[^\n]+") do
                if line:find("xxx") then
                    assert.equal(1, world.count(line, "|"))
                    kept = kept + 1
                elseif line:find("dropped") then
                    lost = lost + (format == "json" and dkjson.decode(line).lines or line:match("warn  .* (%d+) line"))
                end
            end
            -- The host's own lines may be among the lost.
            assert(lost > 0 and kept + lost >= LINES and kept + lost < LINES + 20, kept .. " kept, lost " .. lost)
        end)
    end

    it("does not keep a host from ending", function()
        local run = start("pipe", { "--simulate", product.script(SERVING) })
        world.wait(function()
            return run.status
        end, "the exit")
        assert.equal(0, run.status)
    end)

    it("loses nothing of a script without schedules, or of a rehearsal", function()
        for _, arguments in ipairs {
            { product.script(FLOOD .. "flood()", "once.lua") },
            { "--simulate", "--from", "2027-03-01", "--until", "2027-03-02", product.script(SERVING) },
        } do
            local run = start("pipe", arguments)
            uv.sleep(500)
            assert.equal(LINES, world.count(run.read(), "|\n"))
        end
    end)
end)
