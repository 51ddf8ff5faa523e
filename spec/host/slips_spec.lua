local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[d = ctouch.display { name = "hall", model = "riva-d2", host = "hall.example", tags = "big" }
ctouch.scene("off", { power = false })
]]

local function check(source, ...)
    return product.run { "check", product.script(SITE .. source), ... }
end

describe("a slip in a script", function()
    world.each()

    for _, case in ipairs {
        { "ctouch.schedule { at = \u{201C}07:45\u{201D} }", "straight quotes" },
        { 'ctouch.schedule { at = "07:45\u{201D}, play = "off" }', "straight quotes" },
        { 'ctouch.schedule {\u{A0}at = "07:45" }', "non-breaking" },
        { "\u{2013} the morning", "plain hyphen" },
        { 'ctouch.schedule { at = "mon\u{2013}fri 07:45", play = "off" }', "plain hyphen" },
        { 'ctouch.schedule { at = "07:45" play = "off" }', "comma may be missing before play" },
        { 'ctouch.schedule {\nat = "07:45" -- early\n\nplay = "off" }', "missing at the end of line 4" },
        { 'ctouch.schedule { at: "07:45" }', "Write at = " },
        { 'ctouch.scene("x", { power: true })', "Write power = " },
        { 'ctouch.schedule { at = "07:45",\nplay = "off"\nctouch.run()', "{ on line 3 is not closed" },
        { 'ctouch.scene("x", { power = true }', "( on line 3 is not closed" },
        { 'ctouch.schedule { at = "07:45, play = "off" }', "quote is missing" },
        { "ctouch.schedule { at = 07:45 }", 'in quotes: "07:45"' },
        { "ctouch.display { host = 192.0.2.1 }", 'in quotes: "192.0.2.1"' },
        { 'ctouch.schedule { at = "07:45", play = off }', 'in quotes: "off"' },
        { 'ctouch.schedule { at = "07:45", play = "off", on = room-101 }', "whole name in quotes" },
        { 'ctouch.scene("x", { power = True })', "Write true" },
        { 'ctouch.scene("x", { "power": true })', "no quotes around the name" },
        { "// the morning", "starts with --" },
        { "# the morning", "starts with --" },
        { "ctouch.shedule {}", 'did you mean "schedule"' },
        { "schedule {}", "Write ctouch.schedule" },
        { 'd:sett("volume", 3)', 'did you mean "set"' },
        { 'ctouch.scene("x", { volume = "30" })', "Write 30, without quotes" },
        { 'ctouch.scene("x", { backlight = 50 })', "set brightness" },
    } do
        it(("gets advice and no traceback: %q"):format(case[1]), function()
            local run = check(case[1])
            assert.equal(2, run.status)
            world.contains(run.err, case[2])
            assert.equal(0, world.count(run.err, "traceback"), run.err)
        end)
    end

    it("in a method's name lists every method of a display", function()
        local listed = check("d:other()").err
        local methods = 0
        for name in world.read(world.root .. "/lua/ctouch/site/display.lua"):gmatch("\nfunction Display:(%l%w*)") do
            world.contains(listed, " " .. name)
            methods = methods + 1
        end
        assert.equal(methods - 1, world.count(listed, ", "))
    end)

    it("is explained by the host too, which keeps the traceback of a function", function()
        local run = product.run { "--simulate", world.write("bare.lua", "ctouch.run()") }
        world.contains(run.err, 'local ctouch = require "ctouch"')
        assert.equal(0, world.count(run.err, "traceback"), run.err)
        world.contains(product.run({ product.script("local function f() error('x') end f()") }).err, "traceback")
    end)
end)

describe("a doubt about a script", function()
    world.each()

    local UNQUOTED = 'ctouch.schedule { at = "12:00", play = "off", on = hall }'

    it("names an undefined global and its line, and fails only a strict check", function()
        world.write("rooms.lua", "return {\nlab\n}")
        local run = check(UNQUOTED .. ' require "rooms"', "--json", "--simulate"):succeeds()
        world.contains(run.err, "site.lua:3: hall is not defined", "rooms.lua:2: lab is not defined")
        assert.equal(2, #run:json().warnings)
        run = check(UNQUOTED, "--strict", "--json")
        assert.same({ 2, false }, { run.status, run:json().ok })
    end)

    it("is not raised by a look at whether something is defined", function()
        local probes = "a = a or 0\nif b then end\nlocal _ = not c, e == nil, type(f), _G.g, ctouch.future == nil"
        check(probes, "--strict"):succeeds()
    end)

    it("is logged by the host while it loads, and not afterwards", function()
        local job = '\nctouch.schedule { at = "13:00", run = function() print("ran", later, getmetatable(_G)) end }'
        local path = product.script(SITE .. UNQUOTED .. job .. " ctouch.run()")
        local run = product.run { "--simulate", "--from", "2027-03-01", "--until", "2027-03-02", path }
        world.contains(run.err .. run.out, "hall is not defined", "ran\tnil\tnil")
        assert.equal(1, world.count(run.err, "not defined"))
    end)

    it("is logged on a reload", function()
        local run = product.start {
            "--simulate",
            product.script(SITE .. 'ctouch.schedule { at = "12:00", play = { power = true } }'),
        }
        run:await("cannot wake hall")
        product.script(SITE .. UNQUOTED)
        run:signal("sighup")
        run:await("hall is not defined"):await("reloaded the script")
    end)

    it("names only the displays that nothing can wake", function()
        local run = check [[
            ctouch.display { name = "a", model = "neo", host = "a.example", mac = "00:00:5e:00:53:01" }
            ctouch.display { name = "b", model = "neo", host = "b.example", gateway = true }
            ctouch.display { name = "c", model = "neo", serial = "/dev/ttyUSB9" }
            ctouch.schedule { at = "07:45", play = { power = true } }]]
        world.contains(run:succeeds().err, "cannot wake hall from standby")
    end)

    it("names a schedule that reaches no display", function()
        local run = check [[ctouch.display { name = "a", model = "neo", host = "a.example" }
            ctouch.schedule { at = "18:00", play = { on = "a", power = false }, on = "big" }]]
        world.contains(run:succeeds().err, "reaches no display")
    end)
end)

describe("check", function()
    world.each()

    it("shows how each column of an inventory was read", function()
        world.write("assets.csv", "Name,Model,IP address,Price\nlab,Canvas,lab.example,9\n")
        local source = 'ctouch.inventory("assets.csv")'
        assert.matches("C +IP address +host.*D +Price +%(not read%)", check(source).out)
        local columns = check(source, "--json"):json().inventories[1].columns
        assert.same({ "C", "host", false }, { columns[3].letter, columns[3].read_as, columns[4].read_as })
    end)
end)
