-- How the page puts what the host says of each display, and of itself.
local Browser = require "spec.support.browser"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local in_browser = http.has("chromedriver") and it or pending
local DESK, PHONE = { 1200, 720 }, { 360, 740 }

--- Six networked rooms and four serial ones. It runs each order.lua that turns up, as a reload would redraw everything.
local SITE = [[
    for n = 1, 6 do
        ctouch.display { name = "east-" .. n, model = "riva-d2", host = n .. ".example", tags = "east" }
    end
    for n = 1, 4 do
        ctouch.display { name = "lab-" .. n, model = "riva-d2", serial = "/dev/ttyUSB" .. n, tags = "labs" }
    end
    ctouch.spawn(function()
        while true do
            local order = loadfile("order.lua", "t", { ctouch = ctouch, require = require })
            if order then
                order()
                os.remove("order.lua")
            end
            ctouch.sleep("50ms")
        end
    end)
]]

--- The host is nine hours ahead of the browser.
local function start(more)
    product.script(SITE .. (more or ""))
    local host = http.host { "--simulate", "site.lua", env = { CTOUCH_TOKEN = http.TOKEN, TZ = "Etc/GMT-9" } }
    local browser = Browser.open()
    browser:visit(host.url .. "/#token=" .. http.TOKEN, table.unpack(DESK))
    browser:await(".kinds")
    return host, browser
end

--- Has the host run this Lua, and waits until it has.
local function order(source)
    assert(os.rename(world.write("order.new", source), world.path("order.lua")))
    local deadline = world.now() + 60
    while uv.fs_stat(world.path("order.lua")) do
        assert(world.now() < deadline, "the host never finished: " .. source)
        world.pause(0.05)
    end
end

local function cut_off_the_east()
    order [[
        ctouch.select("east"):get("power")
        ctouch.simulate("east", { fault = "outage" })
        ctouch.select("east"):get("power")]]
end

--- It asks afterwards, or the wrongly acknowledged input would be shown until the next poll.
local function refuse_an_input(selector)
    order((([[
        ctouch.simulate(WHICH, { fault = "mismatch" })
        ctouch.play({ input = "hdmi2" }, WHICH)
        ctouch.simulate(WHICH, { fault = false })
        ctouch.select(WHICH):get("input")]]):gsub("WHICH", selector)))
end

local function token_for(selector)
    local command = { "token", "--simulate", "site.lua", "--name", "door", "--on", selector }
    return product.start(command):succeeds().out:match("%S+")
end

local function await_counts(browser, counts)
    browser:await_texts(".kinds button", counts)
end

describe("the page", function()
    world.each()

    in_browser("counts each display once, in the first group that fits, and filters by each count", function()
        local host, browser = start [[
            ctouch.display { name = "mute", model = "neo", serial = "/dev/ttyUSB5", confirm = false }
            ctouch.display { name = "spare", model = "neo", serial = "/dev/ttyUSB6", in_service = false }
            ctouch.simulate("lab-2", { state = { power = false } })]]
        await_counts(browser, "0 failed, 9 on, 1 off, 1 out of service, 1 unknown, 1 held")

        -- lab-1 is on and failed, east-1 is failed and in the outage, and lab-3 was last heard on.
        refuse_an_input '{ "lab-1", "east-1" }'
        cut_off_the_east()
        local holds = host.url .. "/api/holds"
        assert.equal(201, (http.request("POST", holds, '{ "on": ["lab-3"], "out_of_service": true }')))
        assert.equal(201, (http.request("POST", holds, '{ "on": ["lab-4"], "for": "1h" }')))
        local total = "2 failed, 5 in an outage, 1 on, 1 off, 2 out of service, 1 unknown"
        await_counts(browser, total .. ", 3 held")
        browser:await(".kinds", "Of these: 3 held")
        browser:await("#notices .outage", "6 displays")
        browser:resize(table.unpack(PHONE))
        browser:audit()
        browser:screenshot("page-counts-phone")
        browser:resize(table.unpack(DESK))
        browser:screenshot("page-counts-desk")

        for kind, names in pairs {
            ["2 failed"] = "2 displays",
            ["5 in an outage"] = "5 displays",
            ["1 on"] = "lab-4",
            ["1 off"] = "lab-2",
            ["2 out of service"] = "lab-3, spare",
            ["1 unknown"] = "mute",
            ["3 held"] = "lab-3, lab-4, spare",
        } do
            browser:click(".kinds button", kind)
            browser:await_texts("li.row .name", names)
        end
    end)

    in_browser("tells of an outage in the host's time, never as off, until the displays are back", function()
        local host, browser = start()
        await_counts(browser, "0 failed, 10 on, 0 off")
        cut_off_the_east()
        await_counts(browser, "0 failed, 6 in an outage, 4 on, 0 off")
        local time = select(2, http.request("GET", host.url .. "/api/displays/east-1")).outage.time
        local hour, minute = time:match("T(%d%d):(%d%d):%d%dZ$")
        local since = ("%02d:%s"):format((tonumber(hour) + 9) % 24, minute)
        local words = ": 6 displays fell silent together. Check their switch and power."
        browser:await("#notices .outage", since .. words)
        browser:await_texts("li.row .name", "6 displays, lab-1, lab-2, lab-3, lab-4")
        browser:click(".row.outage button", "6 displays")
        browser:await_texts(".row.outage .state", ("Silent"):rep(7, ", "))
        browser:audit()
        browser:scheme("dark")
        browser:audit()

        browser:click("#filter")
        browser:type("standby")
        browser:await("#list", "No display matches")
        browser:type(Browser.BACKSPACE:rep(7) .. "outage")
        browser:await("#shown", "6 of 10")

        browser:visit(host.url .. "/#token=" .. token_for("east-2"), table.unpack(PHONE))
        browser:await_texts("#wall .state", "Silent")
        browser:await("#wall .summary", since .. ": it fell silent together with others.")
        assert.equal(0, browser:count("#wall [aria-pressed=true], #notices .outage"))
        browser:audit()
        browser:screenshot("page-wall-outage")

        -- A count that is pressed outlasts its displays, or the list would stay empty for no visible reason.
        browser:visit(host.url .. "/#token=" .. http.TOKEN, table.unpack(DESK))
        browser:click(".kinds button", "in an outage")
        order [[
            ctouch.simulate("east", { fault = false })
            ctouch.select("east"):get("power")]]
        await_counts(browser, "0 failed, 0 in an outage, 10 on, 0 off")
        browser:click(".kinds button", "in an outage")
        await_counts(browser, "0 failed, 10 on, 0 off")
        assert.equal(0, browser:count(".outage, .cut-off"))
    end)

    in_browser("shows both the state and the failure of a display that answers, and steers it", function()
        local host, browser = start()
        refuse_an_input '"lab-1"'
        await_counts(browser, "1 failed, 9 on, 0 off")
        browser:await_texts(".row.failed .state.on", "On")
        browser:await(".row.failed .note", "Failed: it refused a setting · PC · volume 20")
        browser:audit()

        browser:click(".row button", "lab-1")
        browser:await("#opened .summary .state", "On")
        browser:await("#opened .summary .bad", "Failed: lab-1")
        browser:click("#opened button", "Mute")
        browser:await("#opened [aria-pressed=true]", "Mute")
        await_counts(browser, "1 failed, 9 on, 0 off")
        browser:click("#opened button", "HDMI 2")
        await_counts(browser, "0 failed, 10 on, 0 off")
        assert.equal(0, browser:count(".failed, .summary .bad"))

        refuse_an_input '"lab-2"'
        browser:visit(host.url .. "/#token=" .. token_for("lab-2"), table.unpack(PHONE))
        browser:await("#wall .summary .bad", "Failed: lab-2")
        browser:click("#wall button", "Louder")
        browser:await("#wall .summary", "On · PC · volume 25")
        browser:screenshot("page-wall-failed")
    end)

    in_browser("has the site's name as its title and heading, as text, and follows a reload", function()
        local host, browser = start 'ctouch.site { name = "<b>North</b> campus" }'
        local function reload(more)
            product.script(SITE .. more)
            host:signal("sighup")
        end
        browser:await_texts("title, h1", "<b>North</b> campus · ctouch, <b>North</b> campus")
        reload ""
        browser:await_texts("title, h1", "ctouch, ctouch")
        reload 'ctouch.site { name = "South" }'
        browser:await_texts("title, h1", "South · ctouch, South")
        browser:click("#sign-out")
        browser:await_texts("title, h1", "ctouch, ctouch")
    end)

    in_browser("words each kind of trouble, and one that it does not know", function()
        local _, browser = start()
        for _, case in ipairs {
            { "storage", "/var/lib/ctouch", "The host cannot save its state" },
            { "mqtt", "broker.example:1883", "The MQTT connection is failing" },
            { "calendar-1", "<b>terms.ics", "Calendar <b>terms.ics needs attention" },
            { "novel", "the fan", "Trouble with the fan" },
        } do
            local key, name, title = table.unpack(case)
            local emit = 'require("ctouch.runtime.events").emit("trouble", %q, %q, %q)'
            order(emit:format(key, "<i>why", name))
            browser:await_texts(".trouble strong", title)
            browser:await(".trouble", "): <i>why")
            order(emit:format(key, nil, name))
        end
        browser:await_texts(".trouble", "")
    end)
end)
