return {
    extends = "leddura",
    settings = { input = { values = { hdmi4 = 0x0D } } },
}
