return {
    extends = "extended",
    settings = {
        input = { values = { module = 0x0D, usb_c = 0x0E } },
        ctouch_button = { command = 0x17, on = 0x01, off = 0x00 },
        picture_mode = { values = { writing = false } },
        baud = { values = { [1200] = false } },
        source_info = false,
        -- The document prints the set with 1B, which would freeze the picture.
        remote_lock = { command = 0x1D, on = 0x00, off = 0x01, also_named = { "Remote Control Lock", "IR Lock" } },
        touch_lock = { command = 0x1E, on = 0x00, off = 0x01 },
        energy_mode = {
            command = 0x30,
            values = { off = 0x00, auto = 0x01, balanced = 0x02, eco = 0x03, dynamic = 0x04 },
            aliases = { ["ECO friendly"] = "eco" },
        },
        brightness = { command = 0x31, range = { 0, 100 }, also_answered_as = 0x13 },
    },
    keys = { screenshot = false },
}
