return {
    extends = "leddura",
    settings = { input = { values = { android = 0x0D }, also_reads = { vga = 0x04 } } },
}
