-- What `check` and the host warn of in a script that has no fault.
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local world = require "spec.support.world"

local function warnings(source)
    local run = product.run { "check", "--strict", "--json", product.script(source) }
    local result = run:json()
    assert.same({}, result.faults)
    assert.equal(result.warnings[1] and 2 or 0, run.status)
    return result.warnings
end

local function only_warning(source, ...)
    local found = warnings(source)
    assert.equal(1, #found, table.concat(found, "\n"))
    world.contains(found[1], ...)
end

local function display(name, options)
    return ('ctouch.display { name = "%s", model = "neo", host = "%s.example", %s }\n'):format(name, name, options)
end

local MAC = 'mac = "00:00:5e:00:53:01"'

describe("a key that is given twice", function()
    world.each()

    for _, fields in ipairs {
        "a = 1,\na = 2",
        'a = 1;\n["a"] = 2',
        "['\\97'] = 1,\n[ [[a]] ] = 2",
        "a = { b = 1 }, -- }\na = 2",
        'a = "\\"}\\\\", b = [=[]]}]=], --[[ } ]]\na = 2',
        "a = function() for _ = 1, 2 do if x then repeat until x end end end,\na = 2",
        "a = 1, --[=[ }\n} ]=] a = 2",
        "[1] = 1,\n[1.0] = 2",
    } do
        it(("is found in %q"):format(fields), function()
            only_warning("local _ = { " .. fields .. " }", "site.lua:2: ", "is given twice", "on line 1")
        end)
    end

    it("is not seen where there is none", function()
        assert.same(
            {},
            warnings [==[
            local a, b = 1, 2
            local _ = { a = 1, b = { a = 2 }, { a = 3 }, A = 4, a == 1, a == 2, [a] = 1, [b] = 2 }
            _ = { a = ", a = 1", b = ', a = "', c = [[, a = 1]], --[[ , a = 1 ]] d = 1, -- , a = 1
            }
            _ = { a = 1, f = function() b, a = 1, 2; a = 3; a = 4 end, ["a" .. "b"] = 1, ["1"] = 1, [1] = 2 }
            _ = { f = function() if a then b = 1 end; a = 1; a = 2 do end; a = 1; a = 2 end }]==]
        )
    end)

    it("is found in a neighbour", function()
        world.write("rooms.lua", "return {\nexcept = 1,\nexcept = 2 }")
        only_warning('require "rooms"', 'rooms.lua:3: "except"', "except = { a, b }")
    end)

    it("in a large file is found only by check", function()
        only_warning("local _ = { a = 1, a = 2 }" .. (" "):rep(300000), "given twice")
        assert.equal("", product.start({ "--simulate", world.path("site.lua") }):succeeds().err)
    end)

    it("is logged at a start and at a reload", function()
        local source = 'ctouch.schedule { at = "12:00", run = print, %s }'
        local run = product.start { "--simulate", product.script(source:format 'name = "a", name = "b"') }
        run:await('"name" is given twice')
        product.script(source:format 'at = "13:00"')
        run:signal("sighup")
        run:await('"at" is given twice'):await("reloaded the script")
    end)
end)

describe("two displays with one MAC", function()
    world.each()

    it("are named, by the host too", function()
        only_warning(display("a", MAC) .. display("b", 'mac = "00-00-5E-00-53-01"'), 'site.lua:2: "b"', '"a"')
        world.contains(product.run({ "--simulate", world.path("site.lua") }).err, "has the MAC of")
    end)

    it("are named in an inventory, up to ten", function()
        local rows = { "Name,Model,IP address,MAC" }
        for number = 1, 20 do
            table.insert(rows, ("d%d,Neo,192.0.2.%d,00:00:5e:00:53:01"):format(number, number))
        end
        world.write("d.csv", table.concat(rows, "\n"))
        assert.equal(10, #warnings 'ctouch.inventory("d.csv")')
    end)

    it("are sound on one address, or if the first is closed", function()
        local twin = ('ctouch.display { model = "neo", host = "a.example", id = 2, %s }'):format(MAC)
        assert.same({}, warnings(display("a", MAC) .. twin))
        assert.same({}, warnings(display("a", MAC) .. ":close()" .. display("b", MAC)))
    end)
end)

describe("keep", function()
    world.each()

    local SITE = display("a", "confirm = false") .. display("b", "")

    it("names the displays that cannot be asked", function()
        local schedule = 'ctouch.schedule { at = "12:00", play = { volume = 3 }, keep = true }'
        only_warning(SITE .. schedule, "site.lua:3: ", "keeps nothing on a,")
    end)

    it("leaves out those that get no kept setting", function()
        local scene = '{ { on = "a", mute = true }, { on = "b", volume = 3 } }'
        assert.same({}, warnings(SITE .. 'ctouch.schedule { at = "12:00", keep = "volume", play = ' .. scene .. " }"))
    end)
end)

describe("a calendar's only", function()
    world.each()

    local function calendar(only, summary, days_ahead)
        local start = os.date("%Y%m%d", os.time() + days_ahead * 86400)
        local event = summary and ics.event("UID:1", "SUMMARY:" .. summary, "DTSTART;VALUE=DATE:" .. start)
        world.write("c.ics", ics.calendar(event or ""))
        return ('\nctouch.calendar("c.ics", { only = %s })'):format(only)
    end

    it("that matches nothing is named, by the host too", function()
        only_warning(calendar("function() end", "Holiday", 3), "matches none")
        only_warning(calendar('"holliday"', "Holiday", 3), "site.lua:2: ", "c.ics", "matches none", "Holiday")
        world.contains(product.run({ "--simulate", world.path("site.lua") }).err, "matches none")
    end)

    it("is sound with a match, however far off, or without events", function()
        for _, days in ipairs { -200, 3, 900 } do
            assert.same({}, warnings(calendar('"holiday"', "Holiday", days)))
        end
        assert.same({}, warnings(calendar('"holiday"', nil, 0)))
        local source = calendar('"holiday"', "Holiday", 900)
        local near = ics.event("UID:2", "SUMMARY:Exam", "DTSTART;VALUE=DATE:" .. os.date("%Y%m%d"))
        world.write("c.ics", (world.read(world.path("c.ics")):gsub("END:VCALENDAR", near .. "%0")))
        assert.same({}, warnings(source))
    end)

    it("may find nothing in a job", function()
        local job = calendar('"exam"', "Holiday", 3) .. " ctouch.stop()"
        local script = product.script(("ctouch.spawn(function() ctouch.sleep(0.01) %s end)"):format(job))
        assert.equal("", product.start({ "--simulate", script }):succeeds().err)
    end)
end)

describe("a display that is out of service", function()
    world.each()

    local USES = [[
        ctouch.schedule { at = "07:45", play = { power = true, volume = 3 }, keep = true }
        ctouch.schedule { at = "08:45", play = { touch_lock = true }, on = "b" }
        ctouch.watch { setting = "volume", run = print }]]

    it("causes no warning and no fault", function()
        local away = "in_service = false, "
        local site = display("a", away .. MAC) .. display("b", away .. "confirm = false") .. display("c", MAC)
        assert.same({}, warnings(site .. display("d", away .. MAC) .. USES))
    end)

    it("hides nothing about the others", function()
        local site = display("a", "in_service = false, confirm = false") .. display("b", "confirm = false")
        local run = product.run { "check", product.script(site .. USES) }
        world.contains(run.err, "wake b from", "nothing on b,", "fails on b.", "read from b\n")
    end)
end)
