local product = require "spec.support.product"
local world = require "spec.support.world"

--- Rehearses `story` for the hours given, and returns what was told, as "HH:MM title" each.
local function rehearse(declarations, story, hours)
    local source = [[
        local function screen(name, more)
            local options = more or { gateway = true }
            options.name, options.model, options.host = name, "riva-d2", name .. ".example"
            return ctouch.display(options)
        end
        local function fault(on, kind) ctouch.simulate(on, { fault = kind }) end
        local sleep = ctouch.sleep
        local function alert(options)
            options.url = options.url or "https://hooks.example/s3cret"
            ctouch.alert(options)
        end
    ]]
    local prelude = 'local ctouch = require "ctouch" ' .. source
    local script = product.script(source .. declarations .. ([[
        local function reload(text)
            local file = assert(io.open("next.lua", "w"))
            file:write(%q, text):close()
            require("ctouch.host.script.reload")("next.lua", {})
        end
        require("ctouch.runtime.task").start(function() sleep(60) %s end, { budget = 5 })
    ]]):format(prelude, story))
    local ends = os.date("!%Y-%m-%dT%H:%M", 1803859200 + (hours or 1) * 3600)
    local log = product.run({ "--simulate", "--from", "2027-03-01", "--until", ends, script }).err
    assert(not log:find("s3cret") and not log:find("a task raised") and not log:find("ctouch%-run:"), log)
    local told, times = {}, {}
    for time, number, title in log:gmatch("(%d+:%d+):%d+ info  alert (%d)[^\n]-not sent: ([^;\n]*)") do
        told[#told + 1] = (number == "1" and "" or number .. ": ") .. title
        times[#told] = time
    end
    return told, times, log
end

local function last_words(titles)
    local words = {}
    for index, title in ipairs(titles) do
        words[index] = title:match("%a+$")
    end
    return words
end

local ONE = 'screen "a" alert {}'
local DAY = [[
    ctouch.schedule { at = "07:00", play = { power = true, volume = 30 } }
    ctouch.schedule { at = "18:00", play = { power = false } }
]]

describe("an alert", function()
    world.each()

    it("tells once of a failure whose code changes, and once of its end", function()
        local story = 'fault("a", "silent") sleep(600) fault("a", "outage") sleep(600) fault("a", false)'
        local told, times = rehearse(ONE, story)
        assert.same({ "a is failing", "a has recovered" }, told)
        assert.is_true(times[1] >= "00:03" and times[1] <= "00:04" and times[2] >= "00:21", times[1])
    end)

    it("says nothing of a display that flaps within `after`", function()
        local story = 'for _ = 1, 10 do fault("a", "silent") sleep(100) fault("a", false) sleep(100) end'
        assert.same({}, (rehearse('screen "a" alert { after = "5m" }', story)))
        assert.equal("a is failing", rehearse('screen "a" alert { after = "10s" }', story)[1])
    end)

    it("makes one message of thirty that fail, and return, over some seconds", function()
        local story = [[
            for i = 1, 30 do fault("d" .. i, "silent") sleep(0.5) end
            sleep(600)
            for i = 1, 30 do fault("d" .. i, false) sleep(0.5) end]]
        local told = rehearse('for i = 1, 30 do screen("d" .. i) end alert {}', story)
        assert.same({ "30 displays are failing", "30 displays have recovered" }, told)
    end)

    it("does not take a dead screen for recovered as the days' scenes come and go", function()
        local declared = 'screen("a", { mac = "02:00:00:00:00:01" }) alert {}' .. DAY
        local told, times = rehearse(declared, 'fault("a", "outage") sleep(3 * 86400) fault("a", false)', 84)
        assert.same({ "a is failing", "a has recovered" }, told)
        assert.is_true(times[1] > "07:00" and times[2] < "07:10", times[1])
    end)

    it("does not take one that refuses each morning's scene for mended by each evening's", function()
        local story = [[
            for _ = 1, 3 do
                sleep(6 * 3600) fault("a", "mismatch") sleep(11.98 * 3600) fault("a", false) sleep(6.02 * 3600)
            end]]
        local declared = ONE
            .. [[ ctouch.schedule { at = "07:00", play = { power = true, volume = 30 } }
                  ctouch.schedule { at = "18:00", play = { power = false } }]]
        local told, times = rehearse(declared, story, 84)
        assert.same({ "a is failing", "a has recovered" }, told)
        assert.same({ "07:0", "07:0" }, { times[1]:sub(1, 4), times[2]:sub(1, 4) })
    end)

    it("counts only unbroken failing towards `after`", function()
        local blip =
            'fault("a", "offline") sleep(80) ctouch.simulate("a", { fault = false, state = { power = false } })'
        assert.same({}, (rehearse('screen("a", {}) alert {}', blip .. " sleep(600) " .. blip)))
    end)

    it("takes no sleep for a recovery", function()
        local story = [[fault("a", "offline") sleep(600)
            ctouch.simulate("a", { fault = false, state = { power = false } }) sleep(1200)
            ctouch.simulate("a", { state = { power = true } })]]
        local told, times = rehearse('screen("a", {}) alert {}', story)
        assert.same({ { "a is failing", "a has recovered" }, "00:3" }, { told, times[2]:sub(1, 4) })
    end)

    it("drops a recovery that a new failure overtakes", function()
        local story = 'fault("a", "silent") sleep(600) fault("a", false) sleep(31) fault("a", "silent")'
        assert.same({ "a is failing" }, (rehearse(ONE, story)))
    end)

    it("tells once more of a display that relapses, and of its recovery only after an hour", function()
        local story = [[
            for _ = 1, 12 do fault("a", "silent") sleep(300) fault("a", false) sleep(300) end
            sleep(3 * 3600) fault("a", "silent") sleep(300) fault("a", false)]]
        local told, times = rehearse(ONE, story, 6)
        assert.same({ "failing", "recovered", "failing", "recovered", "failing", "recovered" }, last_words(told))
        assert.same({ "02:5", "05:0" }, { times[4]:sub(1, 4), times[6]:sub(1, 4) })
    end)

    it("reminds of all that still fails in one message, and only if it is asked to", function()
        local story = 'fault("a", "silent") sleep(3600) fault("b", "silent") sleep(7200) fault("a", false)'
        local told, times = rehearse('screen "a" screen "b" alert { remind = "2h" }', story, 5)
        assert.same(
            { "a is failing", "b is failing", "2 displays are still failing", "a has recovered", "b is still failing" },
            told
        )
        assert.same({ "02:0", "04:0" }, { times[3]:sub(1, 4), times[5]:sub(1, 4) })
        assert.same({ "a is failing" }, (rehearse(ONE, 'fault("a", "silent")', 72)))
    end)

    it("does not forget a relapse for a reminder", function()
        local story = [[fault("a", "silent") sleep(300) fault("a", false) sleep(300)
            fault("a", "silent") sleep(500) fault("a", "offline") sleep(1000) fault("a", false)]]
        local told, times = rehearse('screen "a" alert { remind = "20m" }', story, 2)
        assert.same({ "a is still failing", "a has recovered", "01:3" }, { told[4], told[5], times[5]:sub(1, 4) })
    end)

    it("misses none of a fleet that a scene finds dead at one moment", function()
        local story = 'fault("all", "offline") ctouch.play { power = true }'
        local told = rehearse('for i = 1, 500 do screen("d" .. i) end alert {}', story)
        assert.same({ "500 displays are failing" }, told)
    end)

    it("tells no recovery for a refusal that going out of service has ended, but does for an answer", function()
        local story = [[fault("a", "mismatch") fault("b", "silent") ctouch.play { volume = 30 } sleep(600)
            fault("all", false)
            local hold = { on = "all", out_of_service = true, ["for"] = "5m" }
            assert(require("ctouch.host.host").current.holds:add(require("ctouch.site.site").active, hold))]]
        assert.same(
            { "2 displays are failing", "b has recovered" },
            (rehearse('screen "a" screen "b" alert {}', story))
        )
    end)

    it("names the site, and says each cause once", function()
        local declared = 'ctouch.site { name = "North campus" } for i = 1, 4 do screen("d" .. i) end alert {}'
        local told, _, log = rehearse(declared, 'fault({ "d1", "d2", "d4" }, "silent") fault("d3", "offline")')
        assert.same({ "North campus: 4 displays are failing" }, told)
        world.contains(log, "; d3: d3.example:5000, ID 1: ", "; d1, d2, d4: no answer to")
        assert.equal(1, world.count(log, "the serial lead"))
    end)

    it("tells of an outage only if it is asked to", function()
        local declared =
            'for i = 1, 6 do screen("d" .. i, {}) end alert {} alert { outages = true, on = { "d1", "d2" } }'
        local told, _, log = rehearse(declared, 'fault("all", "outage") sleep(600) fault("all", false)')
        assert.same({ "2: 2 displays are failing", "2: 2 displays have recovered" }, told)
        world.contains(log, "d1, d2: an outage: ")
    end)

    it("goes on counting `after` and `remind` through a restart, once it has asked the display", function()
        local script = [[ctouch.display { name = "a", model = "neo", serial = "/dev/ttyUSB0" }
            package.loaded["ctouch.host.alerts.deliver"] = function(_, _, _, on_end)
                require("ctouch.runtime.loop").after(0, on_end, {})
            end
            t.host.simulates = false
            ctouch.alert { url = "https://hooks.example/x", after = "30m", remind = "2h" }]]
        local function told(time, fault)
            local log = product.life(time, script, function(ctouch)
                ctouch.sleep(20 * 60)
            end, { screens = { a = { fault = fault } } }).err
            return { log:match("(%d+:%d)%d:%d+ info  alert 1[^\n]-delivered: ([^\n]*)") }
        end
        assert.same({}, told("07:00", "silent"))
        assert.same({}, told("09:00", false))
        assert.same({}, told("10:00", "silent"))
        assert.same({ "10:3", "a is failing" }, told("10:21", "silent"))
        assert.same({ "12:3", "a is still failing" }, told("12:20", "silent"))
    end)

    it("keeps to its `on`, and leaves out what is out of service", function()
        local declared = [[
            alert { on = { "a", "c" } } alert { on = "b", after = "10m" }
            screen "a" screen "b" screen("c", { gateway = true, in_service = false })]]
        assert.same({ "a is failing", "2: b is failing" }, (rehearse(declared, 'fault("all", "silent")')))
    end)

    it("keeps what each has told through edits, and forgets a display that is removed", function()
        local story = [[
            fault("all", "silent") sleep(600)
            reload 'screen "a" screen "b" alert { on = "b" } alert { on = "a", after = "1m" }' sleep(600)
            reload 'screen "a" alert { on = "a", format = "slack", after = "1m" }' sleep(600)
            fault("a", false)]]
        local told = rehearse('screen "a" screen "b" alert { on = "a" } alert { on = "b" }', story)
        table.sort(told)
        assert.same({ "2: b is failing", "a has recovered", "a is failing" }, told)
    end)

    it("tells of a refused reload and of a run function that raises", function()
        local declared = ONE
            .. [[ local runs = 0
            ctouch.schedule { name = "job", every = "5m", run = function() runs = runs + 1 assert(runs > 3) end }]]
        local told = rehearse(declared, [[sleep(1800) reload "oops(" sleep(600) reload 'screen "a" alert {}']])
        assert.same({
            "Schedule job is failing",
            "Schedule job has recovered",
            "Script next.lua is failing",
            "Script next.lua has recovered",
        }, told)
    end)
end)
