local product = require "spec.support.product"
local world = require "spec.support.world"

describe("secrets.scrub", function()
    world.each()

    --- Each case is a text and what may show of it, or a text that must stay.
    local function scrubs(cases, passwords)
        product.real(function(_, t)
            local secrets = require "ctouch.text.secrets"
            for _, password in ipairs(t.passwords) do
                secrets.declare(password)
            end
            for _, case in ipairs(t.cases) do
                local wanted = case[2] or case[1]
                assert.equal(wanted, secrets.scrub(case[1]))
                assert.equal(wanted, secrets.scrub(wanted))
            end
        end, { cases = cases, passwords = passwords or {} })
    end

    it("leaves of an address only its scheme, host and port", function()
        scrubs {
            { 'not "https://a.example/KEY/b.ics"', 'not "https://a.example/..."' },
            { 'not " webcal://a.example/my KEY\'s "x": try again', 'not " webcal://a.example/...": try again' },
            { "not 'https://a.example/my KEY", "not 'https://a.example/..." },
            { "open ./HTTP://a.example:81?KEY: no such file", "open ./HTTP://a.example:81/...: no such file" },
            { "(http://[::1]#KEY), ntfy://b/KEY.", "(http://[::1]/...), ntfy://b/...." },
            { "https://a.example/x@KEY.example/KEY", "https://a.example/..." },
            { "https:/a.example/KEY", "https:/a.example/..." },
            { "smtps://me@b.example:KEY@a.example:465 failed", "smtps://...@a.example:465 failed" },
            { "mqtts://me:12/KEY@a.example x", "mqtts://... x" },
            { "mqtts://me:K@EY/KEY@a.example x", "mqtts://... x" },
            { '"smtps://me:KEY..."', '"smtps://..."' },
        }
    end)

    it("hides the string that a syntax error quotes, also in the advice", function()
        scrubs {
            { [[unfinished string near '"KEY }']], [[unfinished string near '"..."']] },
            { [[x near '"KEY'. KEY }'. A processor's quote (")]], [[x near '"..."'. A processor's quote (")]] },
            { [[x near ''KEY''. A comma before 'KEY', or]], [[x near '"..."'. A comma before "...", or]] },
            { "near 'a' or near '[=[KEY\nKEY]=]'", "near 'a' or near '\"...\"'" },
            { [[x near '"KEY' (twice)]], [[x near '"..."' (twice)]] },
            { [[x near '"KEY's KE]], [[x near '"..."]] },
        }
    end)

    it("hides declared passwords, and a short one only where it is quoted", function()
        local long = ("k"):rep(300)
        scrubs({
            { "a%b. and a%b.c-d, not aXb.", "... and ..., not aXb." },
            { 'turn on, not "on"', 'turn on, not "..."' },
            { 'not "x\\x09y\\x09"', 'not "..."' },
            { 'not "' .. long:sub(1, 200) .. '..."', 'not "..."' },
            { 'not ""' },
        }, { "a%b.", "a%b.c-d", "on", "x\ty\t", long, "", 1234 })
    end)

    it("leaves our own messages whole", function()
        scrubs {
            { "listening on http://127.0.0.1:8080/ with the token in /var/lib/ctouch/token" },
            { "listening on http://[fe80::1%eth0]:8080/ with the token in CTOUCH_TOKEN" },
            { "a calendar's address must be https://, http:// or webcal://, then a host, on one line" },
            { 'mqtt needs a url such as "mqtts://broker.example", or "mqtt://" without TLS' },
            { "mqtt's url must be mqtt://HOST or mqtt://HOST:PORT, with a port up to 65535" },
            { 'write ctouch.heartbeat{ url = "https://..." }' },
            { "ca is for TLS: begin the url with mqtts://" },
            { "site.lua:3: <name> expected near '//'. A comment starts with --" },
            { "unexpected symbol near '['; cannot read C:/ctouch/site.lua or /bin:/usr/bin" },
        }
    end)
end)
