-- Second-hand: the codes are those of the ioBroker.ctouch adapter.
return {
    extends = "base",
    baud = 115200,
    settings = { input = { values = { vga = false, android = 0x0C, usb_c = 0x0E } } },
    keys = {
        cursor_up = false,
        cursor_left = false,
        cursor_right = false,
        cursor_down = false,
        still = false,
        backlight_mute = false,
        annotation = 0x55,
    },
}
