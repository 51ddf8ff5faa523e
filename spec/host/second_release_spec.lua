-- A state folder with every file in use, as commit 2920234 left it, byte for byte. Never update the
-- files in second_release/, or what SITE declares: users have them. On 1 March, from 07:44:45:
--   * The tokens "hall-panel" (for hall), "dashboard" (read-only) and "lost" were made, and "lost" revoked.
--   * Hold 1 put attic out of service.
--   * lab and studio were away throughout. The alert about them was refused each time.
--   * At 07:45 hall and gym took a volume that is kept, and a booking until 08:30 began in boardroom.
--     lab was left owed one setting, and studio two steps.
--   * Hold 2 paused gym's keep until 12:00. Hold 3, on hall, was made and released.
--   * At 07:46 foyer took the first step of "welcome". In the wait its volume was set to 70 by a
--     command, and the host was killed.
-- Only what a user can see is asserted: a later version may store all this as it likes.
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local feed_server = require "spec.support.feed_server"
local http = require "spec.support.http"
local ics = require "spec.support.ics"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local FROZEN = world.root .. "/spec/host/second_release/"
local FEED_COPY = "feed-f891ec9c55a97aca.ics"
local FILES = {
    "alerts.json",
    FEED_COPY,
    "history.json",
    "holds.json",
    "schedules.json",
    "token",
    "tokens.json",
    "usage.db",
    "wanted.json",
}

--- The displays' ports at the time. wanted.json knows a display by its address.
local OLD_PORTS = {
    hall = 34261,
    lab = 38881,
    studio = 44089,
    gym = 41271,
    foyer = 40853,
    boardroom = 45385,
    attic = 36781,
}

local TOKENS = {
    full = "ae9f6c2b5e844cb805f9e44fa95d4cbb01262a138178facb",
    scoped = "b59b9a28aef5146ae98bdc18ebe78e1e3ed4bc81f5cdd1d3",
    read_only = "f247cf0e550364422bfe9183da2e0764785531fcc824fa61",
    revoked = "84907afb899ef3845375ff57cf9ad9c97d44bb618b10b3ff",
}

--- The feed's copy and the alert's queue go by a digest of the address, so the two addresses cannot
--- take a free port. Their requests go to a proxy instead, which answers them itself.
local SITE = [[
    local function display(name, gateway)
        ctouch.display { name = name, model = "neo", host = "127.0.0.1", port = PORTS[name], gateway = gateway }
    end
    display("hall")
    display("lab", true)
    display("studio", true)
    display("gym")
    display("foyer")
    display("boardroom")
    display("attic")

    ctouch.scene("lesson", { volume = 30 })
    ctouch.scene("recording", { { volume = 10, input = "hdmi2" }, { wait = "1s" }, { volume = 32, mute = true } })
    ctouch.scene("welcome", { { volume = 20 }, { wait = "3s" }, { volume = 34, mute = true } })
    ctouch.schedule { name = "kept", at = "07:45", on = { "hall", "gym", "attic" }, play = "lesson", keep = "volume" }
    ctouch.schedule { name = "owed", at = "07:45", on = "lab", play = "lesson", catch_up = "2h" }
    ctouch.schedule { name = "steps", at = "07:45", on = "studio", play = "recording", catch_up = "2h" }
    ctouch.schedule { name = "cut", at = "07:46", on = "foyer", play = "welcome" }

    local room = ctouch.calendar("http://127.0.0.1:1/room.ics")
    ctouch.schedule { name = "begin", calendar = room, on = "boardroom", play = { volume = 36 } }
    ctouch.schedule { name = "end", calendar = room, edge = "end", on = "boardroom", play = { mute = true } }

    ctouch.alert { url = "http://127.0.0.1:1/hook", after = "6s" }
]]

local VOLUME, MUTE, INPUT = 0x13, 0x14, 0x15
local HDMI2 = 0x06
--- A volume that no scene has, as if someone had used the remote while the host was down.
local DRIFTED = 90

local FAKETIME = assert(io.popen("ls /usr/lib/*/faketime/libfaketime.so.1")):read("l")

describe("a state folder with every file in use", function()
    world.each()

    local peers, proxy, feed, host

    local function shown(name, setting)
        return peers[name].state[1][setting]
    end

    local function await_shown(name, setting, value)
        world.wait(function()
            return shown(name, setting) == value
        end, ("%s to have %d for command %02X"):format(name, value, setting))
    end

    --- As clock.host_at, with the proxy.
    local function start(time)
        clock.set(time)
        local env = {
            LD_PRELOAD = FAKETIME,
            FAKETIME_TIMESTAMP_FILE = world.path("clock"),
            FAKETIME_NO_CACHE = "1",
            FAKETIME_DONT_FAKE_MONOTONIC = "1",
            http_proxy = proxy.origin,
        }
        host = http.host { "--state", "state", "site.lua", env = env }
        host:await("serving")
    end

    local function stop()
        assert.equal(0, host:stop().status)
        assert.is_nil(host.err:find("damaged"), host.err)
        for name in uv.fs_scandir_next, uv.fs_scandir(world.path("state")) do
            assert.is_nil(name:find("damaged"), name)
        end
    end

    --- The first start reads the frozen files, and the second what the first has made of them.
    local function at_two_starts(check)
        for _, time in ipairs { "01 07:50:00", "01 07:55:00" } do
            start(time)
            check()
            stop()
        end
    end

    local function request(method, path, body, token)
        return http.request(method, host.url .. path, body, token or TOKENS.full)
    end

    local function get(path, token)
        local status, answer = request("GET", path, nil, token)
        assert.equal(200, status, path)
        return answer
    end

    local function column(rows, field)
        local values = {}
        for _, row in ipairs(rows) do
            table.insert(values, row[field])
        end
        return values
    end

    --- A later version may add fields.
    local function assert_fields(expected, actual)
        assert.is_table(actual)
        for field, value in pairs(expected) do
            assert.same(value, actual[field], field)
        end
    end

    local function await_success(schedule)
        world.wait(function()
            for _, entry in ipairs(get("/api/history")) do
                if entry.schedule == schedule and entry.ok then
                    return true
                end
            end
        end, schedule .. " to succeed in the history")
    end

    local function await_owed()
        await_success("owed")
        await_success("steps")
        assert.equal(30, shown("lab", VOLUME))
        assert.equal(HDMI2, shown("studio", INPUT))
        assert.equal(32, shown("studio", VOLUME))
        assert.equal(1, shown("studio", MUTE))
    end

    --- The alerts of one event that have told of a display.
    local function alerts(event, name)
        local found = {}
        for _, text in ipairs(proxy.requests) do
            local alert = dkjson.decode(text:match("\r\n\r\n(.*)"))
            for _, display in ipairs(alert and alert.event == event and alert.displays or {}) do
                if display.name == name then
                    table.insert(found, alert)
                end
            end
        end
        return found
    end

    local function thaw(new_ports)
        assert(uv.fs_mkdir(world.path("state"), tonumber("700", 8)))
        for _, name in ipairs(FILES) do
            local bytes = assert(world.read(FROZEN .. name), name)
            if name == "wanted.json" then
                bytes = bytes:gsub(":%d+#", new_ports)
            end
            local path = world.write("state/" .. name, bytes)
            assert(uv.fs_chmod(path, tonumber("600", 8)))
        end
    end

    before_each(function()
        local new_ports, fields = {}, {}
        peers = {}
        for name, old_port in pairs(OLD_PORTS) do
            local peer = Peer.tcp()
            peer.state[1][VOLUME] = DRIFTED
            peers[name] = peer
            new_ports[":" .. old_port .. "#"] = ":" .. peer.port .. "#"
            table.insert(fields, name .. " = " .. peer.port)
        end
        peers.foyer.state[1][VOLUME] = 70

        -- The feed is down unless a test gives it, so that its events can only come from the copy.
        feed = nil
        proxy = feed_server(function(_, text)
            if text:find("^POST") then
                return 200, ""
            elseif feed then
                return 200, feed
            end
            return 503, ""
        end)

        product.script("local PORTS = { " .. table.concat(fields, ", ") .. " }\n" .. SITE .. clock.SERVING)
        thaw(new_ports)
    end)

    it("goes on keeping a setting", function()
        at_two_starts(function()
            await_shown("hall", VOLUME, 30)
            peers.hall.state[1][VOLUME] = DRIFTED
        end)
    end)

    it("gives the displays that were away all that they are owed, once", function()
        start("01 07:50:00")
        await_owed()
        stop()

        for _, name in ipairs { "hall", "lab", "studio" } do
            peers[name].state[1][VOLUME] = DRIFTED
        end
        start("01 07:55:00")
        await_shown("hall", VOLUME, 30) -- so the stored orders have been taken up
        stop()
        assert.equal(DRIFTED, shown("lab", VOLUME))
        assert.equal(DRIFTED, shown("studio", VOLUME))
    end)

    it("still owes it after a start at which they stayed away", function()
        peers.lab.asleep = true
        peers.studio.asleep = true
        start("01 07:50:00")
        await_shown("hall", VOLUME, 30)
        stop()

        peers.lab.asleep = false
        peers.studio.asleep = false
        start("01 07:55:00")
        await_owed()
        stop()
    end)

    it("leaves a keep paused until its hold is released", function()
        start("01 07:50:00")
        await_shown("hall", VOLUME, 30) -- the same firing's keep, without a hold
        stop()

        start("01 07:55:00")
        assert.equal(2, get("/api/displays/gym").held.id)
        assert.equal(DRIFTED, shown("gym", VOLUME))
        assert.equal(200, (request("DELETE", "/api/holds/2")))
        await_shown("gym", VOLUME, 30)
        stop()
    end)

    it("finishes the scene that was cut short, and leaves what was set by hand", function()
        at_two_starts(function()
            await_success("cut")
            assert.equal(1, shown("foyer", MUTE))
            assert.equal(70, shown("foyer", VOLUME))
        end)
    end)

    it("ends the booking that had begun, and does not start it again", function()
        start("01 07:50:00")
        await_shown("hall", VOLUME, 30)
        stop()
        assert.is_nil(shown("boardroom", MUTE))

        start("01 08:31:00")
        await_shown("boardroom", MUTE, 1)
        stop()
        assert.equal(DRIFTED, shown("boardroom", VOLUME))
    end)

    it("ends that booking also if no calendar has it any more", function()
        assert(os.remove(world.path("state/" .. FEED_COPY)))
        feed = ics.calendar()
        start("01 08:31:00")
        await_shown("boardroom", MUTE, 1)
        stop()
    end)

    it("knows the coming bookings while the feed is down", function()
        at_two_starts(function()
            local starts = {}
            for _, firing in ipairs(get("/api/agenda")) do
                if firing.schedule == "begin" then
                    table.insert(starts, firing.time:sub(1, #"2027-03-01T14:00"))
                end
            end
            assert.same({ "2027-03-01T14:00" }, starts)
        end)
    end)

    it("has the holds that were in force, and gives no ID twice", function()
        at_two_starts(function()
            local holds = get("/api/holds")
            assert.same({ 1, 2 }, column(holds, "id"))
            assert_fields({ on = { "attic" }, reason = "repair", out_of_service = true }, holds[1])
            assert.is_nil(holds[1]["until"])
            assert_fields({ on = { "gym" }, reason = "exam" }, holds[2])
            world.contains(holds[2]["until"], "2027-03-01T12:00:00")
            assert.is_nil(get("/api/displays/hall").held)
        end)

        start("01 08:00:00")
        local _, hold = request("POST", "/api/holds", '{ "on": ["lab"], "for": "1h" }')
        assert.equal(4, hold.id)
        stop()
        assert.same({}, peers.attic.frames)
    end)

    it("gives each token the rights that it had", function()
        at_two_starts(function()
            assert.equal(7, #get("/api/displays"))

            assert.equal("hall-panel", get("/api/me", TOKENS.scoped).name)
            assert.same({ "hall" }, column(get("/api/displays", TOKENS.scoped), "name"))
            assert.equal(200, (request("PUT", "/api/displays/hall/mute", "true", TOKENS.scoped)))
            assert.equal(403, (request("PUT", "/api/displays/gym/mute", "true", TOKENS.scoped)))

            assert.equal(7, #get("/api/displays", TOKENS.read_only))
            assert.equal(403, (request("PUT", "/api/displays/hall/mute", "true", TOKENS.read_only)))

            assert.equal(401, (request("GET", "/api/displays", nil, TOKENS.revoked)))
        end)
    end)

    it("delivers the alert that was waiting, once, and then the recovery", function()
        at_two_starts(function()
            world.wait(function()
                return alerts("recovered", "lab")[1] and alerts("recovered", "studio")[1]
            end, "the recovery")
        end)
        for _, name in ipairs { "lab", "studio" } do
            assert.same({ "2027-03-01T07:44:52Z" }, column(alerts("failed", name), "time"))
        end
    end)

    it("has the hours of use and the failures", function()
        at_two_starts(function()
            local rows = get("/api/usage?from=2027-03-01T07:00&until=2027-03-01T07:47")
            assert.same({ "hall", "lab", "studio", "gym", "foyer", "boardroom", "attic" }, column(rows, "display"))
            assert.same({ 75, 0, 0, 75, 75, 75, 0 }, column(rows, "on_seconds"))
            assert.same({ 0, 1, 1, 0, 0, 0, 0 }, column(rows, "failures"))
        end)
    end)

    it("has its whole history, once, also after adding to it", function()
        local frozen = dkjson.decode(world.read(FROZEN .. "history.json")).entries
        at_two_starts(function()
            await_success("cut")
            local old = {}
            for _, entry in ipairs(get("/api/history")) do
                if entry.time < "2027-03-01T07:46" then
                    table.insert(old, entry)
                end
            end
            assert.same({ "steps", "owed", "begin", "kept" }, column(old, "schedule"))
            for index, entry in ipairs(frozen) do
                assert_fields(entry, old[index])
            end
        end)
    end)
end)
