local product = require "spec.support.product"
local world = require "spec.support.world"

describe("an alert's outbox", function()
    world.each()

    it("gives up after a day or a hundred messages, and then keeps the recovery back too", function()
        local run = product.simulated(function(ctouch)
            local loop, tries, unheard, sent, up = require "ctouch.runtime.loop", 0, {}, {}, false
            local outbox = require("ctouch.host.alerts.outbox").new({
                label = os.date,
                changed = os.time,
                never_told = function(key)
                    unheard[#unheard + 1] = key
                end,
                send = function(news, _, on_end)
                    tries, sent[#sent + 1] = tries + 1, up and news.subjects[1].key or nil
                    loop.after(0, on_end, up and {} or { problem = "down", again = true })
                end,
            }, {})
            local function add(event, ...)
                local subjects = {}
                for index, key in ipairs { ... } do
                    subjects[index] = { key = key, name = key, reason = "m" }
                end
                outbox:add { event = event, time = math.floor(loop.wall()), subjects = subjects }
            end
            add("failed", "a", "b")
            ctouch.sleep(20 * 3600)
            add("recovered", "a")
            ctouch.sleep(5 * 3600)
            assert.same({ { "b" }, {} }, { unheard, outbox.queue })
            assert.is_true(tries > 96 and tries < 110)
            for index = 1, 150 do
                add("failed", "d" .. index)
            end
            ctouch.sleep(1)
            up = true
            ctouch.sleep(3600)
            assert.same({ 100, "d51", "d150" }, { #sent, sent[1], sent[100] })
        end)
        world.contains(run.err, "given up after a day", "too many are waiting")
    end)
end)
