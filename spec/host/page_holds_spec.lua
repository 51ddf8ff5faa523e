local Browser = require "spec.support.browser"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local in_browser = http.has("chromedriver") and it or pending
local DESK, PHONE = { 1200, 720 }, { 360, 740 }
local FAKETIME = assert(io.popen("ls /usr/lib/*/faketime/libfaketime.so.1")):read("l")

local SITE = [[
    for n = 1, 8 do
        ctouch.display { name = "room-" .. n, model = "riva-d2", serial = "/dev/ttyUSB" .. n, tags = n < 7 and "east" or "west" }
    end
    ctouch.display { name = "<b>hall", model = "riva-d2", serial = "/dev/ttyUSB9", tags = "stage" }
    ctouch.scene("off", { power = false })
    ctouch.schedule { name = "closing", at = "18:00:20", play = "off" }
    ctouch.schedule { name = "hush", every = "1h", play = { volume = 5 }, on = "west" }
    ctouch.schedule { name = "tick", every = "1h", run = function() end }
]]

--- A simulated host in Berlin, at noon on 1 March 2027. The browser's own zone is UTC.
local function start(more)
    product.script(SITE .. (more or ""))
    clock.set("01 12:00:00")
    local env = {
        CTOUCH_TOKEN = http.TOKEN,
        TZ = "Europe/Berlin",
        LD_PRELOAD = FAKETIME,
        FAKETIME_TIMESTAMP_FILE = world.path("clock"),
        FAKETIME_NO_CACHE = "1",
        FAKETIME_DONT_FAKE_MONOTONIC = "1",
    }
    return http.host { "--simulate", "site.lua", env = env }
end

local function ask(host, method, path, fields)
    local status, answer = http.request(method, host.url .. path, fields and dkjson.encode(fields))
    assert(status < 300, dkjson.encode(answer))
    return answer
end

local function holds(host)
    return ask(host, "GET", "/api/holds")
end

local function hold(host, fields)
    return ask(host, "POST", "/api/holds", fields)
end

local function state_of(host, name)
    return ask(host, "GET", "/api/displays/" .. name).state
end

local function reach_closing(host)
    clock.set("01 18:00:18")
    host:await("closing: play off")
end

local function signed_in(host, token)
    local browser = Browser.open()
    browser:visit(host.url .. "/#token=" .. (token or http.TOKEN), table.unpack(DESK))
    browser:await("#holds")
    return browser
end

local function await_closed(browser)
    browser:wait("!document.querySelector('#question').open")
end

local function extend(browser, what, choice, time)
    browser:click(("#holds [aria-label^='Extend %s']"):format(what))
    browser:click("#question option", choice)
    if time then
        browser:evaluate(("document.querySelector('#question [name=until]').value = %q"):format(time))
    end
    browser:click("#question .primary")
end

--- From now on, the page's requests with that method get this JavaScript expression for an answer.
local function intercept(browser, method, answer)
    browser:evaluate(([[void (window.realFetch ??= fetch, window.fetch = async (path, options) =>
        options.method == %q ? %s : realFetch(path, options))]]):format(method, answer))
end

describe("the page's holds", function()
    world.each()

    in_browser("delay the power-off unless that is unticked or makes no sense, and never for Skip", function()
        local host = start()
        local browser = signed_in(host)
        local function make(reason)
            browser:click("#question [name=reason]")
            browser:type(reason .. Browser.ENTER)
            browser:await("#holds li:last-child", reason)
            local text = browser:evaluate("document.querySelector('#holds li:last-child').innerText")
            return table.remove(holds(host)), text
        end

        browser:click("#hold")
        browser:await("#question .tick", "Switch screens off when the hold ends")
        browser:audit()
        browser:screenshot("page-hold-desk")
        browser:resize(table.unpack(PHONE))
        browser:audit()
        browser:screenshot("page-hold-phone")
        browser:resize(table.unpack(DESK))
        local made, text = make("ticked")
        assert.is_true(made.delay_off)
        world.contains(text, "Screens go off at its end, if", "Release has no power-off to send now.")

        browser:click("#hold")
        browser:click("#question .tick")
        made, text = make("plain")
        assert.is_nil(made.delay_off)
        world.contains(text, "Screens stay on at its end.")

        browser:click("#timeline [aria-label='Hold hush']")
        assert.is_true(make("scene").delay_off)

        browser:click("#timeline [aria-label='Hold tick']")
        assert.equal(0, browser:count("#question .tick"))
        made, text = make("function")
        assert.is_nil(made.delay_off)
        assert.is_nil(text:find("Screens"))

        browser:click("#filter")
        browser:type("room-8")
        browser:click("#hold")
        browser:click("#question option", "Out of service")
        assert.is_false(browser:evaluate("document.querySelector('#question .tick').checkVisibility()"))
        made, text = make("repair")
        assert.is_nil(made.delay_off)
        assert.is_nil(text:find("Screens") or text:find("Extend"))

        browser:click("#timeline button", "Skip")
        browser:await("#holds li:last-child", "“closing”")
        assert.is_nil(table.remove(holds(host)).delay_off)
    end)

    in_browser("say what Release sends, and ask first with the host's list of that moment", function()
        local host = start()
        hold(host, { on = { "stage", "west" }, ["for"] = "11h", delay_off = true, reason = "concert" })
        local browser = signed_in(host)
        reach_closing(host)
        browser:await("#holds li", "Release switches off room-7, room-8, <b>hall now.")
        browser:await("#holds li", "Screens go off at its end.")

        -- A page that has not heard of the second hold, under which room-8 stays on.
        intercept(browser, "GET", "(path.includes('changes') ? Promise.reject() : realFetch(path, options))")
        browser:await("#offline")
        local second = hold(host, { on = "room-8", ["for"] = "1h" })
        browser:click("#holds button", "Release")
        browser:await("#question", "Switch off 2 screens now?")
        browser:await("#question strong", "room-7, <b>hall")
        assert.equal(0, browser:count("b"))
        intercept(browser, "none", "null")
        browser:await("#holds li", "room-8until")
        browser:audit()
        browser:screenshot("page-release-desk")

        ask(host, "DELETE", "/api/holds/" .. second.id)
        browser:click("#question .primary")
        browser:await("#question-problem", "Not done: more screens would go off by now")
        browser:click("#question button", "Cancel")
        assert.equal("on", state_of(host, "room-7"))

        hold(host, { on = "room-8", ["for"] = "1h", reason = "rehearsal" })
        browser:await("#holds li", "rehearsal")
        browser:screenshot("page-holds-desk")
        browser:resize(table.unpack(PHONE))
        browser:evaluate("document.querySelector('#holds').scrollIntoView()")
        browser:scheme("dark")
        browser:audit()
        browser:screenshot("page-holds-phone")
        browser:click("#holds button", "Release")
        browser:await("#question", "Switch off 2 screens now?")
        browser:audit()
        browser:screenshot("page-release-phone")
        browser:click("#question .primary")
        browser:await("#holds .notice", "Released, with a power-off for room-7, <b>hall.")
        host:await("delayed by a hold")
        assert.not_equal("on", state_of(host, "room-7"))
        assert.equal("on", state_of(host, "room-8"))

        -- The hold that is left has no delay_off, but the power-off waits for it.
        browser:await("#holds li", "Screens go off at its end.Release switches off room-8 now.")
        browser:click("#sign-out")
        browser:type(http.TOKEN .. Browser.ENTER)
        browser:await("#holds li")
        assert.equal("", browser:evaluate("document.querySelector('#holds .notice').textContent"))
    end)

    in_browser("are extended without a gap, and say which of the two calls failed", function()
        local host = start()
        hold(host, { on = "stage", ["until"] = "2027-03-01T22:00", delay_off = true, reason = "concert" })
        reach_closing(host)
        local browser = signed_in(host)
        extend(browser, "stage", "By an hour")
        browser:await("#holds .notice", "Extended until 23:00.")
        local list = holds(host)
        assert.matches("^2027%-03%-01T18:0", list[1].from)
        list[1].from = nil
        local expected = { id = 2, on = { "stage" }, reason = "concert", out_of_service = false, delay_off = true }
        expected["until"], expected.switches_off = "2027-03-01T23:00:00+01:00", { "<b>hall" }
        assert.same({ expected }, list)

        browser:await("#holds li", "until 23:00")
        intercept(browser, "POST", [[new Response('{ "error": "the disk is full" }', { status: 500 })]])
        extend(browser, "stage", "Until a later time", "2027-03-01T23:00")
        assert.equal(1, browser:count("#question input:invalid"))
        browser:audit()
        browser:screenshot("page-extend-desk")
        browser:click("#question option", "By 3 hours")
        browser:click("#question .primary")
        browser:await("#question-problem", "Not done: the disk is full")
        intercept(browser, "POST", "Promise.reject()")
        browser:click("#question .primary")
        browser:await("#question-problem", "Not confirmed: the host did not answer")
        intercept(browser, "POST", "new Response('Bad Gateway', { status: 502 })")
        browser:click("#question .primary")
        browser:await("#question-problem", "Not confirmed: the host answered 502")
        assert.equal(2, holds(host)[1].id)

        intercept(browser, "DELETE", "Promise.reject()")
        browser:click("#question .primary")
        browser:await("#holds .notice", "Extended until Tue 2 Mar 02:00, but the shorter hold may still be listed")
        await_closed(browser)
        browser:audit()
        assert.equal(2, #holds(host))

        intercept(browser, "none", "null")
        browser:click("#holds button", "Extend")
        ask(host, "DELETE", "/api/holds/2")
        browser:click("#question .primary")
        browser:await("#question-problem", "Not done: this hold has ended")
        assert.equal(1, #holds(host))
        assert.is_nil(host.err:find("delayed by a hold"))
    end)

    in_browser("keep their start and kind when extended, and go by the host's clock", function()
        local host = start()
        hold(host, { schedule = "closing", from = "2027-03-26T08:00", ["until"] = "2027-03-27T08:00" })
        hold(host, { on = "room-1", out_of_service = true, ["until"] = "2027-10-31T02:30:00+01:00" })
        local browser = signed_in(host)
        extend(browser, "“closing”", "Until a later time", "2027-03-29T08:00")
        browser:await("#holds li", "until Mon 29 Mar 08:00")
        local expected = { id = 3, schedule = "closing", out_of_service = false }
        expected.from, expected["until"] = "2027-03-26T08:00:00+01:00", "2027-03-29T08:00:00+02:00"
        assert.same(expected, holds(host)[2])

        -- The clocks go back that night, and the host takes the first 02:45.
        extend(browser, "room-1", "Until a later time", "2027-10-31T02:45")
        browser:await("#question-problem", "Not done: that time is no later")
        assert.equal(2, #holds(host))
        assert.equal(2, holds(host)[1].id)
        browser:click("#question button", "Cancel")

        clock.set("01 09:00:00")
        browser:await("#timeline .now", "09:0")
        extend(browser, "room-1", "By 24 hours")
        browser:await("#holds .notice", "Extended until Mon 1 Nov 02:30.")
        assert.is_true(ask(host, "GET", "/api/displays/room-1").held.out_of_service)
    end)

    in_browser("can be extended only by a token that may release them", function()
        local host = start()
        local function token(...)
            return product.start({ "token", "--simulate", "site.lua", ... }):succeeds().out:match("%S+")
        end
        hold(host, { on = "east", ["until"] = "2027-03-01T22:00", delay_off = true })
        hold(host, { on = { "room-1", "west" }, ["until"] = "2027-03-01T21:00", reason = "shared" })
        local browser = signed_in(host, token("--name", "east", "--on", "east"))
        browser:await("#holds li:last-child", "Screens stay on")
        assert.equal(0, browser:count("#holds li:last-child :is(button, .doubt)"))
        extend(browser, "room-1", "By an hour")
        browser:await("#holds .notice", "Extended until 23:00.")
        local list = holds(host)
        assert.equal(2, #list)
        assert.same({ "room-1", "room-2", "room-3", "room-4", "room-5", "room-6" }, list[2].on)
        assert.is_true(list[2].delay_off)

        browser:visit(host.url .. "/#token=" .. token("--name", "office", "--read-only"), table.unpack(DESK))
        browser:await(".badge", "Read only")
        browser:await("#holds li", "Screens go off")
        assert.is_nil(browser:evaluate("document.querySelector('#holds').innerText"):find("Release"))
        assert.equal(0, browser:count("#holds button"))
    end)

    it("are named by /api/changes when a skipped firing changes what Release sends", function()
        local host = start [[
            ctouch.schedule { name = "late", at = "18:00:26", play = { power = true }, on = "stage" }
            ctouch.schedule { name = "slow", at = "18:00:30", play = { { mute = true }, { wait = "1m" }, { power = false } }, on = "stage" }]]
        hold(host, { on = "stage", ["for"] = "11h", delay_off = true })
        local cursor = ask(host, "GET", "/api/changes").cursor
        local function changed()
            local changes = ask(host, "GET", "/api/changes?since=" .. cursor)
            cursor = changes.cursor
            return table.concat(changes.changed, " ")
        end
        clock.set("01 18:00:16")
        host:await("the clock jumped")
        changed()
        host:await("closing: play off")
        world.contains(changed(), "holds")
        assert.same({ "<b>hall" }, holds(host)[1].switches_off)
        host:await("late: play")
        world.contains(changed(), "holds")
        assert.is_nil(holds(host)[1].switches_off)

        -- A later step's power-off comes due with no event, so each new minute names them.
        host:await("slow: play")
        clock.set("01 18:01:56")
        host:await("the clock jumped", 2)
        changed()
        world.pause(4.5)
        world.contains(changed(), "holds")
        assert.same({ "<b>hall" }, holds(host)[1].switches_off)
    end)
end)
