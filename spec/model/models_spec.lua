-- Every byte on this page is taken from the vendor's documents, not from lua/ctouch/model/tables.
-- For riva-r2 and neo there is no such document; theirs are the ioBroker.ctouch adapter's.
local Peer = require "spec.support.peer"
local product = require "spec.support.product"
local world = require "spec.support.world"

local BASIC = "backlight 12 true=01 false=00; volume 13 0=00 100=64; mute 14 true=01 false=00;"
local CURSOR = "cursor_up=92 cursor_left=97 cursor_right=9F cursor_down=D8 still=B8 "
local KEYS = "key 16 power=D7 enter=9B menu=84 home=BC exit=D4 mute=DF vol_dn=86 vol_up=83 "
local REMOTE = KEYS .. CURSOR .. "input=C0 backlight_mute=B2 "
local INPUTS = "input 15 hdmi1=05 hdmi2=06 hdmi3=08 dp=07 pc=09 "
local MODES = "sound_mode 19 standard=00 music=01 movie=02 sport=03 user=04; freeze 1B true=01 false=00;"
    .. "baud 1A 2400=01 4800=02 9600=03 19200=04 38400=05 115200=07;"
    .. "picture_mode 18 dynamic=00 standard=01 soft=02 user=03;"
local LEDDURA = BASIC
    .. MODES
    .. REMOTE
    .. "screenshot=62; key_lock 17 true=01 false=00; picture_mode 18 writing=06;"
    .. "baud 1A 1200=00 57600=06; source_info 1C true=01 false=00;"
    .. INPUTS
    .. "vga=14 home=0C "

local DOCUMENTED = {
    leddura = LEDDURA,
    ["laser-sky"] = LEDDURA .. "hdmi4=0D",
    ["laser-nova"] = LEDDURA .. "android=0D",
    canvas = BASIC
        .. MODES
        .. REMOTE
        .. ";"
        .. INPUTS
        .. "vga=14 module=0D usb_c=0E; ctouch_button 17 true=01 false=00;"
        .. "baud 1A 57600=06; remote_lock 1D true=00 false=01; touch_lock 1E true=00 false=01;"
        .. "energy_mode 30 off=00 auto=01 balanced=02 eco=03 dynamic=04; brightness 31 0=00 100=64",
    ["riva-d2"] = BASIC
        .. MODES
        .. REMOTE
        .. "screenshot=62; ctouch_button 17 true=01 false=00;"
        .. "picture_mode 18 writing=06; source_info 1C true=01 false=00;"
        .. INPUTS
        .. "vga=14 av=01 android=0C usb_c=0E usb_c_side=10 home=BC audio=0F",
    generic = BASIC
        .. "key_lock 17 true=01 false=00; input 15 tv=00 av=01 component=03 vga=04 vga1=14 vga2=24"
        .. " vga3=34 hdmi1=05 hdmi2=06 hdmi3=07 pc=09 usb=0B;"
        .. KEYS
        .. CURSOR
        .. "num0=D9 num1=95 num2=99 num3=9D num4=D6 num5=DA num6=DE num7=96 num8=9A num9=9E ch_pre=DD"
        .. " color_red=B2 color_green=B3 color_yellow=B4 color_blue=B5 ch_up=80 ch_dn=8E arc=81 psm=C3 ssm=C2"
        .. " sleep=CE info=B7 tv_video=C0 usb=BB tvrf=C7 av1=C6 ycbcr1=C4 rgb1=CB hdmi1=CA hdmi2=C9 hdmi3=C8"
        .. " hdmi4=B1 dp=B9 ops=BA vol_mute_on=60 vol_mute_off=61",
    ["riva-r2"] = BASIC .. REMOTE .. "screenshot=62;" .. INPUTS .. "vga=14 av=01 android=0C usb_c=0E",
    neo = BASIC .. KEYS .. "input=C0 screenshot=62 annotation=55;" .. INPUTS .. "android=0C usb_c=0E",
}

local function rows_of(text)
    local rows, frames = {}, {}
    for setting, command, values in text:gmatch("([%w_]+) (%x%x) ([^;]+)") do
        for value, data in values:gmatch("([%w_]+)=(%x%x)") do
            rows[#rows + 1] = { setting, tonumber(value) or value == "true" or value ~= "false" and value }
            frames[#rows] = ("%s 07 %s"):format(command, data)
        end
    end
    return rows, frames
end

describe("models", function()
    world.each()

    for model, text in pairs(DOCUMENTED) do
        it(model .. " sends the documented bytes, reads them back, and offers nothing else", function()
            local peer = Peer.tcp { ids = { 7 } }
            local rows, frames = rows_of(text)
            product.real(function(_, t)
                local display = t.display { model = t.model, host = "127.0.0.1", port = t.port, id = 7 }
                for _, row in ipairs(t.rows) do
                    if row[1] == "key" then
                        assert(display:press(row[2]))
                    else
                        assert(display:set(row[1], row[2]))
                        assert.equal(row[2], display:get(row[1]))
                    end
                end
                local offered = #display._model.keys.choices
                for _, setting in ipairs(display._model.settings) do
                    offered = offered + (setting.name == "power" and 0 or setting.range and 2 or #setting.choices)
                end
                assert.equal(#t.rows, offered)
            end, { model = model, port = peer.port, rows = rows })
            local sets = {}
            for _, frame in ipairs(peer.frames) do
                sets[#sets + 1] = frame:sub(-2) ~= "AA" and frame or nil
            end
            assert.same(frames, sets)
        end)
    end

    it("matches names without regard to case, spaces, - and _", function()
        product.simulated(function(_, t)
            local display = t.display { model = "Riva D2" }
            assert(display:set("Input", "USB-C"))
            assert(display:set("picture mode", "Soft"))
            assert(display:set("MUTE", "on"))
            assert(display:press("RC_VOL_UP"))
            assert.same({ "usb_c", true, 21 }, { display:get("input"), display:get("mute"), display:get("volume") })
        end)
    end)

    it("extends a model with the user's own", function()
        product.simulated(function(ctouch, t)
            ctouch.model {
                name = "mine",
                extends = "canvas",
                settings = {
                    input = { values = { hdmi4 = 0x21, vga = false } },
                    contrast = { command = 0x32, range = { 0, 50 } },
                },
                keys = { blank = 0x55 },
            }
            local display = t.display { model = "mine" }
            assert(display:set("contrast", 50))
            assert(display:press("blank"))
            assert(display:set("input", "hdmi4"))
            assert.same({ "32 01 32", "16 01 55", "15 01 AA", "15 01 21" }, t.sent())
            t.fails({ display:set("input", "vga") }, "unsupported", "a mine has no input vga")
            t.fails({ t.display():set("contrast", 1) }, "unsupported")
            t.raises(function()
                ctouch.model { name = "bad", extends = "neo", settings = { tint = { command = 0x13, range = { 0, 9 } } } }
            end, "same command")
        end)
    end)

    it("reads the replies that the documents misprint", function()
        local answers = {
            [0x31] = Peer.ack(1, 0x13, 70),
            [0x19] = "\xA9\x4E\x02\x09\x02\x8A",
            [0x15] = Peer.ack(2, 0x15, 0x04),
            [0x18] = Peer.ack(2, 0x18, 0x05),
        }
        local peer = Peer.tcp {
            fault = function(_, _, frame)
                return { { 0, answers[frame:byte(2)] } }
            end,
        }
        product.real(function(_, t)
            local canvas = t.display { model = "canvas", host = "127.0.0.1", port = t.port }
            local sky = t.display { model = "laser-sky", host = "127.0.0.1", port = t.port, id = 2 }
            assert.equal(70, canvas:get("brightness"))
            t.fails({ sky:set("sound_mode", "music") }, "rejected", "invalid data")
            assert.equal("vga", sky:get("input"))
            assert(sky:set("input", "vga"))
            assert.equal(5, sky:get("picture_mode"))
        end, { port = peer.port })
        assert.same({ "31 01 AA", "19 02 01", "15 02 AA", "15 02 AA", "18 02 AA" }, peer.frames)
    end)
end)
