-- One table: every situation by every view, before and after a reload and a restart.
local dkjson = require "dkjson"
local product = require "spec.support.product"
local situations = require "spec.host.views.situations"
local world = require "spec.support.world"

local function live(number, is_first)
    local folder = world.root .. "/spec/host/views"
    product.script(
        ("if LIFE then LIFE.declare() else LIFE = loadfile(%q)(%q, %d, %s) LIFE.begin() end"):format(
            folder .. "/life.lua",
            folder,
            number,
            is_first
        )
    )
    local run = product.run { "--simulate", "site.lua" }
    assert(not run.err:find("raised") and not run.err:find("ctouch%-run:"), run.err)
    return run.out
end

--- The facts that hold at a moment. A view shows some of them.
local function truth(situation, moment)
    local shows, is_mended = situation.shows, moment == "once it is mended"
    local was_told = shows.failed or shows.outage
    local facts = { held = shows.held or false, counted = shows.failed and 1 or 0 }
    facts.told = was_told and "failed " or ""
    for _, name in ipairs { "failed", "code", "cause", "outage" } do
        facts[name] = not is_mended and shows[name] or false
    end
    if is_mended then
        facts.told = facts.told .. "recovered "
    end
    if moment ~= "before a first answer" then
        facts.failed_in_usage = facts.failed
        facts.state = not is_mended and shows.state or nil
    end
    return facts
end

describe("every view of a display", function()
    world.each()

    for number, situation in ipairs(situations) do
        it("agrees on one that is " .. situation.name, function()
            local wrong, moments = {}, {}
            for line in (live(number, true) .. live(number, false)):gmatch("[^\n]+") do
                local seen = dkjson.decode(line)
                local expected = truth(situation, seen.moment)
                moments[seen.moment] = true
                for name, value in pairs(seen.facts) do
                    if expected[name] ~= nil and expected[name] ~= value then
                        local text = "%s, %s has %s = %q, not %q"
                        table.insert(wrong, text:format(seen.moment, seen.view, name, value, expected[name]))
                    end
                end
            end
            assert.equal("", table.concat(wrong, "\n"))
            assert.is_true(moments["after a reload"] and moments["after a restart"])
            assert.equal(situation.mend ~= nil, moments["once it is mended"] == true)
        end)
    end
end)
