-- What all commands share: help, --state, times, and --simulate after a script.
local clock = require "spec.support.clock"
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("help", function()
    world.each()

    it("is --help, for the program and for a command", function()
        assert.equal(product.run({ "--help" }).out, product.start({ "help" }):succeeds().out)
        assert.equal(product.run({ "hold", "--help" }).out, product.start({ "help", "hold" }):succeeds().out)
        local wrong = product.run { "help", "hodl" }
        assert.equal(2, wrong.status)
        world.contains(wrong.err, 'did you mean "hold"')
    end)

    it("gives way to a script of that name", function()
        product.script('print "mine"', "help")
        assert.equal("mine\n", product.run({ "help" }).out)
    end)
end)

describe("--state", function()
    world.each()

    it("is taken by commands that have no use for it", function()
        product.script ""
        for _, words in ipairs {
            { "models" },
            { "check", "site.lua" },
            { "get", "volume", "--simulate", "--model", "neo", "--host", "a.example" },
        } do
            product.start({ "--state", "state", table.unpack(words) }):succeeds()
        end
    end)
end)

describe("--simulate after the script", function()
    world.each()

    before_each(function()
        product.script [[
            local hall = ctouch.display { model = "neo", host = "127.0.0.1", port = 1, retries = 0 }
            print(hall:set("volume", 30), ...)
            if #arg > 1 then
                ctouch.schedule { at = "18:00", run = function() print(os.date "%F %R") end }
            end]]
    end)

    it("is obeyed, and passed on", function()
        assert.equal("true\t--simulate\n", product.run({ "site.lua", "--simulate" }).out)
        assert.equal("true\t--simulate\n", product.run({ "--log", "json", "site.lua", "--simulate" }).out)
    end)

    it("brings its period", function()
        local run = product.run { "site.lua", "--from=2027-03-01", "--simulate", "--until", "2027-03-02" }
        assert.equal("true\t--from=2027-03-01\t--simulate\t--until\t2027-03-02\n2027-03-01 18:00\n", run.out)
    end)

    it("leaves the script its own --from otherwise", function()
        product.script "print(...)"
        assert.equal("--from\there\n", product.run({ "--simulate", "site.lua", "--from", "here" }).out)
        assert.equal("--simulate\t--from\there\n", product.run({ "site.lua", "--simulate", "--from", "here" }).out)
    end)
end)

describe("a TIME", function()
    world.each()

    --- It is 14:00 on the day before summer time begins.
    local function span_of(...)
        product.script 'ctouch.display { name = "hall", model = "neo", host = "hall.example" }'
        local env = { TZ = "Europe/Amsterdam", LD_PRELOAD = clock.FAKETIME, FAKETIME = "@2027-03-27 14:00:00" }
        local run = product.run { env = env, "hold", "site.lua", "--simulate", ... }
        local from, to = run.err:match("lasts from 2027%-(%S+ %d+:%d+):%d+ until 2027%-(%S+ %d+:%d+)")
        return from and from .. " to " .. to or run.err
    end

    for expected, words in pairs {
        ["03-27 14:00 to 03-27 23:00"] = { "--until", "23:00" },
        ["03-27 14:00 to 03-28 07:00"] = { "--until", "7:00" },
        ["03-27 22:00 to 03-28 22:00"] = { "--from", "22:00", "--until", "22:00" },
        ["03-27 09:00 to 03-28 00:00"] = { "--from", "09:00", "--until", "tomorrow" },
        ["03-28 07:00 to 03-28 16:00"] = { "--from", "Tomorrow 07:00", "--until", "16:00" },
        ["03-26 00:00 to 03-27 18:00"] = { "--from", "yesterday", "--until", "today 18:00" },
        ["04-01 19:00 to 04-02 01:00"] = { "--from", "2027-04-01 19:00", "--until", "01:00" },
    } do
        it(("reads %s"):format(table.concat(words, " ")), function()
            assert.equal(expected, span_of(table.unpack(words)))
        end)
    end

    it("is refused with examples if it is none", function()
        for _, text in ipairs { "25:00", "7", "tomorrow 7", "friday", "" } do
            world.contains(span_of("--until", text), "until takes a time such as 23:00")
        end
    end)

    it("is read alike by the agenda, a rehearsal and usage", function()
        product.script 'ctouch.display { model = "neo", host = "a.example" } ctouch.schedule { at = "12:00", play = { mute = true } }'
        local period = { "--from", "tomorrow", "--until", "13:00", "site.lua" }
        assert.equal(1, #product.run({ "agenda", "--json", table.unpack(period) }):json())
        assert.equal(1, world.count(product.run({ "--simulate", table.unpack(period) }).err, "1 ok"))
        local row = product.run({ "usage", "--json", "--from", "yesterday", "--until", "today", "site.lua" }):json()[1]
        assert.equal(86400, row.unknown_seconds)
    end)
end)
