-- Commands that name neither the script nor the state folder.
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local SITE = [[
    ctouch.display { name = "hall", model = "riva-d2", host = "127.0.0.1", port = 1, retries = 0 }
    ctouch.scene("quiet", { mute = true })
    ctouch.schedule { name = "far", at = "2999-01-01 18:00", play = "quiet" }
    ctouch.spawn(function() ctouch.sleep(0) print "serving" end)
]]
local HOLD = { "hold", "--on", "hall", "--for", "1h" }
local OTHER_USER = 4321
local as_root = uv.getuid() == 0 and it or pending

local function host(...)
    return product.start({ ... }):await("serving")
end

local function command(words, more)
    local call = more or {}
    call.env = call.env or { CTOUCH_SCRIPT = world.path("site.lua") }
    return product.run(table.move(words, 1, #words, 1, call))
end

local function holds_in(folder)
    return #(dkjson.decode(world.read(folder .. "/holds.json") or "{}").holds or {})
end

local function has_default_folder()
    return uv.fs_stat(world.path(".local")) ~= nil
end

describe("a command without paths", function()
    world.each()

    before_each(function()
        product.script(SITE)
    end)

    it("reaches the host wherever its state is, from any folder, and by a link to the script", function()
        local running = host("--state", "elsewhere", "site.lua")
        assert(uv.fs_symlink(world.path("site.lua"), world.path("link.lua")))
        assert.equal("1\n", command(HOLD, { cwd = "/" }).out)
        assert.equal("2\n", command(HOLD, { env = { CTOUCH_SCRIPT = "link.lua" } }).out)
        assert.equal("Hold 1 is released.\n", command({ "release", "1" }).out)
        assert.equal(2, command({ "holds", "--json" }):json()[1].id)
        assert.equal("reloaded\n", command({ "reload" }).out)
        command { "play", "quiet" }
        command { "set", "volume", "30", "--on", "hall" }
        assert.equal(0, command({ "usage" }).status)
        world.contains(running:stop().err, "hold 2 is made", "command: play quiet", "command: set volume 30 on hall")
        assert.is_false(has_default_folder())
    end)

    it("shows the running host's holds in the agenda", function()
        host("--state", "elsewhere", "site.lua")
        command { "hold", "--from", "2999-01-01", "--for", "1d" }
        world.contains(command({ "agenda", "--from", "2999-01-01" }).out, "skipped: hold 1")
    end)

    it("makes a token that the host takes, and prints the link to sign in with", function()
        local running = http.host { "--state", "elsewhere", "site.lua" }
        running:await("serving")
        local made = command { "token", "--name", "panel" }
        local token = made.out:match("%x+")
        assert.equal(200, (http.request("GET", running.url .. "/api/me", nil, token)))
        assert.equal(("Sign in at %s/#token=%s\n"):format(running.url, token), made.err)
    end)

    it("finds no simulated host, and no host of another script", function()
        product.script(SITE, "other.lua")
        host("--state", "other", "other.lua")
        host("--simulate", "--state", "simulated", "--listen", "127.0.0.1:0", "site.lua")
        world.contains(command(HOLD).err, "no host is running", "/.local/state/ctouch/site-")
        assert.same({ 0, 0, true }, { holds_in "other", holds_in "simulated", has_default_folder() })
    end)

    it("will not choose between two hosts", function()
        host("--state", "one", "site.lua")
        host("--state", "two", "site.lua")
        for _, words in ipairs { HOLD, { "status" }, { "agenda" }, { "usage" } } do
            local run = command(words)
            assert.equal(2, run.status)
            world.contains(run.err, "2 hosts", "/one", "/two", "--state")
        end
        assert.equal(0, command({ "hold", "--for", "1h", "--state", "two" }).status)
        assert.same({ 0, 1, false }, { holds_in "one", holds_in "two", has_default_folder() })
    end)

    it("finds a host that was started by a link to the program", function()
        assert(uv.fs_symlink(product.binary, world.path("screens")))
        product.start({ "--state", "elsewhere", "site.lua", program = world.path("screens") }):await("serving")
        command(HOLD)
        assert.equal(1, holds_in "elsewhere")
    end)

    it("finds no host in a container that has another file at the script's path", function()
        product.script(SITE, "theirs.lua")
        local steps = 'mount --bind theirs.lua site.lua && exec "$1" --state contained "$PWD/site.lua"'
        product.start({ "-rm", "sh", "-c", steps, "sh", product.binary, program = "unshare" }):await("serving")
        command(HOLD)
        assert.same({ 0, true }, { holds_in "contained", has_default_folder() })
    end)

    it("still finds a host whose working folder has been replaced, and reloads nothing from the old one", function()
        assert(uv.fs_mkdir(world.path("scripts"), tonumber("700", 8)))
        product.script(SITE, "scripts/site.lua")
        product.start({ "--state", "../elsewhere", "site.lua", cwd = world.path("scripts") }):await("serving")
        assert(uv.fs_rename(world.path("scripts"), world.path("old")))
        assert(uv.fs_mkdir(world.path("scripts"), tonumber("700", 8)))
        product.script(SITE .. " -- edited", "scripts/site.lua")
        world.contains(command({ "reload", "scripts/site.lua" }).err, "restart the host")
        command { "hold", "scripts/site.lua", "--for", "1h" }
        assert.equal(1, holds_in "elsewhere")
    end)

    it("finds a host whose folder has been made again", function()
        local running = host("--state", "elsewhere", "site.lua")
        product.run { "-r", "elsewhere", program = "rm" }
        running:await("made again")
        command(HOLD)
        assert.equal(1, holds_in "elsewhere")
    end)

    it("notes an edit that the host has not read, until it has", function()
        host("--state", "elsewhere", "site.lua")
        local function notes()
            local count = 0
            for _, name in ipairs { "check", "agenda", "status" } do
                count = count + world.count(command({ name }).err, "has changed since the host read it")
            end
            return count
        end
        assert.equal(0, notes())
        product.script(SITE .. " oops(")
        command { "reload" }
        product.script(SITE .. " -- edited")
        assert.equal(3, notes())
        world.contains(command({ "play", "new" }).err, "unknown scene", "has changed since")
        command { "reload" }
        assert.equal(0, notes())
    end)

    it("says where it looked for a script, and what is missing", function()
        local lost = command({ "status" }, { env = { CTOUCH_SCRIPT = "gone.lua" } })
        assert.equal(2, lost.status)
        world.contains(lost.err, "gone.lua (from CTOUCH_SCRIPT) does not exist")
        world.contains(command({ "play", "site.lua" }).err, "missing argument 'scene'")
        local bare = command { "release" }
        assert.same({ 2, 1 }, { bare.status, world.count(bare.err, "missing argument 'id'") })
        assert.equal(2, command({}).status) -- a host is never started unasked
    end)

    as_root("tells another user to use sudo, and changes nothing", function()
        host("--state", "elsewhere", "site.lua")
        for _, words in ipairs { HOLD, { "token", "--name", "x" }, { "play", "quiet" }, { "usage" } } do
            local run = command(words, { uid = OTHER_USER })
            assert.same({ true, "" }, { run.status ~= 0, run.out })
            world.contains(run.err, "use sudo")
        end
        assert.equal(0, holds_in "elsewhere")
    end)

    as_root("is not led to a host that another user has started", function()
        assert(uv.fs_mkdir(world.path("planted"), tonumber("700", 8)))
        assert(uv.fs_chown(world.path("planted"), OTHER_USER, OTHER_USER))
        product.start({ "--state", "planted", "site.lua", uid = OTHER_USER }):await("serving")
        local run = command(HOLD)
        world.contains(run.err, "user 4321 runs this script too")
        assert.same({ 0, true }, { holds_in "planted", has_default_folder() })
    end)

    as_root("says that a host on a read-only folder cannot be reached, not that it is another", function()
        assert(uv.fs_mkdir(world.path("locked"), tonumber("500", 8)))
        assert(uv.fs_chown(world.path("locked"), OTHER_USER, OTHER_USER))
        product.start({ "--state", "locked", "site.lua", uid = OTHER_USER }):await("serving")
        for _, words in ipairs { HOLD, { "token", "--name", "x", "--state", "locked" }, { "reload" } } do
            local run = command(words, { uid = OTHER_USER })
            assert.same({ 1, 0 }, { run.status, world.count(run.err, "another") })
            world.contains(run.err, "read-only")
        end
    end)

    --- In a mount namespace with its own /var/lib, where the service has run once.
    local function after_the_service(commands)
        local steps = [[
            mount -t tmpfs none /var/lib || exit 77
            run=$1
            mkfifo out
            "$run" --state /var/lib/ctouch "$PWD/site.lua" >out &
            read -r _ <out; kill $!; wait
        ]]
        return product
            .start({ "-rm", "sh", "-c", steps .. commands, "sh", product.binary, program = "unshare" })
            :succeeds()
    end

    it("uses the service's folder while the service is down", function()
        local run = after_the_service [[
            "$run" hold site.lua --for 1h --reason snow && "$run" token site.lua --name panel
            cat /var/lib/ctouch/holds.json /var/lib/ctouch/tokens.json]]
        world.contains(run.out, '"reason":"snow"', '"name":"panel"')
        assert.same({ 0, false }, { world.count(run.err, "warning"), has_default_folder() })
        assert.equal(2, world.count(run.err, "the service is not running"))
    end)

    it("does so too after the script has become a link to another file", function()
        assert(uv.fs_rename(world.path("site.lua"), world.path("v1.lua")))
        assert(uv.fs_symlink("v1.lua", world.path("site.lua")))
        local run = after_the_service [[
            cp v1.lua v2.lua && ln -sfn v2.lua site.lua && "$run" hold site.lua --for 1h --reason snow
            cat /var/lib/ctouch/holds.json]]
        world.contains(run.out, '"reason":"snow"')
    end)

    it("gives the service's script the service's variables, and warns if the service cannot read it", function()
        product.script [[assert(os.getenv "A" == "it's" and os.getenv "B" == 'a "b"' and os.getenv "C" == "x=y" and not os.getenv "D")]]
        world.write("environment", 'A="it\'s"\n  B=\'a "b"\' \r\nC=x=y\n#D=no\n')
        local steps = [[mkdir etc && cp /etc/ld.so.cache etc && mount --bind etc /etc && mkdir /etc/ctouch
            cp site.lua environment /etc/ctouch && "$1" check && chmod 600 /etc/ctouch/site.lua && "$1" check]]
        local run = product.start({ "-rm", "sh", "-c", steps, "sh", product.binary, program = "unshare" }):succeeds()
        assert.equal(1, world.count(run.err, "the service cannot read"))
    end)

    it("warns that the service runs another script", function()
        product.script(SITE, "copy.lua")
        local run = after_the_service [["$run" hold copy.lua --for 1h; "$run" token copy.lua --name panel]]
        assert.equal(2, world.count(run.err, "warning: the service runs /%S+/site.lua, not copy.lua"))
    end)
end)
