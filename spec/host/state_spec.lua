local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local SITE = [[ctouch.schedule { at = "2999-01-01 07:45", run = print }
    ctouch.spawn(function() ctouch.sleep(0) print("serving") end)]]
local NOBODY = 65534

local function start(uid)
    return product.start { "--state", "state", "--listen", "127.0.0.1:0", product.script(SITE), uid = uid }
end

local function remove(name)
    product.start({ "-r", name, program = "rm", env = { LD_PRELOAD = false } }):succeeds()
end

describe("the state folder", function()
    world.each()

    it("is made again behind its link, with its lock, socket and token", function()
        uv.fs_mkdir(world.path("private"), tonumber("700", 8))
        uv.fs_symlink("private", world.path("state"))
        local host = start():await("serving")
        local token = assert(world.read("state/token"))
        host:signal("sigstop")
        remove("private")
        host:signal("sigcont")
        host:await("made again")
        assert.equal(token, world.read("private/token"))
        assert.equal("socket", uv.fs_stat(world.path("state/control.sock")).type)
        world.contains(start():finish().err, "already running")
        assert.equal(0, host:stop().status)
    end)

    it("is left to a second host that got it first", function()
        local first = start():await("serving")
        first:signal("sigstop")
        remove("state")
        start():await("serving")
        local token = world.read("state/token")
        first:signal("sigcont")
        first:await("already running"):stop()
        assert.equal(token, world.read("state/token"))
        assert.truthy(uv.fs_stat(world.path("state/control.sock")))
    end)

    if uv.getuid() == 0 then
        local function give_away()
            uv.fs_chmod(world.folder, tonumber("755", 8))
            uv.fs_mkdir(world.path("state"), tonumber("700", 8))
            uv.fs_chown(world.path("state"), NOBODY, NOBODY)
        end

        it("stays its owner's under root, who follows no link in it", function()
            give_away()
            uv.fs_symlink(world.write("secret", "secret"), world.path("state/token"))
            local host = start():await("serving")
            assert.equal("secret", world.read("secret"))
            assert.not_equal("secret", world.read("state/token"))
            uv.fs_rename(world.path("state"), world.path("moved"))
            host:await("made again")
            for _, name in ipairs { "moved/token", "state", "state/token", "state/control.sock" } do
                assert.equal(NOBODY, uv.fs_lstat(world.path(name)).uid, name)
            end
        end)

        it("keeps a file that may not be read", function()
            give_away()
            uv.fs_chmod(world.write("state/schedules.json", "root's"), tonumber("600", 8))
            local host = start(NOBODY):await("serving"):stop()
            world.contains(host.err, "Permission denied; it is left alone")
            assert.equal("root's", world.read("state/schedules.json"))
            uv.fs_chown(world.path("state/token"), 0, 0)
            world.contains(start(NOBODY):finish().err, "cannot read state/token")
        end)
    end
end)

describe("play without a host", function()
    world.each()

    it("leaves a hook's task that never ends", function()
        product.script [[ctouch.display { model = "neo", host = "d.example" } ctouch.scene("quiet", { mute = true })
            ctouch.on_report(function() ctouch.spawn(function() while true do ctouch.sleep(1) end end) end)]]
        world.contains(product.start({ "play", "--simulate", "site.lua", "quiet" }):succeeds().err, "hooks unfinished")
    end)
end)
