local feed_server = require "spec.support.feed_server"
local product = require "spec.support.product"
local world = require "spec.support.world"

local function fine()
    return 200, "OK"
end

local function declare(server, every, more)
    return product.script(("ctouch.heartbeat { url = %q, every = %q } %s"):format(server.url, every, more or ""))
end

local function reaches(server, count)
    world.wait(function()
        return #server.requests >= count
    end, "a heartbeat")
end

describe("ctouch.heartbeat", function()
    world.each()

    it("keeps the host running, and logs a failure and its end once, without the address", function()
        local server = feed_server(function(number)
            return ({ 302, 500 })[number] or 200, "", "Location: /login\r\n"
        end)
        local host = product.start({ declare(server, "1s") }):await("works again"):stop()
        assert.equal(0, host.status)
        assert.equal(1, world.count(host.err, "fails"))
        world.contains(host.err, "the heartbeat to 127.0.0.1 fails: it answers HTTP 302")
        world.contains(server.requests[2], "GET /s3cret/")
        assert.is_nil(host.err:find("s3cret"))
    end)

    it("follows a reload: the same beat, another pace, another address", function()
        local first, second = feed_server(fine), feed_server(fine)
        local host = product.start { declare(first, "1h") }
        reaches(first, 1)
        host:signal("sighup")
        host:await("reloaded")
        world.pause(0.3)
        assert.equal(1, #first.requests)
        declare(first, "1s")
        host:signal("sighup")
        reaches(first, 2)
        declare(second, "1s")
        host:signal("sighup")
        reaches(second, 2)
        local before = #first.requests
        reaches(second, 4)
        assert.equal(before, #first.requests)
        product.script("")
        host:signal("sighup")
        host:succeeds()
    end)

    it("starts when a task declares it", function()
        local server = feed_server(fine)
        local late = "ctouch.spawn(function() ctouch.sleep(0.01) ctouch.heartbeat { url = %q } end)"
        local host = product.start { product.script(late:format(server.url)) }
        reaches(server, 1)
        assert.equal(0, host:stop().status)
    end)

    it("is silent before and after its site is served", function()
        local server = feed_server(fine)
        product.start({ declare(server, "1s", "ctouch.sleep(0.3) os.exit(0)") }):succeeds()
        assert.same({}, server.requests)
        local served = "ctouch.spawn(function() ctouch.sleep(0.2) ctouch.stop() end) ctouch.run() "
        local host = product.start { declare(server, "1s", served .. 'ctouch.sleep(2.5) io.stderr:write("done")') }
        host:await("done"):succeeds()
        assert.is_true(#server.requests <= 1)
    end)

    it("is not sent in a rehearsal, by check or in plain Lua", function()
        local server = feed_server(fine)
        local script = declare(server, "5m", "ctouch.run()")
        local rehearsal = product.start({ "--simulate", "--from", "2027-03-01", "--until", "2027-03-02", script })
        world.contains(rehearsal:succeeds().err, "would send a heartbeat to 127.0.0.1 every 300 s")
        product.start({ "check", "--strict", script }):succeeds()
        world.contains(product.plain(script):succeeds().err, "ctouch.heartbeat does nothing here")
        assert.same({}, server.requests)
    end)

    it("refuses wrong options without showing the address", function()
        local run = product.run {
            "--simulate",
            product.script [[
            local url = "https://ping.example/s3cret"
            ctouch.heartbeat { url = url .. 2 }
            for _, options in ipairs { url, { url }, { url = "ftp://ping.example/s3cret" }, { url = url, every = 0 },
                { url = url, evry = 1 }, { url = url, ca = "none.pem" }, { url = url .. 2 } } do
                print(assert(select(2, pcall(ctouch.heartbeat, options))))
            end
            ctouch.stop()]],
        }
        assert.equal(0, run.status)
        world.contains(
            run.out,
            "write ctouch.heartbeat{",
            "https:// or http://",
            "at least 1 s",
            "evry",
            "none.pem",
            "already"
        )
        assert.is_nil(run.out:find("s3cret"))
    end)
end)
