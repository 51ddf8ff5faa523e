local product = require "spec.support.product"
local world = require "spec.support.world"

--- Each display as "name model address#id tags", or the error and how many were declared.
local function read(bytes, defaults)
    world.write("d.csv", bytes)
    return product
        .start({
            "--simulate",
            product.script(([[
        local ok, group = pcall(ctouch.inventory, "d.csv", %s)
        for _, d in ipairs(ok and group or {}) do
            print(("%%s %%s %%s %%s%%s"):format(d.name, d.model, d._key, table.concat(d.tags, "+"), d._wake and " mac" or ""))
        end
        if not ok then print(group, #ctouch.select("all") .. " declared") end]]):format(defaults)),
        })
        :succeeds().out
end

local function utf16(text, order)
    return (
        text:gsub(utf8.charpattern, function(character)
            return string.pack(order .. "I2", utf8.codepoint(character))
        end)
    )
end

describe("an inventory", function()
    world.each()

    it("carries nothing from one row to the next", function()
        local sheet = "Name,Model,Host,MAC,Tags\na,neo,a.example:23,00:00:5e:00:53:01,hall\n"
            .. "b,neo,/dev/ttyX,,\n,neo,c.example,,\n"
        assert.equal(
            "a neo a.example:23#1 hall mac\nb neo /dev/ttyX#1 \nc.example:5000#1 neo c.example:5000#1 \n",
            read(sheet, "{}")
        )
    end)

    local PLAIN = 'Name,Model,IP address,ID,MAC,Tags\nAula é,Riva D2,192.0.2.10,17,00:00:5e:00:53:01,"hall, floor-1"\n'
    local TABS =
        "name\tMODEL\tip\tid\tMac Address\ttags\r\nAula é\triva-d2\t192.0.2.10\t0x11\t0000.5e00.5301\thall;floor-1\r\n"

    for form, bytes in pairs {
        ["plain"] = PLAIN,
        ["with a BOM and CRLF"] = "\u{FEFF}" .. PLAIN:gsub("\n", "\r\n"),
        ["with CR alone, and none at the end"] = PLAIN:gsub("\n", "\r"):sub(1, -2),
        ["in Windows-1252"] = PLAIN:gsub("é", "\xE9"),
        ["as Excel's Unicode text"] = utf16("\u{FEFF}" .. TABS, "<"),
        ["in UTF-16BE without a mark"] = utf16(TABS, ">"),
        ["with a sep= line"] = "sep=|\n" .. TABS:gsub("\t", "|"),
        ["with titles, empty rows, remarks and a total"] = "Displays, 2027;;\n\n;Room;Type;IP-adres;Set ID;MAC adress;Groups\n;;;\n;Aula é;Riva D2;192.0.2.10;017;00-00-5E-00-53-01;hall, floor-1\n# spare;x\nTotal;1\n"
            .. (";;;\n"):rep(200000),
        ["with extra columns, padding and Excel's marks"] = 'Serial,Tags,Notes,MAC (LAN),ID,Host,Name,Model,Baud\nCT-123,hall|floor-1,"65"" wide,\nby the door",\'00005e005301,"=""017""",192.000.002.010:5000, Aula é\u{A0},CTOUCH Riva D2,9600\n',
    } do
        it("is read " .. form, function()
            assert.equal("Aula é riva-d2 192.0.2.10:5000#17 hall+floor-1 mac\n", read(bytes))
        end)
    end

    it("takes serial rows, host:port, a room beside a name, and defaults", function()
        assert.equal(
            "a neo /dev/ttyUSB9#2 B1\nb canvas [::1]:4001#1 B2\n",
            read(
                "Name;Room;Address;ID;Model;Baud\na;B1;/dev/ttyUSB9;2,0;;115.200\nb;B2;[::1]:4001;;canvas;\n",
                '{ model = "neo", wake = "127.0.0.1:9" }'
            )
        )
    end)

    it("reports all faults with row and column, and declares nothing", function()
        world.contains(
            read(table.concat({
                "Name,Model,Host,Serial port,ID,MAC,Baud",
                "good,neo,a.example,,1,,",
                "",
                "Good,rive-d2,b.example,,1,5.3E+11,",
                "twin,neo,a.example:5000,,1,,",
                "slow,canvas,,/dev/ttyUSB9,1,,",
                "fast,canvas,,/dev/ttyUSB9,169,,",
                "faster,canvas,,/dev/ttyUSB9,3,,19200",
                "lost,neo,,,,,",
                "shifted,neo,c.example,,1,,,extra",
            }, "\n")),
            "has 8 faults",
            'row 4, column A (Name): there is a display named "Good" already, in row 2',
            'row 4, column B (Model): unknown model "rive-d2" (did you mean "riva-d2"?)',
            "row 4, column F (MAC)",
            'row 5, column E (ID): "good" has this address and ID already',
            "row 7, column E (ID): id cannot be 169",
            "row 8, column G (Baud): /dev/ttyUSB9 runs at 9600",
            "row 9, column C (Host): a display needs either host or serial",
            "row 10, column H: the row has more cells",
            "0 declared"
        )
    end)

    it("names why a file cannot be read at all", function()
        for message, bytes in pairs {
            ["no header row"] = "hall,riva-d2,192.0.2.10\n",
            ["no displays"] = "Name,Model,IP\n",
            ['no "Model" column'] = "Name,IP\nhall,192.0.2.10\n",
            ["gives the mac already"] = "Model,IP,MAC,MAC address\nneo,192.0.2.10,,\n",
            ["row 2 opens a quote"] = 'Name,Model,IP\n"hall,neo,192.0.2.10\nlab,neo,192.0.2.11\n',
            ["save it as CSV"] = "PK\3\4\0\0",
            ["line 2 is neither UTF-8 nor Windows-1252"] = "Name,Model,IP\n\xC0\xF3\xE4\xE8\xF2\xEE\xF0\xE8\xFF,neo,192.0.2.10\n",
            ["limit of 8 MB"] = ("x"):rep(9 << 20),
        } do
            world.contains(read(bytes), "d.csv", message)
        end
    end)
end)

describe("a script saved by Notepad", function()
    world.each()

    it("runs as UTF-8 with a BOM, as UTF-16 and as ANSI, with its line numbers", function()
        local source = 'print("café")\r\n\r\nerror("here")\r\n'
        for _, bytes in ipairs { "\u{FEFF}" .. source, utf16("\u{FEFF}" .. source, "<"), (source:gsub("é", "\xE9")) } do
            local run = product.run { world.write("site.lua", bytes) }
            assert.equal("café\n", run.out)
            world.contains(run.err, "site.lua:3: here")
        end
    end)
end)
