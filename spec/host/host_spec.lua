-- The host's services, and the limits and access of its commands.
local product = require "spec.support.product"
local world = require "spec.support.world"

describe("a host", function()
    world.each()

    it("stops its services in reverse, past one that raises, and ends their subscriptions", function()
        local run = product.simulated(function(_, t)
            local events, heard = require "ctouch.runtime.events", {}
            for _, name in ipairs { "first", "second" } do
                local service = {}
                function service.apply()
                    table.insert(heard, name .. " applies")
                    error "broken"
                end
                function service.stop()
                    table.insert(heard, name .. " stops")
                    events.emit("held")
                    error "broken"
                end
                t.host:start(name, {
                    start = function(_, on)
                        on("held", function()
                            table.insert(heard, name .. " hears")
                        end)
                        return service
                    end,
                })
            end
            t.host:apply(t.host.site())
            t.host:stop()
            events.emit("held")
            local expected = "first applies, second applies, second stops, first hears, second hears, "
            assert.equal(expected .. "first stops, first hears", table.concat(heard, ", "))
        end)
        assert.equal(4, world.count(run.err, "broken"))
    end)

    it("lets only the control socket manage it, and no read-only asker steer", function()
        product.simulated(function(_, t)
            local commands = require "ctouch.host.commands"
            local function kind_for(door, name, read_only)
                local asker = commands.asker(door, t.host.site())
                asker.read_only = read_only
                local _, refusal = commands.run(t.host, asker, name, { id = "1" })
                return refusal and refusal.kind
            end
            for _, name in ipairs { "token", "revoke", "tokens", "reload" } do
                assert.same({ "forbidden", "forbidden" }, { kind_for("mqtt", name), kind_for("http", name) })
            end
            for _, name in ipairs { "play", "set", "press", "call", "hold", "release" } do
                assert.equal("forbidden", kind_for("http", name, true))
            end
            assert.same({ nil, "unknown" }, { kind_for("http", "holds", true), kind_for("http", "release") })
        end)
    end)
end)
