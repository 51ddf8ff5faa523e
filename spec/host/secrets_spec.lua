-- Each way out of the host is scrubbed. What is hidden is in spec/text/secrets_spec.lua.
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local ADDRESS, SHOWN = "http://127.0.0.1:9/KEY/a.ics", "http://127.0.0.1:9/..."
local MAIL = 'ctouch.alert { smtp = "smtps://127.0.0.1:9", from = "a@b.example", to = "a@b.example", username = "a", '

local SLIPS = {
    ("ctouch.schedule { at = '07:45', play = { mute = true }, except = %q }"):format(ADDRESS),
    ('ctouch.alert { url = "%s }\n'):format(ADDRESS),
    MAIL .. 'password = "my KEY }\n',
    MAIL .. 'password = "a" "my KEY" }',
    MAIL .. 'password = "mail KEY", after = "mail KEY" }',
    'ctouch.mqtt { url = "mqtt://127.0.0.1:9", site = "broker KEY", password = "broker KEY" }',
}

local function is_scrubbed(text, shown)
    world.contains(text, shown or "...")
    assert(not text:find("KEY"), text)
end

describe("a secret", function()
    world.each()

    it("stays out of the complaint about a slip", function()
        for _, slip in ipairs(SLIPS) do
            is_scrubbed(product.run({ "check", product.script(slip) }).err)
        end
    end)

    it("stays out of it where a slip has left the password outside its quotes", function()
        local broker = 'ctouch.mqtt { url = "mqtt://127.0.0.1:9", site = "a", '
        for slip, shown in pairs {
            ['username = "a, password = "myKEY" }'] = "A quote is missing",
            ['username = "a", password = myKEY }'] = "the password is not defined",
        } do
            local run = product.run { "check", "--json", product.script(broker .. slip) }
            is_scrubbed(run.out .. run.err, shown)
        end
    end)

    for _, format in ipairs { "text", "json" } do
        it("stays out of a refused reload's troubles, and its log as " .. format, function()
            local host = http.host { "--simulate", "--log", format, product.script "" }
            for index, slip in ipairs(SLIPS) do
                product.script(slip)
                host:signal("sighup")
                host:await("not reloaded", index)
                local _, troubles = http.request("GET", host.url .. "/api/troubles")
                is_scrubbed(troubles[1].message)
            end
            is_scrubbed(host.err, SHOWN)
        end)

        it("stays out of a traceback as " .. format, function()
            local script = product.script(([[
                require("ctouch.runtime.log").error("a", { traceback = %q })
                require("ctouch.host.cli.output").complain("b", %q)]]):format(ADDRESS, ADDRESS))
            local run = product.run { "--log", format, script }
            is_scrubbed(run.err)
            assert.equal(2, world.count(run.err, ":9/%.%.%."))
        end)
    end

    it("stays out of warnings and notes", function()
        local script = product.script(([[
            local output, address = require "ctouch.host.cli.output", %q
            output.warn(address)
            output.note(address)
            require("ctouch.site.site").current():warn(address)]]):format(ADDRESS))
        local run = product.run { "check", "--json", script }
        assert.same({ SHOWN }, run:json().warnings)
        is_scrubbed(run.err, "note: " .. SHOWN)
    end)

    it("stays out of the history, even where that cuts an error short", function()
        local script = product.script(MAIL .. [[password = "KEY of the mail" }
            ctouch.schedule { every = 1, run = function() error(("x"):rep(995) .. "KEY of the mail", 0) end }]])
        local host = http.host { "--simulate", script }
        host:await("xxx...")
        local _, history = http.request("GET", host.url .. "/api/history")
        assert.equal(("x"):rep(995) .. "...", history[1].error)
    end)

    it("makes no news of a trouble that is told again", function()
        product.real(function(_, t)
            local health = require "ctouch.runtime.health"
            assert.is_true(health.tell("run-a", t.address, "a"))
            assert.is_false(health.tell("run-a", t.address, "a"))
        end, { address = ADDRESS })
    end)

    it("leaves whole the line that says where the host listens", function()
        local line = "listening on http://127.0.0.1:8080/ with the token in CTOUCH_TOKEN"
        local source = 'password = "token" } require("ctouch.runtime.log").info(%q, { event = "listen" })'
        world.contains(product.run({ "check", product.script(MAIL .. source:format(line)) }).err, line)
    end)
end)
