local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local FILE = "state/tokens.json"

--- Nothing listens on that port.
local function declare(...)
    local source = ""
    for id, name in ipairs { ... } do
        source = source
            .. ('ctouch.display { name = %q, model = "riva-d2", host = "127.0.0.1", port = 1, id = %d }'):format(
                name,
                id
            )
    end
    product.script(source)
end

local function command(...)
    return product.run { "token", "site.lua", "--state=state", ... }
end

local function make(name, ...)
    return http.token(name, "--state=state", ...)
end

local function start(...)
    local arguments = { "--state=state", ... }
    table.insert(arguments, "site.lua")
    return http.host(arguments)
end

--- The names of the displays that a token sees, or the status of its refusal.
local function seen(host, token)
    local status, entries = http.request("GET", host.url .. "/api/displays", nil, token)
    local list = {}
    for index, entry in ipairs(entries) do
        list[index] = entry.name
    end
    return status == 200 and table.concat(list, " ") or status
end

describe("named tokens", function()
    world.each()

    before_each(function()
        declare("hall", "lab", "gym")
    end)

    it("are stored as their SHA-256, for their user alone, and listed without it", function()
        assert.equal("[]\n", command("--json").out)
        assert.is_nil(uv.fs_stat(world.path("state")))
        local secret = make("panel", "--on", "lab, gym", "--read-only")
        local stored = dkjson.decode(world.read(FILE))
        assert.equal(1, stored.format)
        assert.equal(product.run({ program = "sha256sum", input = secret }).out:match("%x+"), stored.tokens[1].sha256)
        assert.is_nil(world.read(FILE):find(secret, 1, true))
        assert.equal(tonumber("600", 8), uv.fs_stat(world.path(FILE)).mode & 511)
        assert.same(
            { { name = "panel", on = { "lab", "gym" }, read_only = true, created = stored.tokens[1].created } },
            command("--json"):json()
        )
        world.contains(command().out, "panel", "lab, gym", "look")
    end)

    for kind, flags in pairs { real = {}, simulated = { "--simulate" } } do
        it(("count at once on a %s host, and outlive kill -9"):format(kind), function()
            local early = make("early")
            local host = start(table.unpack(flags))
            local late = make("late", "--on", "lab", table.unpack(flags))
            assert.same({ "hall lab gym", "lab" }, { seen(host, early), seen(host, late) })
            assert.equal(401, seen(host, dkjson.decode(world.read(FILE)).tokens[1].sha256))
            assert.equal(0, command("--revoke", "Early").status)
            assert.equal(401, seen(host, early))
            host:stop("sigkill")
            assert.is_nil(host.err:find(late, 1, true))
            host = start(table.unpack(flags))
            assert.same({ 401, "lab", "hall lab gym" }, { seen(host, early), seen(host, late), seen(host) })
        end)
    end

    it("follow a reload, and give nothing for a selector that no longer matches", function()
        local one, two = make("one", "--on", "lab"), make("two", "--on", "lab", "--on", "gym")
        local host = start("--simulate")
        assert.same({ "lab", "lab gym" }, { seen(host, one), seen(host, two) })
        declare("hall", "gym")
        host:signal("sighup")
        world.wait(function()
            return host.err:find("reloaded")
        end, "the reload")
        assert.same({ "", "gym" }, { seen(host, one), seen(host, two) })
    end)

    it("come back with a state folder that was removed, without the revoked ones", function()
        local host = start()
        local kept, revoked = make("kept"), make("revoked")
        command("--revoke", "revoked")
        product.run { "-r", "state", program = "rm" }
        host:await("it is made again"):stop()
        host = start()
        assert.same({ "hall lab gym", 401 }, { seen(host, kept), seen(host, revoked) })
    end)

    it("are all kept when several are made at once", function()
        local started = {}
        for index = 1, 6 do
            started[index] = product.start { "token", "site.lua", "--state=state", "--name", "panel " .. index }
        end
        for _, process in ipairs(started) do
            process:succeeds()
        end
        assert.equal(6, #command("--json"):json())
    end)

    it("can be revoked while the script is broken", function()
        make("panel", "--on", "lab")
        product.script("(")
        assert.equal("Revoked panel.\n", command("--revoke", "panel").out)
    end)

    it("refuse a wrong call, and change nothing", function()
        make("panel")
        local before = world.read(FILE)
        for message, arguments in pairs {
            ["already"] = { "--name", "Panel" },
            ["did you mean"] = { "--name", "x", "--on", "labb" },
            ["display or tag"] = { "--name", "x", "--on", "" },
            ["printable"] = { "--name", "a\nb" },
            ["1 to 64"] = { "--name", ("x"):rep(65) },
            ["no token"] = { "--revoke", "pane" },
            ["not both"] = { "--name", "x", "--revoke", "panel" },
            ["need --name"] = { "--on", "lab" },
        } do
            local refused = command(table.unpack(arguments))
            assert.same({ 2, "" }, { refused.status, refused.out })
            world.contains(refused.err, message)
        end
        assert.equal(before, world.read(FILE))
    end)

    it("are neither made nor revoked if the file cannot be written", function()
        local secret = make("panel")
        local host = start()
        assert(uv.fs_mkdir(world.path(FILE .. ".new"), 448))
        local made, revoked = command("--name", "other"), command("--revoke", "panel")
        assert.same({ 1, "", 1 }, { made.status, made.out, revoked.status })
        world.contains(revoked.err, "still valid")
        assert.equal("hall lab gym", seen(host, secret))
    end)

    it("leave a file of a newer format alone, and open nothing from a damaged one", function()
        local secret = make("panel", "--on", "lab")
        local sound = world.read(FILE)
        local newer = sound:gsub('"format":1', '"format":2')
        world.write(FILE, newer)
        local refused = command("--name", "other")
        assert.same({ 1, newer }, { refused.status, world.read(FILE) })
        world.contains(refused.err, "newer ctouch")
        world.write(FILE, (sound:gsub('%["lab"%]', "false")))
        for _, host in ipairs { start("--simulate"), start() } do
            assert.same({ 401, "hall lab gym" }, { seen(host, secret), seen(host) })
            host:await("damaged")
        end
    end)
end)
