local product = require "spec.support.product"
local world = require "spec.support.world"

describe("ctouch.alert", function()
    world.each()

    it("names each mistake without showing an address or a password", function()
        product.simulated(function(ctouch, t)
            local url, smtp = "https://a.example/s3cret", "smtp://a.example"
            for _, case in ipairs {
                { url, "named options" },
                { { url }, "named options" },
                { {}, "either url or smtp" },
                { { url = "htps://a.example/s3cret" }, "must be https://" },
                { { url = url .. "\nx" }, "on one line" },
                { { url = "http://me:s3cret@a.example" }, "needs TLS" },
                { { url = "http://a.example", username = "me", password = "s3cret" }, "needs TLS" },
                { { url = url, password = "s3cret" }, "go together" },
                { { url = url, format = "team" }, 'did you mean "teams"' },
                { { url = url, after = "soon" }, "after must be" },
                { { url = url, ca = "none.pem" }, "ca: " },
                { { smtp = smtp, from = "s@a.example" }, "needs to" },
                { { smtp = smtp, to = "s3cret@a.example" }, "needs from" },
                { { smtp = smtp, from = "s@a.example", to = "a@a.example\r\nBcc: s3cret@b.example" }, "needs to" },
            } do
                local _, problem = pcall(ctouch.alert, case[1])
                t.contains(problem, case[2])
                assert.is_nil(problem:find("s3cret"))
            end
        end)
    end)

    it("may name displays that come later, but none that never do", function()
        local display = 'ctouch.display { name = "hall", model = "riva-d2", host = "hall.example" }'
        local source = 'ctouch.alert { url = "https://a.example", on = %q }' .. display
        product.run({ "check", product.script(source:format("hall")) }):succeeds()
        local run = product.run { "check", product.script(source:format("hal")) }
        assert.equal(2, run.status)
        world.contains(run.err, "site.lua:1:", 'did you mean "hall"')
    end)
end)
