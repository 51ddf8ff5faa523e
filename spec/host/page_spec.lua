local Browser = require "spec.support.browser"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local TAB, ENTER = Browser.TAB, Browser.ENTER
local in_browser = http.has("chromedriver") and it or pending
local EXAMPLES = world.root .. "/scripts/examples/"
local DESK, PHONE = { 1200, 720 }, { 360, 740 }

--- Twelve rooms, and a firing that is two hours away in a zone where it is about noon.
local function small_site()
    local offset = 12 - os.date("!*t").hour
    local script = product.script([[
        for n = 1, 12 do
            ctouch.display { name = "room-" .. n, model = "riva-d2", serial = "/dev/ttyUSB" .. n, tags = "floor-" .. n % 2 }
        end
        ctouch.scene("off", { power = false })
        ctouch.scene("quiet", { volume = 5 })
        ctouch.schedule { name = "closing", at = "14:30", play = "off" }
        ctouch.schedule { name = "tick", every = "1m", run = function() end }
        ctouch.simulate("room-12", { fault = "nak" })]])
    local zone = ("Etc/GMT%+d"):format(-offset)
    return http.host { "--simulate", script, env = { CTOUCH_TOKEN = http.TOKEN, TZ = zone } }, script
end

local function signed_in(url, size, token)
    local browser = Browser.open()
    browser:visit(url .. "/#token=" .. (token or http.TOKEN), table.unpack(size))
    return browser
end

local function get(host, path)
    return select(2, http.request("GET", host.url .. path))
end

local function names_where(host, field, value)
    local names = {}
    for _, display in ipairs(get(host, "/api/displays")) do
        names[#names + 1] = display[field] == value and display.name or nil
    end
    return names
end

--- Serves the host under /screens/ only. `log` holds each request's first line.
local function proxy_to(host)
    local server, proxy = world.own(uv.new_tcp()), { log = "" }
    assert(server:bind("127.0.0.1", 0))
    server:listen(64, function()
        local client, upstream = world.own(uv.new_tcp()), world.own(uv.new_tcp())
        local function relay(from, to, change)
            from:read_start(function(_, text)
                if not text or not to:write(change(text)) then
                    world.close(from)
                    world.close(to)
                end
            end)
        end
        server:accept(client)
        upstream:connect("127.0.0.1", tonumber(host.port), function()
            relay(upstream, client, tostring)
            relay(client, upstream, function(text)
                return (
                    text:gsub("^(%u+) (%S+)", function(method, path)
                        proxy.log = ("%s%s %s\n"):format(proxy.log, method, path)
                        return method .. " " .. (path:match("^/screens(/.*)") or "/outside-the-prefix")
                    end)
                )
            end)
        end)
    end)
    proxy.url = ("http://127.0.0.1:%d/screens"):format(server:getsockname().port)
    return proxy
end

describe("the page", function()
    world.each()

    in_browser("touches only what it says, by keyboard alone, and says when the host is lost", function()
        local host, browser = small_site(), Browser.open()
        browser:visit(host.url, table.unpack(DESK))
        browser:type("wrong" .. ENTER)
        browser:await("#sign-in-problem", "not right")
        browser:audit()
        browser:type(http.TOKEN .. ENTER)
        browser:await("#simulated")
        browser:await_texts(".kinds button", "0 failed, 11 on, 0 off, 1 unknown")

        -- Past the four counts, to the first scene. Cancel has the focus in the question.
        browser:type(TAB:rep(5) .. ENTER)
        browser:await("#question", "Play “off” on 12 displays?")
        browser:audit()
        browser:type(ENTER .. TAB .. ENTER)
        browser:await("#question", "Play “quiet” on 12 displays?")
        browser:type(TAB .. ENTER)
        browser:await(".outcome .bad", "quiet on 12 displays: 11 confirmed · 1 failed")
        assert.same({}, names_where(host, "state", "standby"))

        browser:visit(host.url, table.unpack(DESK))
        browser:await("#target", "all 12 displays")
        browser:type("room-1")
        browser:await("#target", "1 display, room-1")
        browser:type(TAB:rep(4) .. ENTER)
        browser:await(".outcome .good", "off on room-1: confirmed")
        browser:wait("!document.querySelector('.row .state.on')")
        assert.equal(10, #names_where(host, "state", "on"))
        assert.equal("on", get(host, "/api/displays/room-10").state)

        -- Select the last row and open it. A selection does not outlive its filter.
        browser:visit(host.url, table.unpack(DESK))
        browser:await("#target", "all 12 displays")
        browser:type(TAB:rep(8) .. Browser.END .. " ")
        browser:await("#target", "1 display, room-11")
        browser:type(TAB .. ENTER)
        browser:await("#opened", "quiet confirmed")
        browser:type(Browser.ESCAPE)
        browser:wait("document.activeElement.matches('.row .name') && document.activeElement.title == 'room-11'")
        browser:click("#filter")
        browser:type("floor-0")
        browser:await("#target", "the 6 displays shown")

        assert.equal(0, host:stop().status)
        browser:await("#offline", "does not answer")
        assert.equal(0, browser:count("li.row:not(.stale)"))
        browser:audit()
    end)

    in_browser("draws a display's week, and says the same in words", function()
        local now, changes = os.time(), {}
        for day = 0, 5 do
            local start = now - (7 - day) * 86400
            changes[#changes + 1] = ("(1, %d, %d), (1, %d, %d)"):format(
                start,
                day == 4 and 4 or 2,
                start + 32400,
                day == 2 and 3 or 1
            )
        end
        product.script 'ctouch.display { name = "hall", model = "riva-d2", serial = "no-such-port" }'
        http.host({ "--state", "state", "site.lua" }):stop()
        require("spec.support.sqlite")(([[DELETE FROM watches; DELETE FROM changes; DELETE FROM displays;
            INSERT INTO displays VALUES (1, 'hall', 0, 0); INSERT INTO watches VALUES (%d, %d);
            INSERT INTO changes VALUES %s]]):format(now - 7 * 86400, now - 86400, table.concat(changes, ","))):succeeds()
        local browser = signed_in(http.host({ "--state", "state", "site.lua" }).url, DESK)
        browser:click(".row button", "hall")
        browser:await("#opened .legend", "On after a scheduled off: 15 h")
        world.contains(browser:evaluate("document.querySelector('.strip').ariaLabel"), "Off: 75 h", "Failed: 9 h")
        assert.equal(5, browser:count(".strip .was-on"))
        browser:click("#opened summary", "Each change")
        browser:await("#opened .changes", "Failed for 9 h")
        browser:evaluate("document.querySelector('.strip').scrollIntoView()")
        browser:screenshot("page-week")
        browser:audit()
        browser:scheme("dark")
        browser:audit()
    end)

    in_browser("signs in by link behind a prefix, steers a display, skips a firing and holds", function()
        local host, script = small_site()
        local proxy = proxy_to(host)
        local browser = signed_in(proxy.url, DESK)
        browser:click(".row button", "room-3")
        assert.equal(proxy.url .. "/", browser:evaluate("location.href"))
        browser:click("#opened button", "HDMI 2")
        browser:await("#opened [aria-pressed=true]", "HDMI 2")
        assert.same({ "room-3" }, names_where(host, "input", "hdmi2"))
        browser:click("#opened summary")
        browser:click("#opened button", "Volume up")
        browser:await("#opened .outcome .good", "room-3, key Volume up: confirmed")
        browser:screenshot("page-display")
        browser:audit()
        browser:click("#opened button", "Close")
        browser:click(".row button", "room-12")
        browser:click("#opened button", "Mute")
        browser:await("#opened .outcome .bad", "mute on: failed")
        assert.equal(0, browser:count("#opened [aria-pressed=true]"))
        browser:click("#opened button", "Close")

        assert.equal(1, browser:count("#timeline .frequent"))
        browser:click("#timeline button", "Skip")
        browser:await("#timeline", "closing Skipped")
        assert.equal("closing", get(host, "/api/holds")[1].schedule)
        browser:click("#timeline button", "Undo")
        browser:await("#timeline button", "Skip")

        browser:click("#filter")
        browser:type("floor-1")
        browser:click("#hold")
        browser:click("#question option", "Between")
        browser:audit()
        browser:click("#question [name=reason]")
        browser:type("<b>concert" .. ENTER)
        browser:await("#holds li", "<b>concert")
        browser:await(".kinds", "6 held")
        assert.same({ "floor-1" }, get(host, "/api/holds")[1].on)
        browser:click("#holds button", "Release")
        browser:wait("!document.querySelector('.kinds').textContent.includes('held')")
        browser:click(".row button", "room-5")
        browser:click("#opened button", "Hold")
        browser:click("#question option", "Out of service")
        browser:click("#question button", "Hold")
        browser:await("#opened .summary", "Out of service")
        browser:click("#opened button", "Close")

        world.write(script, "this is not Lua")
        host:signal("sighup")
        browser:await(".trouble", "refused")
        browser:scheme("dark")
        browser:audit()
        browser:screenshot("page-trouble")
        assert.is_nil((proxy.log .. host.err):find(http.TOKEN, 1, true))
        assert.equal(world.count(proxy.log, "\n"), world.count(proxy.log, " /screens/"))
    end)

    in_browser("is a wall panel with a room's token, and has no controls with a read-only one", function()
        local host, script = small_site()
        local function token(...)
            return product.start({ "token", "--simulate", script, ... }):succeeds().out:match("%S+")
        end
        local browser = signed_in(host.url, PHONE, token("--name", "door", "--on", "room-2"))
        browser:click("#wall button", "Louder")
        browser:await("#wall .summary", "volume 25")
        browser:audit()
        browser:screenshot("page-wall")
        browser:click("#wall .scene", "quiet")
        browser:await(".outcome .good", "quiet on room-2: confirmed")
        assert.same({ "room-2" }, names_where(host, "volume", 5))

        browser:visit(host.url .. "/#token=" .. token("--name", "office", "--read-only"), table.unpack(DESK))
        browser:click(".row button", "room-2")
        browser:await("#opened", "History")
        assert.equal(0, browser:count(".scene, #hold, .pick, .side button, .controls"))
        assert.equal(1, browser:count("#opened button"))
        browser:audit()
    end)

    in_browser("folds an outage into one row, fits a phone, and keeps names as text", function()
        local browser = Browser.open()
        local function show(script, name, ready)
            local host = http.host { "--simulate", script }
            browser:visit(host.url .. "/#token=" .. http.TOKEN, table.unpack(DESK))
            browser:await(".kinds", ready)
            browser:screenshot(name .. "-desk")
            browser:resize(table.unpack(PHONE))
            browser:audit()
            browser:screenshot(name .. "-phone")
            assert.is_true(browser:evaluate("document.documentElement.scrollHeight") < 2000)
            assert.is_true(browser:count("li.row") < 40)
            return host
        end
        show(EXAMPLES .. "school.lua", "page-6", "1 failed"):stop()

        local host = show(EXAMPLES .. "large-school.lua", "page-300", "24 in an outage")
        browser:await_texts(".kinds button", "2 failed, 24 in an outage, 270 on, 4 off")
        browser:await("h1", "Riverside School")
        assert.equal(2, browser:count(".row.failed"))
        browser:click(".cause button", "24 displays")
        browser:await(".row.nested", "east-301")
        browser:click(".cause input")
        browser:await("#target", "24 selected displays")
        host:stop()

        local names = product.script([[
            ctouch.display { name = "<img src=x>/?", model = "neo", host = "x.example", tags = "<b>&/tag" }
            ctouch.scene("<i>a/b?</i>", { mute = true })]])
        show(names, "page-names", "1 on")
        browser:click(".scene")
        browser:await(".outcome .good", "<i>a/b?</i> on <img src=x>/?: confirmed")
        browser:click(".row button")
        browser:await("#opened [aria-pressed=true]", "Mute")
        assert.equal(0, browser:count("img, b, i"))
    end)
end)
