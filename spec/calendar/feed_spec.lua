local product = require "spec.support.product"
local serve = require "spec.support.feed_server"
local world = require "spec.support.world"

local function calendar(count, stamp)
    local lines = { "BEGIN:VCALENDAR" }
    for day = 1, count do
        lines[#lines + 1] = ("BEGIN:VEVENT\r\nUID:%d\r\nDTSTAMP:20270101T0000%02dZ"):format(day, stamp or 0)
        lines[#lines + 1] = ("DTSTART:202703%02dT090000Z\r\nDURATION:PT1H\r\nEND:VEVENT"):format(day)
    end
    return table.concat(lines, "\r\n") .. "\r\nEND:VCALENDAR\r\n"
end

local function always(status, body, headers)
    return serve(function()
        return status, body, headers
    end)
end

local function shell(command)
    return product.start({ "-c", command, program = "sh", env = { LD_PRELOAD = false } }):succeeds().out
end

local function count(url, options, env)
    local source = ("print(#ctouch.calendar(%q, { %s }):events(0, 1900000000))"):format(url, options or "")
    local run = product.run { "--state", "state", product.script(source), env = env }
    assert.is_nil(run.err:find("s3cret"), run.err)
    return tonumber(run.out), run.err
end

local function host(url)
    local source = [[
        local room = ctouch.calendar(%q, { refresh = 1 })
        require("ctouch.runtime.events").on("trouble", function(_, message) print("trouble", message ~= nil) end)
        ctouch.schedule { every = 1, run = function() print("events " .. #room:events(0, 1900000000)) end }]]
    return product.start { "--state", "state", product.script(source:format(url)) }
end

describe("a feed", function()
    world.each()

    it("keeps its last good copy over restarts, whatever is answered", function()
        assert.equal("", shell("head -c 17000000 /dev/zero | gzip > huge.gz"))
        local packed <close> = assert(io.open(world.folder .. "/huge.gz", "rb"))
        local answers = {
            { "", 200, calendar(2) },
            { "user_agent", 200, "<html>Sign in</html>" },
            { "HTTP 500", 500, calendar(1) },
            { "HTTP 304", 304, "" },
            { "cut short", 200, calendar(3):sub(1, -16) },
            { "partial", 200, calendar(1), "Content-Length: 9999\r\n" },
            { "16 MB", 200, packed:read("a"), "Content-Encoding: gzip\r\n" },
            { "not https", 302, "", "Location: file://" .. world.write("local.ics", calendar(1)) .. "\r\n" },
        }
        local server = serve(function(number)
            return table.unpack(answers[number], 2)
        end)
        for _, answer in ipairs(answers) do
            local events, log = count(server.url)
            assert.equal(2, events, log)
            world.contains(log, answer[1])
        end
        assert.equal("", shell("ls state | grep s3cret; grep -rl s3cret state; true"))
    end)

    it("counts as empty without a copy, says so once and keeps trying", function()
        local running = host(serve(function(number)
            return number < 4 and 503 or 200, calendar(1)
        end).url)
        running:await("events 0"):await("trouble\tfalse"):await("events 1"):stop()
        assert.equal(1, world.count(running.err, "127.0.0.1: the server answers HTTP 503; it counts as empty"))
    end)

    it("sends its ETag, and takes a new DTSTAMP for no change", function()
        local server = serve(function(number)
            return number == 2 and 304 or 200,
                number == 2 and "" or calendar(number < 4 and 1 or 2, number),
                'ETag: "a"\r\n'
        end)
        local running = host(server.url):await("events 2"):stop()
        world.contains(server.requests[2], 'If-None-Match: "a"')
        assert.equal(1, world.count(running.err, "read again"))
        assert.is_nil(running.out:find("trouble\ttrue"))
    end)

    it("lets schedules fire while its server is silent", function()
        local source = 'room = ctouch.calendar(%q) ctouch.schedule { every = 1, run = function() print("tick") end }'
        local running = product.start { product.script(source:format(always().url)) }
        running:await("tick", 2):signal("sighup")
        running:await("reloaded"):stop():succeeds()
        world.contains(running.err, "no answer yet")
        assert.is_nil(running.err:find("no whole answer"))
    end)

    it("is fetched once and not stored by check, agenda and a rehearsal", function()
        local server = always(200, calendar(2))
        local source = 'ctouch.schedule { name = "room", calendar = ctouch.calendar(%q, { refresh = 1 }), run = print }'
        local script = product.script(source:format(server.url))
        local function over_two_days(...)
            return product.run({ "--from", "2027-03-01", "--until", "2027-03-03", ... }):succeeds()
        end
        product.run({ "check", script }):succeeds()
        local agenda = product.run { "agenda", "--from", "2027-03-01", "--until", "2027-03-03", script }
        world.contains(agenda.out, "2027-03-02 09:00")
        world.contains(over_two_days("--simulate", script).err, "2027-03-02")
        assert.equal(3, #server.requests)
        assert.equal("", shell("find . -name 'feed-*'"))
    end)

    it("is fetched beside the others", function()
        local second, third = always(), always()
        local source = "a = ctouch.calendar(%q) b = ctouch.calendar(%q) c = ctouch.calendar(%q)"
        local running = product.start { "check", product.script(source:format(always().url, second.url, third.url)) }
        world.wait(function()
            return second.requests[1] and third.requests[1]
        end, "the feeds after a silent one")
        assert.equal("", running.err)
    end)

    it("goes through the system's proxy, and knows its refusal", function()
        local proxy = always(200, calendar(1))
        assert.equal(1, (count("http://127.0.0.1:1/s3cret", 'user_agent = "Browser/1"', { http_proxy = proxy.origin })))
        world.contains(proxy.requests[1], "GET http://127.0.0.1:1/s3cret")
        world.contains(proxy.requests[1], "User-Agent: Browser/1")
        for _, scheme in ipairs { "http", "https" } do
            local env = { [scheme .. "_proxy"] = always(407, calendar(2)).origin }
            local events, log = count(scheme .. "://me:s3cret@127.0.0.1:1/other", nil, env)
            assert.equal(0, events)
            world.contains(log, "the proxy wants a name and password")
        end
    end)

    it("reads webcal over TLS, from a server that it can trust", function()
        shell(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out ca.pem"
                .. " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
        )
        world.write("s3cret.ics", calendar(3))
        local server = product.start {
            "-c",
            "exec openssl s_server -accept 127.0.0.1:0 -cert ca.pem -key key.pem -WWW",
            program = "sh",
            env = { LD_PRELOAD = false },
        }
        local url = "webcal://" .. server:await("ACCEPT").out:match("ACCEPT (%S+)") .. "/s3cret.ics"
        local events, log = count(url)
        assert.equal(0, events)
        world.contains(log, "certificate is not trusted")
        assert.equal(3, (count(url, 'ca = "ca.pem"')))
        shell("rm state/feed-*")
        assert.equal(3, (count(url, nil, { SSL_CERT_FILE = "ca.pem" })))
    end)

    it("names a mistake without showing the address", function()
        local url = "http://127.0.0.1:1/s3cret"
        for _, case in ipairs {
            { "ftp://127.0.0.1/s3cret", "", "address must be" },
            { "https:/127.0.0.1/s3cret", "", "address must be" },
            { "https://me:s3cret/x@127.0.0.1", "", "address must be" },
            { url, "refresh = 0", "refresh must be at least" },
            { url, 'user_agent = "a\\r\\nb"', "one line" },
            { url, 'ca = "missing.pem"', "missing.pem" },
            { "room.ics", "refresh = 5", "is a file" },
        } do
            world.contains(select(2, count(case[1], case[2])), case[3])
        end
    end)
end)
