-- Frame by frame, at the far end of the line, so that no decision of the controller comes between.
local product = require "spec.support.product"
local world = require "spec.support.world"

--- Gives `t` a display on the network, and ways to poke it.
local function rig(ctouch, t)
    local display = t.display()
    local wire, heard = display._line.wire, nil
    function wire.deliver(bytes)
        heard = ("%s %02X"):format(bytes:byte(2) == 0x41 and "ack" or "nak", bytes:byte(5))
    end

    --- Takes 0.1 s.
    function t.frame(command, data, id)
        heard = "silence"
        wire:receive(string.char(0xA9, command, id or 1, data, 0x8A))
        ctouch.sleep(0.1)
        return heard
    end

    --- The answers to a question about power and to setting the volume.
    function t.probe()
        return t.frame(0x11, 0xAA) .. ", " .. t.frame(0x13, 0x1E)
    end

    function t.wish(wishes)
        ctouch.simulate(display, wishes)
    end

    function t.magic_packet()
        display._line.wire:wake(display.id)
    end

    function t.behind_gateway()
        wire.units[display.id].gateway = true
    end

    local told = {}
    require("ctouch.simulator.changes").listen(function(line, id)
        assert.equal(display._line, line)
        told[#told + 1] = ("%d at %.1f"):format(id, t.elapsed())
    end)

    --- The changes since the last call.
    function t.told()
        table.sort(told)
        local text = table.concat(told, ", ")
        told = {}
        return text
    end

    t.subject = display
    assert(loadfile("case.luac", "b"))(ctouch, t)
end

local function case(title, body, given)
    it(title, function()
        world.write("case.luac", string.dump(body))
        product.simulated(rig, given)
    end)
end

describe("a simulated display", function()
    world.each()

    for manner, answers in pairs {
        deaf = { "silence, silence", "silence", "ack 01, ack 1E" },
        standby = { "ack 00, silence", "ack 00", "silence, silence" },
        naks = { "ack 01, nak FF", "nak FF", "ack 01, ack 1E" },
        on = { "ack 01, silence", "silence", "ack 01, ack 1E" },
    } do
        case("starts in the manner " .. manner, function(ctouch, t)
            t.wish { state = { power = false }, boot = 5, starting = t.manner ~= "deaf" and t.manner or nil }
            t.magic_packet()
            ctouch.sleep(4.7)
            assert.equal(t.answers[1], t.probe())
            ctouch.sleep(0.2)
            assert.equal("ack 14", t.frame(0x13, 0xAA))

            t.wish { state = { power = false } }
            t.magic_packet()
            assert.equal(t.answers[2], t.frame(0x11, 0))
            ctouch.sleep(5)
            assert.equal(t.answers[3], t.probe())
        end, { manner = manner, answers = answers })
    end

    for manner, answers in pairs { on = { "ack 01, ack 1E", "ack 01" }, deaf = { "silence, silence", "silence" } } do
        case("stops in the manner " .. manner .. ", and cannot be woken meanwhile", function(ctouch, t)
            t.behind_gateway()
            t.wish { stop = "4s", stopping = t.manner, boot = 0 }
            assert.equal("ack 00", t.frame(0x11, 0))
            ctouch.sleep(3.4)
            t.frame(0x11, 0)
            assert.equal(t.answers[2], t.frame(0x11, 1))
            t.magic_packet()
            assert.equal(t.answers[1], t.probe())
            ctouch.sleep(0.2)
            assert.equal("ack 00, silence", t.probe())
            t.magic_packet()
            assert.equal("ack 01, ack 1E", t.probe())
        end, { manner = manner, answers = answers })
    end

    case("stops at once by default, and is then silent unless it is behind a gateway", function(_, t)
        t.frame(0x11, 0)
        assert.equal("silence, silence", t.probe())
        t.behind_gateway()
        assert.equal("ack 00, silence", t.probe())
        assert.equal("ack 01", t.frame(0x11, 1))
    end)

    case("goes to its boot input once after a start-up", function(ctouch, t)
        t.wish { state = { power = false }, boot = 5, switch = 0, boot_input = "vga", boot_input_after = "4s" }
        t.magic_packet()
        ctouch.sleep(8.7)
        assert.same({ "ack 05", "ack 05" }, { t.frame(0x15, 5), t.frame(0x15, 0xAA) })
        ctouch.sleep(0.2)
        assert.same({ "ack 14", "ack 05" }, { t.frame(0x15, 0xAA), t.frame(0x15, 5) })

        t.wish { state = { power = false } }
        t.magic_packet()
        t.wish { state = { power = false }, boot_input = false }
        t.magic_packet()
        ctouch.sleep(60)
        assert.equal("ack 05", t.frame(0x15, 0xAA))
    end)

    case("is out of all reach in an outage, but can be woken when merely silent", function(_, t)
        t.wish { fault = "outage", boot = 0 }
        t.frame(0x11, 0, 0)
        assert.equal("silence, silence", t.probe())
        t.wish { fault = false }
        assert.equal("ack 01, ack 1E", t.probe())
        for _, pair in ipairs { { "outage", "silence" }, { "silent", "ack 01" } } do
            t.wish { state = { power = false }, fault = pair[1] }
            t.magic_packet()
            t.wish { fault = false }
            assert.equal(pair[2], t.frame(0x11, 0xAA))
        end
    end)

    case("refuses a wrong wish whole", function(_, t)
        for message, wishes in pairs {
            ["way of starting"] = { starting = "nak" },
            ["way of stopping"] = { stopping = "standby" },
            ["stop must be"] = { stop = "soon" },
            ["boot_input_after must be"] = { boot_input_after = -1 },
            ["cannot have"] = { boot_input = "scart" },
        } do
            wishes.fault = "silent"
            t.raises(function()
                t.wish(wishes)
            end, message)
        end
        assert.same({ "ack 01, ack 1E", "" }, { t.probe(), t.told() })
    end)

    case("tells of wishes, keys, broadcasts and counted faults, and not of sets", function(_, t)
        t.probe()
        t.wish { fault = "silent" }
        t.probe()
        t.wish { fault = "silent", times = 2 }
        assert.equal("1 at 0.2, 1 at 0.4", t.told())
        t.probe()
        t.probe()
        assert.equal("1 at 0.4, 1 at 0.5", t.told())
        t.frame(0x16, 0x83)
        t.frame(0x13, 5, 0)
        t.frame(0x11, 0)
        assert.equal("1 at 0.8, 1 at 0.9", t.told())
    end)

    case("tells of what it does by itself, unless that was abandoned", function(ctouch, t)
        t.wish { stop = 2, boot = 5, boot_input = "vga" }
        t.frame(0x11, 0)
        ctouch.sleep(9.9)
        t.magic_packet()
        ctouch.sleep(10)
        assert.equal("1 at 0.0, 1 at 15.0, 1 at 18.0, 1 at 2.0", t.told())
        t.wish { state = { power = false } }
        t.magic_packet()
        t.wish { state = { power = false } }
        ctouch.sleep(10)
        assert.equal("1 at 20.0, 1 at 20.0", t.told())
    end)

    case("tells of its neighbours too when their line goes or comes back", function(_, t)
        t.display { host = t.subject._line.address:match("^[^:]+"), id = 2 }
        for _, fault in ipairs { "offline", false } do
            t.wish { fault = fault }
            assert.equal("1 at 0.0, 2 at 0.0", t.told())
        end
        t.wish { fault = false }
        assert.equal("1 at 0.0", t.told())
    end)
end)
