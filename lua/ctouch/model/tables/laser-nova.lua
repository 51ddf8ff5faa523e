return {
    extends = "leddura",
    settings = { input = { values = { android = 0x0D } } },
}
