local Browser = require "spec.support.browser"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local TAB, ENTER = Browser.TAB, Browser.ENTER
local in_browser = http.has("chromedriver") and it or pending

describe("the status page", function()
    world.each()

    in_browser("signs in, plays a scene, shows the failed display first, and goes stale, all by keyboard", function()
        local host, browser = http.host { "--simulate", world.root .. "/scripts/examples/school.lua" }, Browser.open()
        browser:visit(host.url, 1100, 690)
        browser:type("wrong" .. ENTER)
        browser:await("#sign-in-problem", "not right")
        browser:type(http.TOKEN .. ENTER)
        browser:await("#agenda", "evening")
        browser:type(TAB .. TAB .. ENTER)
        browser:await("#outcome", "lesson: 5 ok, 1 failed")
        browser:await(".group:first-child .tile.failed", "room-104")
        browser:await(".tile.on", "hdmi1 · volume 30")
        browser:screenshot("page")

        browser:visit(host.url, 360, 1200)
        browser:await("#summary", "6 displays · 5 on · 1 failed")
        assert.is_true(browser:evaluate("document.documentElement.scrollWidth <= 360"))
        assert.is_true(
            browser:evaluate("performance.getEntriesByType('resource').every(r => r.name.startsWith(location.origin))")
        )
        browser:screenshot("phone")

        assert.equal(0, host:stop().status)
        browser:await("#offline", "does not answer")
        assert.equal(0, browser:evaluate("document.querySelectorAll('.tile:not(.stale)').length"))
        browser:screenshot("stale")
    end)

    in_browser("filters a thousand displays, and keeps names as text", function()
        local host = http.host {
            "--simulate",
            product.script([[
            for n = 1, 999 do ctouch.display { name = "room " .. n, model = "neo", host = n .. "a.example", tags = "floor " .. n % 10 } end
            ctouch.display { name = "<img src=x onerror=alert(1)>", model = "neo", host = "x.example", tags = "<b>&/tag" }
            ctouch.scene("<i>a/b?</i>", { mute = true })]]),
        }
        local browser = Browser.open()
        browser:visit(host.url, 1100, 700)
        browser:type(http.TOKEN .. ENTER)
        browser:await("#summary", "1000 displays")
        assert.equal(1000, browser:evaluate("document.querySelectorAll('.tile').length"))
        browser:screenshot("thousand")
        browser:type("<" .. TAB .. ENTER)
        browser:await("#outcome", "<i>a/b?</i>: 1 ok")
        browser:type(TAB .. "onerror")
        browser:await(".tile", "muted")
        assert.same({ 1, 0 }, browser:evaluate("['.tile', 'img, b, i'].map(s => document.querySelectorAll(s).length)"))
    end)
end)
