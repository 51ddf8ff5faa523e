-- The facts that usage takes from the displays' status.
local product = require "spec.support.product"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = "a", model = "riva-d2", host = "a.example" }
    t.facts, t.observer = {}, require "ctouch.host.usage.observer"
    t.observer.start(require("ctouch.runtime.events").on, function(fact)
        t.facts[fact.kind] = t.facts[fact.kind] or {}
        table.insert(t.facts[fact.kind], fact.value)
    end)
    require("ctouch.runtime.events").forget("changed")
    require("ctouch.runtime.events").forget("report")
    require("ctouch.runtime.events").on("changed", t.observer.changed)
    require("ctouch.runtime.events").on("report", t.observer.report)
]]

describe("the observer of usage", function()
    world.each()

    it("learns from a scene that a display is well, where nobody polls and its failure ended in sleep", function()
        product.life("07:00", SITE, function(ctouch, t)
            ctouch.simulate("a", { fault = "offline" })
            ctouch.play { volume = 3 }
            ctouch.simulate("a", { fault = false, state = { power = false } })
            ctouch.play { volume = 3 }
            assert.same({ true }, t.facts.health)
            t.remote("a", { power = true })
            ctouch.play { volume = 3 }
            assert.same({ true, false }, t.facts.health)
        end)
    end)

    it("sees a display again after a gap, although nothing about it changes", function()
        product.life("07:00", SITE, function(ctouch, t)
            t.survey()
            t.observer.start_over()
            t.facts.sight = {}
            assert(ctouch.select("a"):get("volume").ok)
            ctouch.sleep(1)
            assert.same({ require("ctouch.host.usage.timeline").ON }, t.facts.sight)
        end)
    end)

    it("takes a late success for no new scheduled scene", function()
        local schedule = 'ctouch.schedule { at = "08:00", play = { volume = 3 } }'
        product.life("07:00", SITE .. schedule, function(ctouch, t)
            ctouch.simulate("a", { fault = "outage" })
            t.at("08:05")
            ctouch.simulate("a", { fault = false })
            t.at("08:10")
            assert.same({ { "08:00: timeout", "08:00 late: ok" }, { false } }, { t.told, t.facts.scheduled })
        end)
    end)
end)
