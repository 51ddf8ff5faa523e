return {
    extends = "extended",
    settings = {
        input = {
            values = { home = 0x0C },
            also_reads = { vga = 0x04 },
        },
        key_lock = { command = 0x17, on = 0x01, off = 0x00 },
        sound_mode = { also_answered_as = 0x09 }, -- as its nak is printed
    },
}
