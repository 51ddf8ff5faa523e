-- Second-hand: the codes are those of the ioBroker.ctouch adapter.
return {
    extends = "base",
    settings = { input = { values = { av = 0x01, android = 0x0C, usb_c = 0x0E } } },
}
