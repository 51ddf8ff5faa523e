-- Internal. What one heading of a spreadsheet means, whatever stands under it.
local headings = {}

---@class ctouch.Meaning
---@field option string
---@field rank number the lowest wins; two columns of one whole rank are a fault
---@field foreign boolean? it is about a PC, Wi-Fi or a switch
---@field unsure boolean? it has a word that we do not know
---@field spare boolean? to be read only if nothing better is there

--- Each option's headings, folded, in groups of falling rank.
local USUAL = {
    name = { "name displayname screenname devicename naam", "display screen label", "device" },
    room = { "room roomname roomnumber roomno classroom lokaal raum", "location" },
    model = { "model modelname displaymodel modell", "type displaytype product" },
    host = { "ip ipv4 ipv4address ipv6 ipv6address iphost hostip", "host hostname dnsname fqdn", "address" },
    port = { "port tcpport ipport portnumber poort" },
    serial = { "serialport serialdevice comport rs232 rs232port tty com", "serial" },
    baud = { "baud baudrate" },
    id = { "displayid setid monitorid screenid rs232id unitid", "id deviceid" },
    mac = { "mac lanmac ethernetmac wiredmac" },
    wake = { "wake wakeaddress woladdress broadcastaddress" },
    timeout = { "timeout" },
    retries = { "retries" },
    wake_timeout = { "waketimeout" },
    start_time = {}, -- only through `columns`: in a sheet of rooms, "Start time" is a lesson's
    confirm = { "confirm" },
    tags = { "tags tag groups group" },
    gateway = { "gateway" },
    in_service = {}, -- all are of further rank, so that two such columns are no fault
}

--- Other languages and asset registers, best first. They rank behind an option's second group.
local FURTHER = {
    name = "assetname apparaatnaam schermnaam weergavenaam geratename geraetename anzeigename nom nomdelappareil "
        .. "nomdelecran nomdelequipement nomduperipherique itemname bezeichnung scherm bildschirm ecran",
    room = "ruimte klaslokaal lokaalnummer raumnummer klassenraum klassenzimmer zimmer salle salledeclasse "
        .. "locatie standort emplacement lieu localisation",
    model = "modele modelnaam modellname modellbezeichnung assetmodel devicemodel productname typ produkt produit",
    host = "hostnaam nomdhote nomhote",
    port = "tcppoort porttcp",
    serial = "serielepoort compoort serielleschnittstelle seriellerport portserie portcom",
    baud = "baudsnelheid debitenbauds",
    id = "schermid bildschirmid idecran",
    mac = "hwaddr hwaddress hardwareaddress physicaladdress ethernetaddress fysiekadres physischeadresse "
        .. "physikalischeadresse adressephysique",
    tags = "groep groepen gruppe gruppen groupe groupes",
    in_service = "inservice enabled ingebruik inbedrijf indienst ingeschakeld inbetrieb imeinsatz aktiviert enservice",
    gateway = "passerelle gatewayip gatewayipaddress gatewayaddress gatewayhost",
}

local MEANINGS = {}
for option, groups in pairs(USUAL) do
    for rank, group in ipairs(groups) do
        for heading in group:gmatch("%S+") do
            MEANINGS[heading] = { option = option, rank = rank }
        end
    end
    local rank = 2.5
    for heading in (FURTHER[option] or ""):gmatch("%S+") do
        rank = rank + 0.001
        MEANINGS[heading] = { option = option, rank = rank }
    end
end
MEANINGS.modele.rank = 1.5 -- ahead of the French "Type"

--- The words of a text, as a set.
---@param text string
---@return table<string, true>
function headings.set(text)
    local set = {}
    for word in text:gmatch("%S+") do
        set[word] = true
    end
    return set
end

local OWN = headings.set "display screen scherm bord digibord bildschirm ecran panel monitor ctouch touchscreen board"
local WIRED = headings.set "lan ethernet eth eth0 wired bedraad kabel filaire rj45"
local FOREIGN = headings.set(
    "pc ops computer ordinateur rechner laptop windows wifi wi fi wlan wlan0 wireless draadloos drahtlos sans "
        .. "bluetooth bt switch router patch wall vlan dns server printer"
)
local FILLERS = headings.set "of the van de du l d des client static fixed reserved vast statisch fixe"
local SUBJECTS = { ip = "host", ipv4 = "host", host = "host", hostname = "host", mac = "mac" }
local PLAIN_LETTERS = {}
for plain, accented in pairs { a = "äàâÄÀ", e = "éèêëÉÈ", i = "ïî", o = "öôÖÔ", u = "üùûÜ" } do
    for letter in accented:gmatch(utf8.charpattern) do
        PLAIN_LETTERS[letter] = plain
    end
end

--- In lower case and without accents.
---@param text string
---@return string
function headings.plain(text)
    return (text:sub(1, 100):gsub("\xC3.", PLAIN_LETTERS):lower())
end

--- The form in which headings are compared.
---@param heading string
---@return string
function headings.fold(heading)
    return (headings.plain(heading):gsub("[^%w]", ""))
end

local function usual(folded)
    -- "MAC adress", "Adresse IP" and their kin.
    local stem = folded:match("^(%a-)ad+r?e?s*e?$") or folded:match("^ad+res+e?(%a+)$")
    return MEANINGS[folded] or (stem == "mac" or stem == "ip") and MEANINGS[stem] or nil
end

--- Which of host and MAC a heading is about, and what its other words say of it.
local function words_of(heading)
    local says = {}
    for each in headings.plain((heading:sub(1, 100):gsub("(%l)(%u)", "%1 %2"))):gmatch("%w+") do
        local word = each:gsub("ad+res*e?$", "")
        if SUBJECTS[word] then
            says.option = says.option or SUBJECTS[word]
        elseif FOREIGN[word] then
            says.foreign = true
        elseif OWN[word] or WIRED[word] then
            says.own = true
        elseif word ~= "" and not FILLERS[word] then
            says.unsure = true
        end
    end
    return says
end

---@param heading string
---@return ctouch.Meaning?
function headings.meaning(heading)
    local exact = usual(headings.fold(heading))
    if exact then
        return exact
    end
    local bare, says = MEANINGS[headings.fold((heading:sub(1, 100):gsub("%b()", "")))], words_of(heading)
    local option = bare and bare.option or says.option
    if says.foreign and (option == "host" or option == "mac" or option == "port") then
        return { option = option, rank = 9.5, foreign = true, spare = bare ~= nil and option ~= "port" }
    elseif says.own and not says.unsure and says.option then
        return { option = option, rank = heading:lower():find("host") and 2.4 or 0.5 }
    elseif bare or not option then
        return bare
    elseif says.unsure then
        return { option = option, rank = 8.5, unsure = true, spare = option == "mac" }
    end
    return { option = option, rank = heading:lower():find("host") and 2.4 or 1.5 }
end

--- How many of a row's cells are headings that we know, or 0 if none of them is an address.
---@param row string[]
---@param named table<string, string|false> the script's `columns`
---@return integer
function headings.score(row, named)
    local known, has_address, options = 0, false, {}
    for option, heading in pairs(named) do
        options[heading and headings.fold(heading)] = option
    end
    options[""] = nil
    for _, cell in ipairs(row) do
        local meaning = headings.meaning(cell)
        local option = options[headings.fold(cell)] or meaning and meaning.spare ~= false and meaning.option
        known = known + (option and 1 or 0)
        has_address = has_address or option == "host" or option == "serial" or option == "port" or option == "gateway"
    end
    return has_address and known or 0
end

return headings
