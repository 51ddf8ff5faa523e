-- The commands, and holds over restarts.
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local world = require "spec.support.world"

local VOLUME = 0x13

local function command(name, ...)
    return product.run { name, "site.lua", "--state", "state", ... }
end

local function hold(from, to, ...)
    local function time(text)
        return "2027-03-01T" .. text .. "Z"
    end
    return command("hold", "--from", time(from), "--until", time(to), ...):succeeds().out:match("%d+")
end

local function site(source, options)
    local peer = Peer.tcp(options)
    local display = 'ctouch.display { name = "d", model = "neo", host = "127.0.0.1", port = %d, retries = 0 } '
    product.script(display:format(peer.port) .. 'ctouch.scene("loud", { volume = 70 }) ' .. source .. clock.SERVING)
    return peer.state[1], peer
end

local function await_wanted(count)
    world.wait(function()
        return #(dkjson.decode(world.read("state/wanted.json") or "{}").wanted or {}) == count
    end, count .. " wanted records", 30)
end

describe("the hold commands", function()
    world.each()

    it("work before a host has run, and never give an ID twice", function()
        site("")
        local first = command("hold", "--on", "d", "--out-of-service", "--reason", "repair"):json()
        assert.equal(1, first)
        world.contains(command("holds"):succeeds().out, "d (1 display), out of service", "repair")
        command("release", "1"):succeeds()
        assert.equal("[]\n", command("holds", "--json").out)
        assert.equal(2, command("release", "1").status)
        assert.equal(2, command("hold", "--for", "1h", "--json"):json().id)
        command("hold", "--for", "1h", "--simulate"):succeeds()
        assert.equal(1, #command("holds", "--json"):json())
    end)

    it("refuse what makes no hold", function()
        site('ctouch.schedule { name = "job", at = "08:00", run = print }')
        for message, options in pairs {
            ["needs an end"] = { "--on", "d" },
            ["display or tag"] = { "--on", "x", "--for", "1h" },
            ["not both"] = { "--for", "1h", "--until", "2099-01-01" },
            ["before now"] = { "--until", "2001-01-01" },
            ["takes a time"] = { "--until", "soon" },
            ["out of service is for"] = { "--out-of-service" },
            ["runs a function"] = { "--on", "d", "--schedule", "job", "--for", "1h" },
        } do
            local run = command("hold", table.unpack(options))
            assert.equal(2, run.status)
            world.contains(run.err, message)
        end
        assert.is_nil(world.read("state/holds.json"))
    end)

    it("show in the agenda", function()
        site [[ctouch.display { name = "e", model = "neo", host = "e.example" }
            ctouch.schedule { name = "s", cron = "0 8-10 * * *", zone = "UTC", play = "loud" }]]
        hold("08:00", "09:00", "--reason", "snow")
        hold("08:30", "10:00", "--on", "d")
        local period = { "--from", "2027-03-01T00:00Z", "--until", "2027-03-01T12:00Z" }
        world.contains(command("agenda", table.unpack(period)).out, "skipped: hold 1 (snow)", "without d: hold 2")
        local entries = command("agenda", "--json", table.unpack(period)):json()
        assert.same({ 2, { "d" } }, { #entries, entries[1].held, entries[2].held })
    end)
end)

describe("a restart", function()
    world.each()

    it("does not catch up what a hold covered while the host was down", function()
        local state = site('ctouch.schedule { at = "08:00", play = "loud", catch_up = "12h" }')
        clock.host_at("01 07:00:00"):stop()
        hold("07:30", "08:30")
        clock.host_at("01 09:00:00"):await("1 held"):stop()
        assert.not_equal(70, state[VOLUME])
    end)

    it("after a kill has the hold, and the keep that waits for its end", function()
        local state = site('ctouch.schedule { at = "07:45", play = { volume = 30 }, keep = true }')
        clock.host_at("01 07:00:00"):stop()
        local host = clock.host_at("01 07:46:00"):await("1 ok")
        local id = command("hold", "--on", "d", "--for", "5h"):succeeds().out:match("%d+")
        host:stop("sigkill")
        state[VOLUME] = 90
        host = clock.host_at("01 09:00:00")
        assert.same({ 1, 90 }, { #command("holds", "--json"):json(), state[VOLUME] })
        command("release", id):succeeds()
        host:await("is 30 again")
        command("hold", "--on", "d", "--for", "5h"):succeeds()
        await_wanted(1)
        command("play", "loud"):succeeds()
        await_wanted(0)
    end)

    it("does not deliver what was owed when a hold began", function()
        local state, peer = site('ctouch.schedule { at = "07:45", play = "loud" }', { asleep = true })
        clock.host_at("01 07:00:00"):stop()
        local host = clock.host_at("01 07:46:00"):await("1 failed")
        await_wanted(1)
        host:stop()
        hold("07:47", "07:48")
        peer.asleep = false
        clock.host_at("01 07:50:00")
        await_wanted(0)
        assert.not_equal(70, state[VOLUME])
    end)

    it("does not replay a scene for a display that was held since it began", function()
        local state = site('ctouch.schedule { at = "07:45", play = { { wait = "1m" }, { volume = 70 } } }')
        clock.host_at("01 07:00:00"):stop()
        clock.host_at("01 07:46:00"):stop("sigkill")
        hold("07:47", "07:48")
        clock.host_at("01 07:50:00"):await("1 held")
        assert.not_equal(70, state[VOLUME])
    end)
end)
