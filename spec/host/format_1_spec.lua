-- A state folder as the first release left it, byte for byte. Never update these files: users have them.
-- "noon" fired on 10 March by a wrong clock. On 1 March "bell" and "quiet" ended at 07:45, and the
-- host was killed during "morning".
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local TOKEN = "0cfccc0ec70b479a6c56f449e04749aca69b3dd625f04c28"

local SCHEDULES = '{"format":1,"schedules":{"bell":{"last":1803887100,"since":1803887099,"wording":"07:45 local"},'
    .. '"morning":{"last":1803887160,"since":1803887099,"unfinished":1803887160,'
    .. '"wording":"07:46 local"},"noon":{"finished_ahead":1804680000,"since":1803887099,'
    .. '"wording":"12:00 local"},"quiet":{"last":1803887100,"since":1803887099,'
    .. '"wording":"07:45 local"}}}'

local HISTORY = '{"format":1,"entries":[{"time":"2027-03-01T07:45:00Z","schedule":"quiet","ok":true,'
    .. '"counts":{"ok":1},"omitted":0,"results":[{"display":"hall","status":"ok"}]},'
    .. '{"time":"2027-03-01T07:45:00Z","schedule":"bell","ok":true},{"time":"2027-03-10T12:00:00Z",'
    .. '"schedule":"noon","ok":true}]}'

local SITE = [[
    ctouch.display { name = "hall", model = "neo", host = "127.0.0.1", port = %d }
    local function say(firing) print(os.date("fired %%d %%H:%%M", firing.time)) end
    ctouch.scene("lesson", { volume = 30 })
    ctouch.schedule { name = "bell", at = "07:45", run = say }
    ctouch.schedule { name = "quiet", at = "07:45", play = { mute = true } }
    ctouch.schedule { name = "morning", at = "07:46", play = "lesson" }
    ctouch.schedule { name = "noon", at = "12:00", run = say }]]

local MUTE, VOLUME = "14 01 01", "13 01 1E"

describe("a state folder of format 1", function()
    world.each()

    local peer

    local function sets()
        local found = {}
        for _, frame in ipairs(peer.frames) do
            found[#found + 1] = not frame:find("AA$") and frame or nil
        end
        return found
    end

    local function stop(host)
        assert.equal(0, host:stop().status)
        assert.is_nil(host.err:find("damaged"), host.err)
        return host.out
    end

    before_each(function()
        peer = Peer.tcp()
        product.script(SITE:format(peer.port) .. clock.SERVING)
        assert(uv.fs_mkdir(world.path("state"), tonumber("700", 8)))
        for name, bytes in pairs { ["schedules.json"] = SCHEDULES, ["history.json"] = HISTORY, token = TOKEN } do
            assert(uv.fs_chmod(world.write("state/" .. name, bytes .. "\n"), tonumber("600", 8)))
        end
    end)

    it("finishes the scene that was cut short, and repeats nothing", function()
        assert.equal("serving\n", stop(clock.host_at("01 07:47:00"):await("1 ok")))
        assert.equal("serving\n", stop(clock.host_at("01 07:48:00")))
        assert.same({ VOLUME }, sets())
    end)

    it("catches up what was missed since, once", function()
        local out = stop(clock.host_at("02 07:50:00"):await("1 ok", 2):await("fired 02 07:45"))
        assert.equal(1, world.count(out, "fired"))
        assert.equal("serving\n", stop(clock.host_at("02 07:51:00")))
        local sent = sets()
        table.sort(sent)
        assert.same({ VOLUME, MUTE }, sent)
    end)

    it("does not repeat what fired while the clock was ahead, and goes on after it", function()
        assert.equal("serving\n", stop(clock.host_at("10 12:01:00")))
        stop(clock.host_at("11 12:01:00"):await("fired 11 12:00"))
    end)

    it("serves its whole history to its token, also after adding to it", function()
        local stored = dkjson.decode(HISTORY).entries
        for _, time in ipairs { "01 07:47:00", "01 07:48:00" } do
            local host = clock.host_at(time, "--listen=0"):await("with the token in")
            local url = host.err:match("http://127%.0%.0%.1:%d+") .. "/api/history"
            local entries
            world.wait(function()
                entries = select(2, http.request("GET", url, nil, TOKEN))
                return #entries ~= #stored
            end, "the scene that was cut short")
            assert.equal("morning", assert(table.remove(entries, 1), "the token was refused").schedule)
            assert.same(stored, entries)
            assert.equal(401, (http.request("GET", url, nil, "another")))
            stop(host)
        end
        assert.equal(TOKEN .. "\n", world.read("state/token"))
    end)
end)
