-- What is owed and kept, over restarts and steps of the clock.
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local world = require "spec.support.world"

local VOLUME, KEPT =
    0x13, 'ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 }, keep = true, keep_for = "2h" }'

local function stored(name)
    return dkjson.decode(world.read("state/" .. name .. ".json") or "{}")
end

local function await_wanted(count)
    world.wait(function()
        return #(stored("wanted").wanted or {}) == count
    end, count .. " wanted records", 30)
end

--- A display and a script, with a state folder from before 07:45.
local function site(source, options)
    local peer = Peer.tcp(options)
    product.script(
        ('local d = ctouch.display { name = "d", model = "neo", host = "127.0.0.1", port = %d, retries = 0 } '):format(
            peer.port
        )
            .. 'ctouch.scene("loud", { volume = 70 }) '
            .. source
            .. clock.SERVING
    )
    clock.host_at("01 07:00:00"):stop()
    return peer, peer.state[1]
end

local function play_loud()
    product.start({ "play", "site.lua", "loud", "--state", "state" }):succeeds()
end

describe("a restart", function()
    world.each()

    for _, signal in ipairs { "sigterm", "sigkill" } do
        it("after " .. signal .. " delivers what is owed, as late in the history", function()
            local peer, state =
                site('ctouch.schedule { name = "s", at = "07:45", play = { volume = 30 } }', { asleep = true })
            local host = clock.host_at("01 07:46:00"):await("1 failed")
            world.wait(function()
                return stored("wanted").wanted and not stored("schedules").schedules.s.unfinished
            end)
            host:stop(signal)
            peer.asleep = false
            clock.host_at("01 07:50:00"):await("late: 1 display: 1 ok"):stop()
            local entry = stored("history").entries[1]
            assert.same({ 30, true, true, {} }, { state[VOLUME], entry.late, entry.ok, stored("wanted").wanted })
        end)

        it("after " .. signal .. " keeps what was kept, and not what a play has ended", function()
            local _, state = site(KEPT)
            local host = clock.host_at("01 07:46:00"):await("1 ok")
            await_wanted(1)
            host:stop(signal)
            state[VOLUME] = 90
            host = clock.host_at("01 09:00:00", "--log", "json"):await('"corrected"')
            assert.equal(30, state[VOLUME])
            play_loud()
            host:stop(signal)
            assert.same({}, stored("wanted").wanted)
        end)
    end

    it("owes nothing past catch_up, and keeps nothing past keep_for", function()
        local peer = site(KEPT, { asleep = true })
        clock.host_at("01 07:46:00"):await("1 failed"):stop()
        peer.asleep, peer.frames = false, {}
        local host = clock.host_at("01 09:46:00")
        await_wanted(0)
        host:stop()
        assert.same({}, peer.frames)
    end)

    it("ends a keep for a newer firing that was missed", function()
        local _, state = site(KEPT .. 'ctouch.schedule { at = "08:00", play = { volume = 40 } }')
        clock.host_at("01 07:46:00"):await("1 ok"):stop()
        state[VOLUME] = 90
        local host = clock.host_at("01 09:00:00")
        await_wanted(0)
        host:stop()
        assert.equal(90, state[VOLUME])
    end)

    it("does not let a scene that was cut short undo a newer play", function()
        local peer, state = site(
            'ctouch.schedule { at = "07:45", play = { { volume = 30, mute = true }, { wait = "1h" }, { mute = false } } }'
        )
        local host = clock.host_at("01 07:46:00")
        peer:await(2)
        play_loud()
        host:stop("sigkill")
        peer.frames = {}
        host = clock.host_at("01 08:50:00")
        peer:await(1)
        host:stop()
        assert.equal(70, state[VOLUME])
        assert.same({ "14 01 00" }, peer.frames)
    end)

    it("does not let a scene that was cut short undo a newer firing, even without wanted.json", function()
        local peer, state = site([[
            ctouch.schedule { at = "07:45", play = { { volume = 30 }, { input = "hdmi1" }, { wait = "1h" }, { mute = false } } }
            ctouch.schedule { name = "s", at = "07:46", play = { volume = 40 } }]])
        local host = clock.host_at("01 07:47:00"):await("1 ok")
        world.wait(function()
            return not stored("schedules").schedules.s.unfinished
        end)
        host:stop("sigkill")
        os.remove(world.path("state/wanted.json"))
        peer.frames = {}
        host = clock.host_at("01 07:50:00")
        peer:await(1)
        host:stop()
        assert.equal(40, state[VOLUME])
    end)

    it("keeps what a scene keeps that was cut short, and is too old to play again", function()
        local peer, state = site(
            [[
            ctouch.schedule { at = "07:45", play = { { volume = 30 }, { wait = "1h" }, { mute = false } }, keep = "volume" }]]
        )
        local host = clock.host_at("01 07:46:00")
        peer:await(1)
        host:stop("sigkill")
        state[VOLUME] = 90
        clock.host_at("01 09:00:00"):await("was cut short")
        world.wait(function()
            return state[VOLUME] == 30
        end, "the correction", 30)
    end)

    for _, time in ipairs { "01 07:55:00", "01 07:45:08" } do
        it("at " .. time .. " does not let a late run function undo a newer firing", function()
            local _, state = site([[
                ctouch.schedule { at = "07:45", run = function()
                    d:set("volume", 1) ctouch.sleep(0.3) print("second:", select(3, d:set("volume", 2)))
                end }
                ctouch.schedule { at = "07:45:07", play = { volume = 40 } }]])
            local host = clock.host_at(time):await("second:"):await("1 ok"):stop()
            assert.equal(40, state[VOLUME])
            world.contains(host.out, "superseded")
        end)
    end

    it("with the clock set back keeps again once the clock is there, and lets a play take over", function()
        local _, state = site(KEPT)
        clock.host_at("01 07:46:00"):await("1 ok"):stop()
        state[VOLUME] = 90
        local host = clock.host_at("01 06:00:00"):await("waits for it")
        clock.set("01 07:50:00")
        host:await("is 30 again")
        assert.is_true(host.err:find("clock jumped") < host.err:find("is 30 again"))
        play_loud()
        host:stop()
        assert.same({ 70, {} }, { state[VOLUME], stored("wanted").wanted })
    end)

    it("sets a damaged wanted.json aside, and passes over what is only odd", function()
        site(KEPT)
        clock.host_at("01 07:46:00"):await("1 ok"):stop()
        local display = ('"displays":[%q,"gone"]'):format(stored("wanted").wanted[1].displays[1])
        for fields, damaged in pairs {
            ['"date":1,"settings":{'] = true,
            ['"date":"1","settings":{}'] = true,
            ['"date":9223372036854775807,"settings":{"volume":1}'] = true,
            ['"date":1,"settings":{"volume":30},"schedule":"s","due":1803887100,"stagger":-1'] = true,
            ['"date":1,"settings":{"KEY":"mute","Volume":1,"sparkle":1,"volume":1e99,"input":false}'] = false,
            ['"date":1,"settings":{},"schedule":"s","due":1,"owed":["sparkle"]'] = false,
            ['"date":1,"settings":{"volume":1},"schedule":"gone","due":1'] = false,
        } do
            world.write("state/wanted.json", ('{"format":1,"wanted":[{%s,%s}]}'):format(display, fields))
            local host = clock.host_at("01 08:00:00")
            play_loud()
            assert.equal(damaged, host:stop().err:find("is damaged") ~= nil, fields)
        end
    end)
end)

describe("a step of the clock", function()
    world.each()

    it("forward ends a keep whose time has passed", function()
        site(KEPT)
        clock.host_at("01 07:46:00"):await("1 ok")
        await_wanted(1)
        clock.set("01 10:00:00")
        await_wanted(0)
    end)

    it("back lets the next firing take over from an earlier play", function()
        local _, state = site('ctouch.schedule { at = "06:00", play = { volume = 30 } }')
        local host = clock.host_at("01 07:30:00")
        play_loud()
        clock.set("01 05:59:50")
        host:await("clock jumped")
        play_loud() -- the host answers only when it has dealt with the step
        clock.set("01 06:00:01")
        host:await("play its scene")
        assert.equal(30, state[VOLUME])
    end)

    it("back leaves a keep in force, and a play still the newer", function()
        local _, state = site(KEPT)
        local host = clock.host_at("01 07:46:00"):await("1 ok")
        state[VOLUME] = 90
        clock.set("01 05:00:00")
        host:await("clock jumped"):await("is 30 again")
        play_loud()
        await_wanted(0)
        assert.equal(70, state[VOLUME])
    end)
end)

describe("keep", function()
    world.each()

    it("lets go of the port between its looks", function()
        local peer = site(KEPT)
        clock.host_at("01 07:46:00"):await("1 ok"):stop()
        peer.frames = {}
        clock.host_at("01 08:00:00")
        peer:await(1)
        world.wait(function()
            return not next(peer.clients)
        end, "the connection to close", 4)
        assert.equal("13 01 AA", peer.frames[1])
    end)

    it("and the other options send nothing under check and agenda", function()
        local peer = Peer.tcp()
        product.script(([[
            ctouch.display { name = "gym", model = "neo", host = "127.0.0.1", port = %d, gateway = true }
            ctouch.display { name = "hall", model = "neo", host = "127.0.0.1", port = %d, id = 2 }
            ctouch.scene("on", { power = true, stagger = "1h" })
            ctouch.play("on")
            ctouch.schedule { name = "s", at = "18:00", play = "on", on = { "all", except = "hall" }, keep = "power", keep_for = "2h" }
            ]]):format(peer.port, peer.port))
        product.start({ "check", "site.lua" }):succeeds()
        local agenda = product.start { "agenda", "site.lua", "--from", "2027-03-01", "--until", "2027-03-02", "--json" }
        assert.same({ 1, 0 }, { #agenda:succeeds():json(), peer.connections })
    end)
end)
