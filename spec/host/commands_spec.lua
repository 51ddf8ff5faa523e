local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local function against(peer, ...)
    local command = { "--model", "Riva D2", "--host", "127.0.0.1", "--port", peer.port }
    return product.run(table.move(command, 1, #command, select("#", ...) + 1, { ... }))
end

local function outcome(run)
    return { run.status, run.out }
end

--- Runs with a terminal on stdout and stderr.
local function on_terminal(arguments, env)
    return product.run { "-qec", product.binary .. " " .. arguments, "/dev/null", program = "script", env = env }
end

describe("the command", function()
    world.each()

    it("get, set and press do one thing, with the designed exit statuses", function()
        local peer = Peer.tcp { ids = { 1, 17 } }
        assert.same({ 0, "ok\n" }, outcome(against(peer, "set", "input", "HDMI 2", "--id", "0x11")))
        assert.same({ 0, "hdmi2\n" }, outcome(against(peer, "get", "input", "--id", "017")))
        assert.same({ 0, "ok\n" }, outcome(against(peer, "set", "mute", "false")))
        assert.same({ 0, "false\n" }, outcome(against(peer, "get", "mute")))
        assert.equal(11, against(peer, "get", "volume", "--json"):json().value)
        assert.same({ 0, "unconfirmed\n" }, outcome(against(peer, "press", "menu", "--no-confirm")))
        assert.equal(7, #peer.frames)
        for _, wrong in ipairs {
            { "set", "volume", "101" },
            { "get", "volum" },
            { "get" },
            { "press", "menu", "--id", "138" },
            { "get", "mute", "--timeout", "0.1" },
        } do
            assert.same({ 2, "" }, outcome(against(peer, table.unpack(wrong))))
        end
        assert.equal(7, #peer.frames)
        local failed = against({ port = Peer.free_port() }, "get", "volume", "--json")
        assert.same({ 1, "unreachable" }, { failed.status, failed:json().code })
    end)

    it("that is interrupted claims no success", function()
        local peer = Peer.tcp { asleep = true }
        local run = product.start {
            "set",
            "mute",
            "on",
            "--model",
            "neo",
            "--host",
            "127.0.0.1:" .. peer.port,
            "--retries",
            "100",
        }
        peer:await(1)
        assert.same({ 1, "" }, outcome(run:stop("sigint")))
    end)

    it("raw takes hex as the vendor prints it, and decodes the reply", function()
        local peer = Peer.tcp()
        for _, hex in ipairs {
            "A9 13 01 AA 8A",
            "0xA9\t0x13\t0x01\t0xAA\t0x8A",
            "a91301aa8a",
            "0xA9 0x13 0xAA 0x8A",
            "13h, AAh",
        } do
            assert.same({ 0, "A9 41 01 13 0B 8A  ack volume 11\n" }, outcome(against(peer, "raw", hex)))
        end
        for _, hex in ipairs { "A9 13 01 AA", "A9 13 01 AA 8", "A9 1G 01 AA 8A", "A9 13 A9 AA 8A" } do
            assert.equal(2, against(peer, "raw", hex).status)
        end
        peer.fault = function()
            return { { 0, "\xA9\x4E\x01\x13\x02\x8A" } }
        end
        assert.same({ 1, "A9 4E 01 13 02 8A  nak volume: invalid data\n" }, outcome(against(peer, "raw", "13", "FF")))
    end)

    it("models shows each model, and suggests a name", function()
        assert.equal(8, #product.run({ "models", "--json" }):json())
        world.contains(product.run({ "models", "canvas" }).out, "touch_lock     1E", "vol_up")
        world.contains(product.run({ "models", "canvass" }).err, 'did you mean "canvas"')
        world.contains(product.run({ "modles" }).err, 'did you mean "models"')
    end)

    it("scan finds the baud rate and IDs on a port, only asks, and ends with lines that run", function()
        local peer = Peer.serial { ids = { 1, 3 }, baud = 19200 }
        local run = product.start({ "scan", "--serial", "by-id", "--id", "1-3" }):succeeds()
        world.contains(run.out, "found ID 1 at 19200 baud, on", "found ID 3 at 19200 baud")
        assert.same({ 9600, 115200 }, { table.unpack(peer.bauds, 1, 2) })
        assert.equal(#peer.frames, world.count(table.concat(peer.frames, " "), "11 %x%x AA"))
        local pasted = product.script(
            run.out:match("%-%- Paste.*")
                .. "print(#ctouch.select('all'):set('mute', true).results, ctouch.play{ volume = 1 }.ok)"
        )
        assert.equal("2\ttrue\n", product.start({ pasted }):succeeds().out)
    end)

    it("scan on a host prints finds as they come, and its lines even when interrupted", function()
        local peer = Peer.tcp { ids = { 2 } }
        local run =
            product.start({ "scan", "--host", "127.0.0.1", "--port", peer.port }):await("found ID 2"):stop("sigint")
        world.contains(run.out, ('host = "127.0.0.1", port = %d, id = 2 }'):format(peer.port))
        assert.equal(1, peer.connections)
        assert.same({ 1, "[]\n" }, outcome(against(peer, "scan", "--id", "1", "--json")))
        assert.is_table(product.start({ "scan", "--json" }):succeeds():json())
    end)

    describe("on a script", function()
        local SITE = [[
            for _, name in ipairs { "on", "asleep", "offline" } do
                ctouch.display { name = name, model = "neo", host = name .. ".example", tags = "net" }
            end
            ctouch.display { name = "standby", model = "neo", serial = "/dev/ttyUSB9" }
            ctouch.display { name = "dead", model = "neo", serial = "/dev/ttyUSB9", id = 2 }
            ctouch.simulate({ "asleep", "standby" }, { state = { power = false } })
            ctouch.simulate("offline", { fault = "offline" })
            ctouch.simulate("dead", { fault = "silent" })
            print("top level", ctouch.play({ volume = 99 }, "on"))
            ctouch.scene("quiet", { mute = true })]]

        it("status tells standby from unreachable, without repeating the top level", function()
            local run = product.run { "status", product.script(SITE), "--simulate", "--json" }
            local states = {}
            for index, result in ipairs(run:json().results) do
                states[index] = result.state
            end
            assert.same({ "on", "presumed_standby", "unreachable", "standby", "silent" }, states)
            assert.same({ 1, 20 }, { run.status, run:json().results[1].volume })
            assert.equal(
                "DISPLAY  POWER    INPUT  VOLUME  MUTE  DETAIL\non       on       pc     20      off\nstandby  standby  -      -       -\n"
                    .. "2 displays: 1 on, 1 off\n",
                product.start({ "status", "site.lua", "--simulate", "--on", "standby, on" }):succeeds().out
            )
        end)

        it("play plays one scene, with progress and colour only on a terminal", function()
            local run = product
                .start({ "play", product.script(SITE), "quiet", "--on", "on", "--simulate", "--trace" })
                :succeeds()
            assert.same(
                { "DISPLAY  STATUS  DETAIL\non       ok\n1 display: 1 ok\n", 1 },
                { run.out, world.count(run.err, "%->") }
            )
            assert.equal(1, product.run({ "play", "site.lua", "quiet", "--on", "offline", "--simulate" }).status)
            for _, wrong in ipairs { { "quite", "all" }, { "quiet", "nett" }, { "quiet", "" } } do
                assert.same(
                    { 2, "" },
                    outcome(product.run { "play", "site.lua", wrong[1], "--on", wrong[2], "--simulate" })
                )
            end
            world.contains(on_terminal("play site.lua quiet --on on --simulate").out, "1 of 1 done", "\27[32mon")
            assert.is_nil(
                on_terminal("play site.lua quiet --on on --simulate", { NO_COLOR = "1" }).out:find("\27%[%d+m")
            )
        end)

        it("-i gives a prompt with its displays", function()
            local run = product
                .start({
                    "-i",
                    "--simulate",
                    product.script(SITE),
                    input = 'on:get("volume")\nnope()\nfor i = 1, 2 do\nprint(i)\nend\nstandby:snapshot()\n',
                })
                :succeeds()
            assert.equal("20\n1\n2\n{ power = false }\n", run.out)
            world.contains(run.err, "stdin:1:", "nope")
        end)
    end)

    it("simulate serves displays on loopback", function()
        local server = product
            .start({ "simulate", "--model", "riva-d2", "--listen", "0", "--id", "1", "--id", "2", "--json" })
            :await("\n")
        local where = server:json()
        assert.equal("127.0.0.1", where.host)
        assert.equal(0, against(where, "set", "volume", "7", "--id", "2").status)
        assert.same(
            { "7\n", "20\n" },
            { against(where, "get", "volume", "--id", "2").out, against(where, "get", "volume").out }
        )
        world.contains(
            product.run({ "simulate", "--model", "neo", "--listen", where.port }).err,
            "address already in use"
        )
        assert.equal(0, server:stop().status)
    end)

    it("reaches a chain through a real ser2net gateway", function()
        local peer, port = Peer.serial { ids = { 1, 2 }, baud = 9600 }, Peer.free_port()
        local config = world.write(
            "ser2net.yaml",
            ("connection: &chain\n  accepter: tcp,127.0.0.1,%d\n  connector: serialdev(nouucplock),%s,9600n81,local\n"):format(
                port,
                peer.device
            )
        )
        product.start { "-n", "-u", "-c", config, program = "ser2net" }
        product.real(function(ctouch, t)
            local first = t.display { host = "127.0.0.1", port = t.port, retries = 30 }
            t.display { host = "127.0.0.1", port = t.port, id = 2 }
            assert(first:get("volume"))
            assert(ctouch.play({ power = true, volume = 30, input = "dp" }).ok)
        end, { port = port })
        assert.same(
            { 30, 7, 30, 7 },
            { peer.state[1][0x13], peer.state[1][0x15], peer.state[2][0x13], peer.state[2][0x15] }
        )
    end)

    it("models lists the other labels of the values that a model has", function()
        assert.matches("OPS = pc.*VGA1 = vga", product.run({ "models", "canvas" }).out)
        assert.is_nil(product.run({ "models", "neo" }).out:find("VGA1"))
    end)

    it("help, the man page and the completion cover every command and option", function()
        local manual = world.read(world.root .. "/packaging/ctouch-run.1"):gsub("\\%-", "-")
        local commands = { "--trace" }
        for command in product.run({ "--help" }).out:match("Commands.-\n\n"):gmatch("\n   (%l+)") do
            commands[#commands + 1] = command
        end
        assert.equal(21, #commands)
        for index, command in ipairs(commands) do
            local help = product.start({ command, "--help" }):succeeds().out
            world.contains(
                help,
                "Example:",
                "--state",
                index == 1 and "--version" or command == "help" and "" or "--json"
            )
            world.contains(manual, " " .. command)
            for option in help:gmatch("%-%-[%l-]+") do
                world.contains(manual, option)
            end
        end
        local function completed(line)
            local script =
                'source "$1"; COMP_WORDS=("$2" $3); COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _ctouch_run "$2" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}"'
            return product.run({
                "-c",
                script,
                "bash",
                world.root .. "/packaging/ctouch-run.bash",
                product.binary,
                line,
                program = "bash",
            }).out
        end
        assert.same({ "status\n", "--serial\n", "laser-sky laser-nova\n", "touch_lock\n", "vol_up vol_dn\n" }, {
            completed("sta"),
            completed("get --se"),
            completed("get --model las"),
            completed("--model canvas set tou"),
            completed("press vol"),
        })
    end)
end)
