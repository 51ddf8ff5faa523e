-- Calendars that break, turn empty or run out while a host runs.
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local uv = require "luv"
local web_server = require "spec.support.feed_server"
local world = require "spec.support.world"

local MORNING = [[ctouch.display { name = "d", model = "neo", host = "d.example" }
    ctouch.schedule { name = "morning", at = "08:00", play = { volume = 20 }, except = ctouch.calendar("c.ics") }]]

--- All-day events, each "YYYYMMDD".
local function days(...)
    local events = {}
    for index, day in ipairs { ... } do
        events[index] = ics.event("UID:" .. day, "SUMMARY:Holiday", "DTSTART;VALUE=DATE:" .. day)
    end
    return ics.calendar(table.unpack(events))
end

describe("a calendar file", function()
    world.each()

    it("is a trouble while it is broken or missing, with no firing and no schedule on it", function()
        world.write("c.ics", days "20270305")
        product.life("07:00", 'room = ctouch.calendar("c.ics")', function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.reload(t.script) -- from here on it is watched as on the real clock
            os.execute "cp c.ics good.ics && echo junk > c.ics"
            t.at "07:01"
            local trouble = troubles.list()[1]
            assert.same({ "calendar", "c.ics" }, { trouble.kind, trouble.name:match("[^/]*$") })
            t.contains(trouble.message, "the last good copy stays in force")
            os.rename("good.ics", "c.ics")
            t.at "07:02"
            assert.same({}, troubles.list())
            os.remove "c.ics"
            t.at "07:03"
            t.contains(troubles.list()[1].message, "No such file")
            t.reload(t.script)
            assert.equal(2, #troubles.list())
            t.reload ""
            t.at "07:04"
            assert.same({}, troubles.list())
        end, { watches_clock = true })
    end)

    it("is not watched if a job opens it for a moment, but is if a job schedules it", function()
        world.write("c.ics", days "20270305")
        world.write("once.ics", days "20270305")
        product.life("07:00", "", function(ctouch, t)
            local troubles = require "ctouch.host.troubles"
            ctouch.calendar "once.ics"
            ctouch.schedule { calendar = ctouch.calendar "c.ics", run = print }
            os.execute "rm once.ics c.ics"
            t.at "07:01"
            assert.same({ 1, "c.ics" }, { #troubles.list(), troubles.list()[1].name:match("[^/]*$") })
        end, { watches_clock = true })
    end)
end)

describe("exceptions", function()
    world.each()

    it("that run out are one warning in a rehearsal, with no firing after that", function()
        world.write("c.ics", days "20270303")
        local script = product.script((MORNING:gsub('"08:00"', '"fri 08:00"')))
        local function rehearse(till)
            return product.start({ "--simulate", "--from", "2027-03-01", "--until", till, script }):succeeds().err
        end
        assert.equal(0, world.count(rehearse "2027-03-03T23:00", "warn"))
        assert.equal(1, world.count(rehearse "2027-03-04T01:00", "warn +%S*c.ics: its last event has passed"))
        assert.equal(1, world.count(rehearse "2027-06-01", "warn"))
    end)

    it("that run out are no trouble after two events", function()
        world.write("c.ics", days("20260101", "20270101", "20270301"))
        local run = product.life("07:00", MORNING, function(_, t)
            t.at "25:00"
            assert.same({}, require("ctouch.host.troubles").list())
        end)
        world.contains(run.err, "its last event has passed")
    end)

    it("that run out after three are a trouble, through a reload and a restart, until one is to come", function()
        world.write("c.ics", days("20260303", "20270101", "20270301"))
        world.write("next.ics", days "20290101")
        product.life("07:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.at "23:00"
            assert.same({}, troubles.list())
            t.at "25:00"
            t.contains(troubles.list()[1].message, "its last event has passed")
            t.at "140:00" -- the first is more than a year ago by now
            t.reload(t.script)
            assert.equal("calendar", troubles.list()[1].kind)
        end)
        product.life("26:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            assert.equal(1, #troubles.list())
            os.rename("next.ics", "c.ics")
            t.at "33:00"
            assert.same({}, troubles.list())
        end)
    end)

    it("have events to come again when the clock is set back", function()
        world.write("c.ics", days("20270101", "20270102", "20270301"))
        product.life("25:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            assert.equal(1, #troubles.list())
            t.set_clock "07:00"
            assert.same({}, troubles.list())
        end, { watches_clock = true })
    end)

    it("in a file that turns empty stay in force, through a reload and a restart", function()
        world.write("c.ics", days("20270301", "20270302", "20270303", "20270304", "20270305"))
        world.write("empty.ics", days())
        local run = product.life("07:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            os.rename("empty.ics", "c.ics")
            t.at "09:00"
            t.contains(troubles.list()[1].message, "turned empty")
            t.reload(t.script)
            t.at "33:00"
            assert.same({ {}, 1 }, { t.sets(), #troubles.list() })
        end)
        assert.equal(2, world.count(run.err, "turned empty"))
        product.life("55:00", MORNING, function(_, t)
            local troubles = require "ctouch.host.troubles"
            t.at "57:00"
            assert.same({ {}, 1 }, { t.sets(), #troubles.list() })
            t.reload 'ctouch.schedule { calendar = ctouch.calendar("c.ics"), run = print }'
            assert.same({}, troubles.list())
        end)
    end)

    it("with two events may turn empty, with a warning", function()
        world.write("c.ics", days("20270301", "20270302"))
        world.write("empty.ics", days())
        local run = product.life("07:00", MORNING, function(_, t)
            os.rename("empty.ics", "c.ics")
            t.at "33:00"
            assert.same({ 1, {} }, { #t.sets(), require("ctouch.host.troubles").list() })
        end)
        assert.equal(1, world.count(run.err, "or it has none"))
    end)

    it("may be cancelled if past events remain, which is a trouble after three to come", function()
        world.write("c.ics", days("20270101", "20270301", "20270302", "20270303"))
        world.write("past.ics", days "20270101")
        product.life("07:00", MORNING, function(_, t)
            os.rename("past.ics", "c.ics")
            t.at "33:00"
            assert.same({ 1, 1 }, { #t.sets(), #require("ctouch.host.troubles").list() })
        end)
    end)

    it("that drop each event as it passes are a trouble when the last has", function()
        world.write("c.ics", days("20270301", "20270302", "20270303"))
        world.write("last.ics", days "20270303")
        product.life("07:00", MORNING, function(_, t)
            t.at "49:00"
            os.rename("last.ics", "c.ics")
            t.at "71:00"
            assert.same({}, require("ctouch.host.troubles").list())
            t.at "73:00"
            assert.equal(1, #require("ctouch.host.troubles").list())
        end)
    end)

    it("are not looked through again at each firing", function()
        world.write("c.ics", days "20270301")
        local source = [[asked = 0
            local holidays = ctouch.calendar("c.ics", { only = function() asked = asked + 1 return true end })
            ctouch.schedule { at = "08:00", run = function() print(asked) end, except = holidays }]]
        local run = product.run { "--simulate", "--from=2027-03-01", "--until=2027-09-01", product.script(source) }
        assert.equal(run.out:match("^%d+"), run.out:match("(%d+)\n$"))
    end)
end)

describe("a feed that turns empty", function()
    world.each()

    local function in_days(count)
        return os.date("!%Y%m%d", os.time() + count * 86400)
    end

    local FULL = days(in_days(10), in_days(11), in_days(12))
    local EXCEPT = 'ctouch.schedule { at = "2999-01-01 07:45", run = print, except = feed } '
    local BOOKINGS = "ctouch.schedule { calendar = feed, run = print } "

    local body, server
    before_each(function()
        body = FULL
        server = web_server(function()
            return body and 200 or 500, body or ""
        end)
    end)

    --- It waits for the first answer before any schedule says what the feed is for.
    local function script(use)
        local source = [[
            local feed = ctouch.calendar(%q, { refresh = 1 })
            feed:events(0, 1)
            %s
            ctouch.schedule { every = 0.2, run = function()
                local troubles, count = require("ctouch.host.troubles").list(), #feed:events(0, 1e10)
                print(("events %%d, troubles %%d"):format(count, #troubles))
            end }]]
        return product.script(source:format(server.url, use))
    end

    local function host_of(use)
        return product.start { "--state", "state", script(use) }
    end

    local function await_anew(host, text)
        return host:await(text, world.count(host.out, text) + 1)
    end

    local function stored()
        for name in uv.fs_scandir_next, uv.fs_scandir(world.path("state")) do
            if name:find("^feed.*ics$") then
                return world.read("state/" .. name)
            end
        end
    end

    it("keeps its exceptions, in memory and on disk, through a reload and a restart", function()
        local host = host_of(EXCEPT):await("events 3, troubles 0")
        body = days()
        host:await("events 3, troubles 1"):signal("sighup")
        await_anew(host:await("reloaded"), "events 3, troubles 1"):stop()
        local again = host_of(EXCEPT):await("events 3, troubles 1")
        assert.equal(FULL, stored())
        body = days(in_days(20))
        again:await("events 1, troubles 0")
        assert.equal(body, stored())
        assert.is_nil((host.out .. again.out):find("events 0"))
        assert.is_nil((host.err .. again.err):find("s3cret"))
    end)

    it("keeps its stored copy when the script fails before it has said what the feed is for", function()
        host_of(EXCEPT):await("events 3"):stop()
        body = days()
        host_of('error("a mistake")'):finish()
        assert.equal(FULL, stored())
    end)

    it("stays a trouble after a reload while only its stored copy is known", function()
        local host = host_of(EXCEPT):await("events 3")
        body = days()
        host:await("events 3, troubles 1")
        body = nil
        host:await("troubles 2"):signal("sighup")
        host:await("reloaded")
        host:await("events", world.count(host.out, "events") + 3)
        world.contains(host.out:match("[^\n]*\n$"), "troubles 2")
    end)

    it("keeps its stored copy when bookings come from the same address", function()
        local use = ("ctouch.schedule { calendar = ctouch.calendar(%q, { refresh = 1 }), run = print } "):format(
            server.url
        )
        local host = host_of(EXCEPT .. use):await("events 3")
        body = days()
        host:await("events 3, troubles 1"):await("read again", 2):stop()
        assert.equal(FULL, stored())
    end)

    it("may do so if it only has bookings, while the host runs or is down", function()
        local host = host_of(BOOKINGS):await("events 3")
        body = days()
        host:await("events 0, troubles 0")
        assert.equal(body, stored())
        body = FULL
        await_anew(host, "events 3"):stop()
        body = days()
        local again = host_of(BOOKINGS):await("events 0, troubles 0")
        assert.equal(body, stored())
        assert.equal(0, world.count(host.err .. again.err, "warn"))
    end)

    it("leaves no trouble behind from a reload that is refused, and has it from one that is not", function()
        local idle = 'ctouch.schedule { every = 1, run = function() print("serving") end }'
        local host = product.start { "--state", "state", product.script(idle) }
        host:await("serving")
        body = nil
        script 'error("a mistake")'
        host:signal("sighup")
        host:await("not reloaded")
        assert.is_nil(host.err:find("HTTP 500"))
        product.script(("feed = ctouch.calendar(%q) feed:events(0, 1) "):format(server.url) .. EXCEPT)
        host:signal("sighup")
        host:await("HTTP 500")
        assert.truthy(host.err:find("reloaded the script.*HTTP 500"))
    end)
end)
