local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("tasks", function()
    world.each()

    it("run side by side, and give their results or their error to wait", function()
        product.simulated(function(ctouch, t)
            local function nap(seconds)
                ctouch.sleep(seconds)
                return seconds, nil, "done"
            end
            local long, short = ctouch.spawn(nap, 10), ctouch.spawn(nap, 5)
            assert.same({ 10, nil, "done" }, { long:wait() })
            assert.same({ 5, nil, "done" }, { short:wait() })
            assert.near(10, t.elapsed(), 0.01)
            local problem = {}
            local failing = ctouch.spawn(error, problem)
            assert.equal(problem, select(2, pcall(failing.wait, failing)))
        end)
    end)

    it("can wait under pcall, in the user's coroutines, and where Lua cannot yield", function()
        product.simulated(function(ctouch, t)
            local display = t.display()
            local function read_everywhere()
                local values = coroutine.wrap(function()
                    coroutine.yield(display:get("volume"))
                end)
                local text = ("x"):gsub(".", function()
                    return display:get("input")
                end)
                return { values(), text, select(2, pcall(display.get, display, "mute")) }
            end
            assert.same({ 20, "pc", false }, read_everywhere())
            local one, two =
                ctouch.spawn(read_everywhere), ctouch.spawn(function()
                    coroutine.yield()
                    return read_everywhere()
                end)
            assert.same({ { 20, "pc", false }, { 20, "pc", false } }, { one:wait(), two:wait() })
        end)
    end)

    it("all end, however many wait inside coroutines of their own", function()
        product.simulated(function(ctouch, t)
            local display, sum = t.display(), 0
            for _ = 1, 500 do
                ctouch.spawn(function()
                    ctouch.sleep(0)
                    local volume = coroutine.wrap(display.get)(display, "volume")
                    sum = sum + volume
                end)
            end
            ctouch.run()
            assert.equal(500 * 20, sum)
        end)
    end)

    it("when cancelled send no more, close their variables, and keep the rules of the line", function()
        product.simulated(function(ctouch, t)
            local display, closed = t.display(), false
            ctouch.simulate(display, { fault = "silent", times = 1 })
            local task = ctouch.spawn(function()
                local _ <close> = setmetatable({}, {
                    __close = function()
                        closed = display:set("mute", false)
                    end,
                })
                pcall(ctouch.play, { volume = 1, freeze = true })
                error("must not go on")
            end)
            ctouch.sleep(0.1)
            task:cancel()
            task:cancel()
            t.fails({ task:wait() }, "cancelled")
            ctouch.run()
            assert.is_true(closed and t.times[2] - t.times[1] >= 0.5)
            assert.same({ "13 01 01", "14 01 00" }, t.sent())
        end)
    end)

    it("can cancel themselves, and cannot wait for each other for ever", function()
        product.simulated(function(ctouch, t)
            local a, b, c
            a = ctouch.spawn(function()
                ctouch.sleep(1)
                a:cancel()
                error("must not go on")
            end)
            t.fails({ a:wait() }, "cancelled")
            b = ctouch.spawn(function()
                ctouch.sleep(1)
                c:wait()
            end)
            c = ctouch.spawn(b.wait, b)
            t.raises(function()
                c:wait()
            end, "could never end")
        end)
    end)

    it("are served by ctouch.run until ctouch.stop", function()
        product.simulated(function(ctouch, t)
            ctouch.spawn(ctouch.sleep, "1h")
            ctouch.spawn(function()
                ctouch.sleep(7)
                ctouch.stop()
            end)
            ctouch.run()
            assert.near(7, t.elapsed(), 0.01)
        end)
    end)

    it("that raise unheeded are logged, stop no other, and fail the run", function()
        local run = product.run {
            product.script(
                'ctouch.spawn(function() ctouch.sleep(0) error("boom") end)\nctouch.spawn(function() ctouch.sleep(0.01) print("on") end)'
            ),
        }
        assert.same({ 1, "on\n" }, { run.status, run.out })
        world.contains(run.err, "site.lua:1: boom", "stack traceback")
    end)

    it("work in plain lua5.4, which gains no globals and exits cleanly with requests in flight", function()
        local good, silent = Peer.tcp(), Peer.tcp { ids = {} }
        local script = world.write(
            "plain.lua",
            ([[
            setmetatable(_G, { __newindex = function(_, name) error("global " .. name) end })
            local ctouch = require "ctouch"
            local good = ctouch.display { model = "neo", host = "v4-good.example", port = %d }
            local silent = ctouch.display { model = "neo", host = "127.0.0.1", port = %d }
            local stuck = ctouch.display { model = "neo", host = "127.0.0.1", port = %d, id = 2 }
            ctouch.spawn(silent.get, silent, "volume")
            ctouch.spawn(stuck.get, stuck, "volume")
            print(ctouch.play({ volume = 3 }, good).ok, good:get("volume"))
            error("with requests in flight")]]):format(good.port, silent.port, silent.port)
        )
        local run = product.plain(script):finish()
        assert.same({ 1, "true\t3\n" }, { run.status, run.out })
        world.contains(run.err, "with requests in flight")
    end)
end)
