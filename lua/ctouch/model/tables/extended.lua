-- Commands 18 to 1C, as the Leddura, Canvas and Riva D2 documents share them. Not a model of its own.
return {
    extends = "base",
    settings = {
        picture_mode = {
            command = 0x18,
            values = { dynamic = 0x00, standard = 0x01, soft = 0x02, user = 0x03, writing = 0x06 },
        },
        sound_mode = {
            command = 0x19,
            values = { standard = 0x00, music = 0x01, movie = 0x02, sport = 0x03, user = 0x04 },
        },
        baud = {
            command = 0x1A,
            values = {
                [1200] = 0x00,
                [2400] = 0x01,
                [4800] = 0x02,
                [9600] = 0x03,
                [19200] = 0x04,
                [38400] = 0x05,
                [57600] = 0x06,
                [115200] = 0x07,
            },
            also_named = { "Baud Rate" },
            aliases = {
                BAUD_1200 = 1200,
                BAUD_2400 = 2400,
                BAUD_4800 = 4800,
                BAUD_9600 = 9600,
                BAUD_19200 = 19200,
                BAUD_38400 = 38400,
                BAUD_57600 = 57600,
                BAUD_115200 = 115200,
            },
            -- The nak is printed with the ack's letter, so its reasons read as echoes of these.
            doubtful = { 0x01, 0x02 },
        },
        freeze = { command = 0x1B, on = 0x01, off = 0x00 },
        source_info = { command = 0x1C, on = 0x01, off = 0x00, also_named = { "Source Info Visible" } },
    },
}
