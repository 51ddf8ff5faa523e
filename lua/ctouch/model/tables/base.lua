-- Commands 11 to 16, with the inputs and keys that most models have. Not a model of its own.
return {
    baud = 9600,
    settings = {
        power = { command = 0x11, on = 0x01, off = 0x00 },
        backlight = { command = 0x12, on = 0x01, off = 0x00 },
        volume = { command = 0x13, range = { 0, 100 } },
        mute = { command = 0x14, on = 0x01, off = 0x00 },
        input = {
            command = 0x15,
            values = { hdmi1 = 0x05, hdmi2 = 0x06, hdmi3 = 0x08, dp = 0x07, vga = 0x14, pc = 0x09 },
            -- Selecting the input that is showing is answered after 3 s.
            ask_first = true,
            set_timeout = 3.5,
            busy = 10,
        },
    },
    keys = {
        power = 0xD7,
        input = 0xC0,
        cursor_up = 0x92,
        cursor_left = 0x97,
        enter = 0x9B,
        cursor_right = 0x9F,
        cursor_down = 0xD8,
        menu = 0x84,
        home = 0xBC,
        exit = 0xD4,
        still = 0xB8,
        mute = 0xDF,
        backlight_mute = 0xB2,
        vol_dn = 0x86,
        vol_up = 0x83,
        screenshot = 0x62,
    },
}
