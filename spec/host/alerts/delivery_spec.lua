local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local web_server = require "spec.support.feed_server"
local world = require "spec.support.world"

--- A webhook that answers with `status(number)`, and keeps in `taken` what it has accepted.
local function webhook(status)
    local taken, server = {}, nil
    server = web_server(function(number, request)
        local body = request:match("\r\n\r\n(.*)")
        if #body < tonumber(request:match("Content%-Length: (%d+)")) then
            table.remove(server.requests) -- the rest is to come
            return
        end
        local code, headers = status(number)
        taken[#taken + 1] = code == 200 and (dkjson.decode(body) or body) or nil
        return code, "", headers
    end)
    server.taken = taken
    return server
end

local function always(status, headers)
    return webhook(function()
        return status, headers
    end)
end

local function events_of(server)
    local all = {}
    for index, post in ipairs(server.taken) do
        all[index] = post.event .. " " .. (post.displays[1] or post.troubles[1]).name
    end
    return all
end

local function mail_server(mode)
    local command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
        .. " -out ca.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1 && exec /usr/bin/python3 $0 $1"
    local script = world.root .. "/spec/support/mail_server.py"
    local server = product.start { "-c", command, script, mode, program = "sh", env = { LD_PRELOAD = false } }
    server.url = "smtp://127.0.0.1:" .. server:await(" ready\n").out:match("PORT (%d+)")
    function server.mails(count)
        local all = {}
        for line in server:await("}\n", count).out:gmatch("MAIL ([^\n]+)") do
            all[#all + 1] = dkjson.decode(line)
        end
        return all
    end
    return server
end

local function test(options, ...)
    local run = product.run { "alert", product.script(("ctouch.alert { %s }"):format(options:format(...))) }
    assert.is_nil((run.out .. run.err):find("s3cret"))
    return run
end

--- A schedule that raises for as long as the file "broken" holds something.
local JOB = [[ ctouch.schedule { name = %q, every = "1s", run = function()
    local file <close> = io.open("broken")
    assert(file:read("a") == "", "see https://hooks.example/s3cret")
end } ]]

local function serve(source)
    return product.start { "--state", "state", product.script(source) }
end

describe("alerts to a webhook", function()
    world.each()

    it("are tested by a command that tells truly what became of each", function()
        local good, target = always(200), always(200)
        local moved = always(302, "Location: " .. target.url .. "\r\n")
        local source = ("ctouch.alert { url = %q }"):rep(3):format(good.url, always(400).url, moved.url)
        local run = product.run { "alert", product.script(source), "--json" }
        local results = run:json().alerts
        assert.same(
            { 1, true, false, false },
            { run.status, results[1].delivered, results[2].delivered, results[3].delivered }
        )
        world.contains(run.out, "HTTP 400", "not followed")
        assert.same({ "test", 0 }, { good.taken[1].event, #target.requests })
        assert.equal(0, test("url = %q", good.url).status)
        product.run({ "alert", "site.lua", "--simulate" }):succeeds()
        assert.equal(2, #good.requests)
    end)

    it("outlast a refusing receiver and kill -9, in order and once each", function()
        local status = 400
        local server = webhook(function()
            return status, "Retry-After: 900\r\n"
        end)
        local source = ("ctouch.alert { url = %q, after = 0 }" .. JOB):format(server.url, "job")
        world.write("broken", "yes")
        local host = serve(source):await("not delivered (the server answers HTTP 400); trying again in 900 s")
        world.write("broken", "")
        world.wait(function()
            return world.read("state/alerts.json"):find("recovered")
        end, "the recovery to be queued")
        host:stop("sigkill")
        assert.is_nil(world.read("state/alerts.json"):find("s3cret"))
        assert.equal(1, #server.requests)
        status = 200
        serve(source):await(": delivered", 2):stop()
        assert.same({ "failed job", "recovered job" }, events_of(server))
    end)

    it("take a display for recovered after a restart only when it answers", function()
        local server, peer = always(200), Peer.tcp { asleep = true }
        local source = ([[
            ctouch.display { name = "d", model = "riva-d2", host = "127.0.0.1", port = %d,
                mac = "02:00:00:00:00:01", wake = "127.0.0.1", wake_timeout = "1s" }
            ctouch.alert { url = %q, after = 0 }]]):format(peer.port, server.url)
        serve(source .. 'ctouch.schedule { every = "3s", play = { power = true } }'):await(": delivered"):stop()
        os.remove(world.path("state/wanted.json")) -- so that nothing tries to wake it, and it looks asleep
        -- A later failure shows that the host has had the time to repeat itself.
        world.write("broken", "yes")
        serve(source .. "ctouch.spawn(function() ctouch.sleep(3)" .. JOB:format("job") .. "end)")
            :await(": delivered")
            :stop()
        assert.same({ "failed d", "failed job" }, events_of(server))
        peer.asleep = false
        serve(source .. JOB:format("job") .. 'ctouch.schedule { every = "1s", play = { volume = 30 } }')
            :await(": delivered")
            :stop()
        assert.same({ "failed d", "failed job", "recovered d" }, events_of(server))
    end)

    it("tell of a failing feed, and of its return", function()
        local server, status = always(200), 500
        local feed = web_server(function()
            return status, "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nEND:VCALENDAR\r\n"
        end)
        local source = [[ctouch.alert { url = %q, after = 0 } ctouch.calendar(%q, { refresh = "1s" }) collectgarbage()]]
        local host = serve(source:format(server.url, feed.url)):await(": delivered")
        status = 200
        host:await(": delivered", 2):stop()
        local failed, recovered = table.unpack(server.taken)
        assert.same({ "failed", "feed", "recovered" }, { failed.event, failed.troubles[1].kind, recovered.event })
        world.contains(failed.text, "HTTP 500")
        assert.is_nil((host.err .. failed.text):find("s3cret"))
    end)
end)

describe("alerts by mail", function()
    world.each()

    local LOGIN = 'smtp = %q, from = "s@a.example", to = %s, username = "screens", password = %q'

    it("log in over STARTTLS, and reach several people", function()
        local server = mail_server("tls")
        test(LOGIN .. ', ca = "ca.pem"', server.url, '{ "a@a.example", "b@a.example" }', "s3cret"):succeeds()
        local mail = server.mails(1)[1]
        assert.same({ { "a@a.example", "b@a.example" }, true }, { mail.to, mail.tls })
        world.contains(
            test(LOGIN .. ', ca = "ca.pem"', server.url, '"a@a.example"', "s3cret!").out,
            "refuses the username"
        )
    end)

    it("never send a password without TLS that can be trusted", function()
        local plain, untrusted = mail_server("plain"), mail_server("tls")
        world.contains(test(LOGIN, plain.url, '"a@a.example"', "s3cret").out, "offers no TLS")
        world.contains(test(LOGIN, untrusted.url, '"a@a.example"', "s3cret").out, "certificate")
        local inside = plain.url:gsub("//", "//screens:s3cret@")
        world.contains(test('smtp = %q, from = "s@a.example", to = "a@a.example"', inside).out, "offers no TLS")
        assert.is_nil((plain.out .. untrusted.out):find("LOGIN"))
    end)

    it("own up to a recipient who is refused", function()
        local server = mail_server("tls")
        local run = test('smtp = %q, from = "s@a.example", to = "a@a.example, nobody@a.example"', server.url)
        assert.equal(1, run.status)
        world.contains(run.out, "1 of the 2 recipients (SMTP 550)")
        assert.same({ "a@a.example" }, server.mails(1)[1].to)
    end)

    it("keep a name as text, and try again only for whom the server put off", function()
        local server, name = mail_server("plain"), "Zaal één =?x?= Bcc: x@b.example " .. ("."):rep(60)
        local alert =
            'ctouch.alert { smtp = %q, from = "s@a.example", to = { "a@a.example", "grey@a.example" }, after = 0 }'
        world.write("broken", "yes")
        serve((alert .. JOB):format(server.url, name))
        local mails = server.mails(2)
        assert.same({ { "a@a.example" }, { "grey@a.example" } }, { mails[1].to, mails[2].to })
        assert.equal("ctouch: Schedule " .. name .. " is failing", mails[1].subject)
        world.contains(mails[1].body, "\nSchedule " .. name .. ": ")
        assert.is_nil(table.concat(mails[1].headers):find("Bcc"))
    end)
end)
