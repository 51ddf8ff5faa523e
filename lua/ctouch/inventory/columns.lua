-- Internal. What the headings of a spreadsheet mean.
local address = require "ctouch.site.address"

local columns = {}

--- Each option's headings, folded. A heading counts only if no earlier group has one in the sheet;
--- for host, later groups stand in where a row's cell is empty.
local HEADINGS = {
    name = { "name displayname screenname devicename naam", "display screen label", "device" },
    room = { "room roomname roomnumber roomno classroom lokaal raum", "location" },
    model = { "model modelname displaymodel modell", "type displaytype product" },
    host = { "ip ipv4 ipv4address ipv6 ipv6address iphost hostip", "host hostname dnsname fqdn", "address gateway" },
    port = { "port tcpport ipport portnumber poort" },
    serial = { "serialport serialdevice comport rs232 rs232port tty com", "serial" },
    baud = { "baud baudrate" },
    id = { "displayid setid monitorid screenid rs232id unitid", "id deviceid" },
    mac = { "mac lanmac ethernetmac wiredmac" },
    wake = { "wake wakeaddress woladdress broadcastaddress" },
    timeout = { "timeout" },
    retries = { "retries" },
    wake_timeout = { "waketimeout" },
    confirm = { "confirm" },
    tags = { "tags tag groups group" },
}

local MEANINGS = {}
for option, groups in pairs(HEADINGS) do
    for rank, group in ipairs(groups) do
        for heading in group:gmatch("%S+") do
            MEANINGS[heading] = { option = option, rank = rank }
        end
    end
end

local function meaning_of(heading)
    local whole = heading:lower():gsub("[^%w]", "")
    -- "MAC adress", "Adresse IP" and their kin.
    local stem = whole:match("^(%a-)ad+r?e?s*e?$") or whole:match("^ad+res+e?(%a+)$")
    return MEANINGS[whole]
        or (stem == "mac" or stem == "ip") and MEANINGS[stem]
        or MEANINGS[heading:sub(1, 100):lower():gsub("%b()", ""):gsub("[^%w]", "")]
end

--- How many of a row's cells are headings that we know, or 0 if none of them is an address.
---@param row string[]
---@return integer
function columns.score(row)
    local known, has_address = 0, false
    for _, cell in ipairs(row) do
        local option = (meaning_of(cell) or {}).option
        known = known + (option and 1 or 0)
        has_address = has_address or option == "host" or option == "serial" or option == "port"
    end
    return has_address and known or 0
end

--- As a spreadsheet labels it: 1 is A, 27 is AA.
---@param index integer
---@return string
function columns.letter(index)
    return (index > 26 and columns.letter((index - 1) // 26) or "") .. string.char(65 + (index - 1) % 26)
end

local function holds_a_device(rows, first, index)
    for at = first, #rows do
        local cell = rows[at][index] or ""
        if cell:find("^%.*/") or address.is_windows_port(cell) or cell:find("^tty") then
            return true
        end
    end
end

local function candidates(header)
    local found = {}
    for index, heading in ipairs(header) do
        local meaning = meaning_of(heading)
        if meaning then
            found[meaning.option] = found[meaning.option] or {}
            table.insert(found[meaning.option], { index = index, rank = meaning.rank })
        end
    end
    for _, list in pairs(found) do
        table.sort(list, function(a, b)
            return a.rank < b.rank or a.rank == b.rank and a.index < b.index
        end)
    end
    return found
end

--- For each option, the columns that give it.
---@param rows string[][]
---@param header_at integer
---@param fault fun(column: integer, problem: string)
---@return table<string, integer[]>
function columns.find(rows, header_at, fault)
    local found, chosen = candidates(rows[header_at]), {}
    -- Beside an IP address, "Serial" is more often the serial number.
    if found.serial and found.host and not holds_a_device(rows, header_at + 1, found.serial[1].index) then
        found.serial = nil
    end
    for option, list in pairs(found) do
        chosen[option] = { list[1].index }
        for at = 2, #list do
            if option == "tags" or option == "host" and list[at].rank < 3 then
                table.insert(chosen[option], list[at].index)
            elseif list[at].rank == list[1].rank then
                fault(
                    list[at].index,
                    ("column %s gives the %s already; rename one"):format(columns.letter(list[1].index), option)
                )
            end
        end
    end
    if not chosen.name or found.name[1].rank == 3 and chosen.room then
        chosen.name, chosen.room = chosen.room, nil
    end
    return chosen
end

return columns
