return {
    extends = "extended",
    settings = {
        input = {
            values = { av = 0x01, android = 0x0C, usb_c = 0x0E, usb_c_side = 0x10, home = 0xBC, audio = 0x0F },
            aliases = {
                ["USB-C1 (Side)"] = "usb_c_side",
                ["USB-C (Side)"] = "usb_c_side",
                ["USB-C1"] = "usb_c_side",
            },
        },
        ctouch_button = { command = 0x17, on = 0x01, off = 0x00 },
        baud = { values = { [1200] = false, [57600] = false } },
    },
}
