local product = require "spec.support.product"
local world = require "spec.support.world"

describe("an alert's formats", function()
    world.each()

    it("keep names as text", function()
        product.simulated(function(_, t)
            local formats, decode = require "ctouch.host.alerts.formats", require("dkjson").decode
            local name = ".<!channel> & *[x](y)* {{DATE(0)}}\r\n.\r\nBcc: x"
            local news = { event = "failed", time = 0, subjects = { { name = name, code = "timeout", reason = "m" } } }
            assert.equal(name, decode((formats.json(news))).displays[1].name)
            local slack = decode((formats.slack(news)))
            t.contains(slack.text, "&lt;!channel&gt; &amp; *[x](y)*")
            assert.is_false(slack.mrkdwn)
            local run = decode((formats.teams(news))).attachments[1].content.body[2].inlines[1]
            assert.same({ "TextRun" }, { run.type, run.text:find("{{") })
            t.contains(run.text, "*[x](y)*")
            local mail = formats.mail(news, { from = "s@a.example", to = { "a@a.example" } })
            assert.is_nil(mail:find("\n%.") or mail:find("\nBcc"))
        end)
    end)

    it("stay within each service's size, and say how many are left out", function()
        product.simulated(function(_, t)
            local formats, news = require "ctouch.host.alerts.formats", { event = "failed", time = 0, subjects = {} }
            for index = 1, 5000 do
                news.subjects[index] = { name = "é& " .. index, code = "timeout", reason = ("é"):rep(400) }
            end
            for format, limit in pairs { teams = 28000, slack = 5000, ntfy = 4096 } do
                local body = formats[format](news)
                assert.is_true(#body <= limit and utf8.len(body) ~= nil)
                t.contains(body, "5000 displays are failing", " 30", " more")
            end
            assert.equal(5000, #require("dkjson").decode((formats.json(news))).displays)
        end)
    end)
end)
