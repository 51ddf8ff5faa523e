-- What a large fleet needs in order to work at all. Its speed is scripts/bench's business.
local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local COUNT = 150

local function play_under(limit, host, prelude)
    local ports, peers = {}, {}
    for index = 1, COUNT do
        peers[index] = Peer.tcp {
            fault = function(_, answer)
                return { { 0.02, answer } }
            end,
        }
        ports[index] = peers[index].port
    end
    local script = product.script(
        ([[
        %s
        for _, port in ipairs { %s } do
            ctouch.display { model = "neo", host = (%q):format(port), port = port, retries = 0, timeout = 5 }
        end
        assert(ctouch.play { volume = 1, mute = true }.ok and ctouch.play { volume = 2 }.ok)
        print(io.open("/proc/self/limits") and io.open("/proc/self/limits"):read("a"):match("open files%%s+(%%d+)"))]]):format(
            prelude or "",
            table.concat(ports, ","),
            host
        )
    )
    local run = product.start({ "--nofile=" .. limit, product.binary, script, program = "prlimit" }):succeeds()
    for _, peer in ipairs(peers) do
        assert.same({ "13 01 01", "14 01 01", "13 01 02" }, peer.frames)
    end
    return run
end

describe("a large fleet", function()
    world.each()

    it("raises the soft limit on descriptors", function()
        assert.equal("1000\n", play_under("64:1000", "127.0.0.1").out)
    end)

    it("takes its lines in turn under a hard limit, by address and by name", function()
        assert.equal("64\n", play_under("64:64", "127.0.0.1").out)
        assert.equal("64\n", play_under("64:64", "v4-%d.example").out)
    end)

    it("takes its lines in turn when the script itself holds most descriptors", function()
        play_under(
            "128:128",
            "127.0.0.1",
            'local held <close> = setmetatable({}, { __close = function(files) for _, f in ipairs(files) do f:close() end end }) for i = 1, 90 do held[i] = assert(io.open("/dev/null")) end'
        )
    end)

    it("does not load libical, libcurl, libmicrohttpd, SQLite or libmosquitto unless they are needed", function()
        local run = product
            .start({
                "--simulate",
                product.script(
                    'ctouch.schedule { at = "2020-01-01 7:45", run = print } print(io.open("/proc/self/maps"):read("a"))'
                ),
            })
            :succeeds()
        world.contains(run.out, "libuv")
        assert.is_nil(run.out:find("libical") or run.out:find("libicu") or run.out:find("libmicrohttpd"))
        assert.is_nil(run.out:find("libcurl") or run.out:find("libsqlite") or run.out:find("libmosquitto"))
    end)
end)
