local Peer = require "spec.support.peer"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local ASK = "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
local PLAY = "POST /api/play HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " .. http.TOKEN .. "\r\n"

local function connect_many(host, count, text)
    local clients = {}
    for index = 1, count do
        clients[index] = http.connect(host, text)
    end
    world.wait(function()
        return clients[count].connected
    end, "the connections")
    return clients
end

local function await_answers(clients, times)
    for _, client in ipairs(clients) do
        world.wait(function()
            return client.closed or world.count(client.received, "HTTP/1.1 ") >= times
        end, "an answer")
        assert.equal(times, world.count(client.received, "HTTP/1.1 "))
    end
end

local function status_of(host, text)
    local client = http.connect(host, text)
    await_answers({ client }, 1)
    return tonumber(client.received:match(" (%d+)"))
end

describe("the HTTP server", function()
    world.each()

    local host
    before_each(function()
        host = http.host {
            "--simulate",
            product.script [[
                ctouch.display { name = "hall", model = "neo", host = "a.example" }
                ctouch.scene("quiet", { mute = true })]],
        }
    end)

    it("goes on listening after a burst past its limit", function()
        local kept = {}
        for index = 1, 256 do
            kept[index] = http.connect(host, ASK)
            await_answers({ kept[index] }, 1)
        end
        host:signal("sigstop")
        connect_many(host, 12, "")
        host:signal("sigcont")
        -- Each newcomer closes the oldest. A deaf server would leave that to the idle time of 10 s.
        world.wait(function()
            return kept[12].closed
        end, "the whole burst to be let in", 7)
        assert.equal(200, status_of(host, ASK))
        assert.is_falsy(kept[256].closed)
    end)

    it("keeps the connections of 120 pages through a burst of silent ones", function()
        local pages = connect_many(host, 120, ASK)
        await_answers(pages, 1)
        local silent = connect_many(host, 300, "")
        world.wait(function()
            return silent[200].closed
        end, "the oldest to give way")
        for _, page in ipairs(pages) do
            page.socket:write(ASK)
        end
        await_answers(pages, 2)
    end)

    it("takes 16 kB of cookies or other headers, and says when there are more", function()
        for header, status in pairs {
            ["Cookie: a=" .. ("x"):rep(16300)] = 200,
            ["Cookie: " .. ("a=" .. ("x"):rep(86)):rep(180, "; ")] = 200,
            [("X-A: " .. ("x"):rep(150)):rep(100, "\r\n")] = 200,
            ["Cookie: a=" .. ("x"):rep(20000)] = 431,
        } do
            assert.equal(status, status_of(host, "GET /healthz HTTP/1.1\r\nHost: x\r\n" .. header .. "\r\n\r\n"))
        end
    end)

    it("takes a large body for /api/play alone", function()
        local body = '{"scene":"quiet",' .. (" "):rep(1000000) .. '"displays":["hall"]}'
        local sized = ("Content-Length: %d\r\n\r\n%s"):format(#body, body)
        assert.equal(200, status_of(host, PLAY .. sized))
        assert.equal(
            200,
            status_of(host, ("%sTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n"):format(PLAY, #body, body))
        )
        assert.equal(413, status_of(host, PLAY .. "Content-Length: 1048577\r\n\r\n"))
        assert.equal(413, status_of(host, PLAY:gsub("play", "player") .. "Content-Length: 4097\r\n\r\n"))
    end)

    it("lets only a few large bodies arrive at once", function()
        local slow = connect_many(host, 12, PLAY .. "Content-Length: 900000\r\n\r\n" .. (" "):rep(5000))
        local closed
        world.wait(function()
            closed = 0
            for _, client in ipairs(slow) do
                closed = closed + (client.closed and 1 or 0)
            end
            return closed >= 4
        end, "the oldest to give way")
        assert.equal(4, closed)
    end)
end)

describe("a connection that waits for a display", function()
    world.each()

    local host, peer, is_answering
    before_each(function()
        is_answering = false
        peer = Peer.tcp {
            fault = function(_, answer)
                return { is_answering and { 0, answer } or nil }
            end,
        }
        local source =
            'ctouch.display { name = "hall", model = "neo", host = "127.0.0.1", port = %d, retries = 10, timeout = 2 }'
        host = http.host { product.script(source:format(peer.port)) }
    end)

    local function count_sockets()
        local folder, count = ("/proc/%d/fd/"):format(host.pid), 0
        for name in uv.fs_scandir_next, assert(uv.fs_scandir(folder)) do
            count = count + world.count(uv.fs_readlink(folder .. name) or "", "^socket")
        end
        return count
    end

    --- Returns once the host has the request, which it reads before a later one.
    local function set_volume()
        local head = "PUT /api/displays/hall/volume HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n"
        local client = http.connect(host, head:format(http.TOKEN) .. "Content-Length: 2\r\n\r\n37")
        assert.equal(200, status_of(host, ASK:gsub("Host: x", "%0\r\nConnection: close")))
        return client
    end

    it("is freed when its client leaves, and the work goes on", function()
        local clients = {}
        for index = 1, 40 do
            clients[index] = set_volume()
        end
        local before = count_sockets()
        for index, client in ipairs(clients) do
            if index % 2 == 0 then
                client.socket:close()
            else
                client.socket:close_reset()
            end
        end
        world.wait(function()
            return count_sockets() < before - 35
        end, "the connections to be freed")
        assert.equal(0, world.count(host.err, "set volume 37"))
        is_answering = true
        host:await("set volume 37", 40)
        assert.equal(37, peer.state[1][0x13])
        assert.equal(200, status_of(host, ASK))
        assert.equal(0, host:stop().status)
    end)

    it("answers a client that has only closed its writing side", function()
        local client = set_volume()
        client.socket:shutdown()
        world.pause(0.2)
        is_answering = true
        await_answers({ client }, 1)
        assert.equal("HTTP/1.1 200", client.received:sub(1, 12))
    end)

    it("gives way to a newcomer once it has closed its writing side, and not before", function()
        local patient, clients = set_volume(), {}
        for index = 1, 260 do
            clients[index] = set_volume()
            clients[index].socket:shutdown()
        end
        assert.equal(0, world.count(host.err, "set volume 37"))
        assert.is_true(clients[1].closed)
        assert.is_falsy(clients[260].closed)
        assert.is_falsy(patient.closed)
    end)
end)
