local product = require "spec.support.product"
local world = require "spec.support.world"

local SCRIPT = [[
for _, d in ipairs(ctouch.inventory("d.csv", { %s })) do
    local extras = (d.mac and " " .. d.mac or "") .. (d._gateway and " gateway" or "")
    print(("%%s %%s %%s#%%d%%s"):format(d.name, d.model, d.address, d.id, extras))
end]]

local function run(lines, options, script)
    world.write("d.csv", table.concat(lines, "\n"))
    return product.run { "--simulate", product.script((script or SCRIPT):format(options or 'model = "neo"')) }
end

local A, B, MAC = "a neo a.example:5000#1", "b neo b.example:5000#1", "00:00:5e:00:53:01"

describe("an inventory's columns", function()
    world.each()

    -- The sheet, the displays, and the warning if there is to be one.
    for title, case in pairs {
        ["doubts a row number"] = {
            { "ID,Name,IP", "1,a,a.example", "2,b,b.example" },
            { A, "b neo b.example:5000#2" },
            "column A (ID): read as the ID",
        },
        ["ignores asset numbers"] = {
            { "ID,Name,IP", "901,a,a.example", "977,b,b.example" },
            { A, B },
            "(ID): ignored",
        },
        ["trusts the IDs of a chain"] = {
            { "ID,Name,IP", "1,a,a.example", "2,b,a.example" },
            { A, "b neo a.example:5000#2" },
        },
        ["lets `columns` settle a doubt"] = {
            { "ID,Wat,Waar", "1,a,a.example", "2,b,b.example" },
            { A, B },
            options = 'model = "neo", columns = { id = false, name = "wat", host = "Waar" }',
        },
        ["ignores a switch's port"] = { { "Name,IP,Switch,Port", "a,a.example,sw,14" }, { A } },
        ["doubts a low port"] = { { "Name,IP,Port", "a,a.example,14" }, { "a neo a.example:14#1" }, "column C (Port)" },
        ["passes over the router, the PC and Wi-Fi"] = {
            { "Name,IP (PC),Gateway,Display IP,Wi-Fi MAC,MAC Address (LAN)", "a,pc,192.0.2.1,a.example,x," .. MAC },
            { A .. " " .. MAC },
        },
        ["reads hosts under Gateway as gateways"] = { { "Name,Gateway address", "a,a.example" }, { A .. " gateway" } },
        ["doubts a router as the host"] = {
            { "Name,Gateway", "a,192.0.2.1" },
            { "a neo 192.0.2.1:5000#1 gateway" },
            "looks like the router",
        },
        ["reads gateway as yes or no, over the default"] = {
            { "Name,IP,Gateway", "a,a.example,", "b,b.example,nee" },
            { A .. " gateway", B },
            options = 'model = "neo", gateway = true',
        },
        ["takes no word for an address"] = {
            { "Name,IP,Hostname,MAC", "a,DHCP,a.example,n.v.t.", "b,static,," },
            { A },
            "row 3: left out",
        },
        ["leaves a printer out"] = {
            { "Name,Category,IP", "a,Display,a.example", "p,Printer,p.example" },
            { A },
            "column B (Category), row 3: left out",
        },
        ["leaves other makers out"] = {
            { "Gerätename;Hersteller;Modell;IP-Adresse", "a;CTOUCH;Neo 65 Zoll;a.example", "p;Other;X1;p.example" },
            { A },
            "not made by CTOUCH",
        },
        ["refuses no sheet over a heading that is only likely"] = {
            { "Standort,Typ,IP,Physical address,Port (switch)", "a,Wand,a.example,1 High St,3", "a,,b.example,,4" },
            { A, "b.example:5000#1 neo b.example:5000#1" },
            "column D (Physical address), row 2: this is no MAC",
        },
        ["reads French"] = { { "Nom;Type;Modèle;Adresse IP", 'a;Écran;"CTOUCH Neo 75""";a.example' }, { A } },
        ["reads the last of Kea's leases that `only` accepts"] = {
            {
                "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,hostname,state",
                "192.0.2.7," .. MAC .. ",,3600,1,1,a.,0",
                "192.0.2.8," .. MAC .. ",,3600,2,1,a.,0",
                "192.0.2.9,00:00:5e:00:53:02,,3600,2,1,phone,0",
            },
            { "a neo 192.0.2.8:5000#1 " .. MAC },
            options = 'model = "neo", only = function(row) return row.Hostname ~= "phone" end',
        },
        ["reads the Windows console's leases"] = {
            { "Client IP Address,Name,Lease Expiration,Type,Unique ID", "192.0.2.8,a,1/3/2027,DHCP,00005e005301" },
            { "a neo 192.0.2.8:5000#1 " .. MAC },
            "every device with a lease",
        },
        ["leaves PowerShell's expired leases out"] = {
            {
                "#TYPE Microsoft.Management.Infrastructure.CimInstance",
                "IPAddress,ScopeId,AddressState,ClientId,HostName,ServerIP",
                "192.0.2.8,192.0.2.0,Active,00-00-5e-00-53-01,a,192.0.2.2",
                "192.0.2.9,192.0.2.0,Expired,00-00-5e-00-53-02,b,192.0.2.2",
            },
            { "a neo 192.0.2.8:5000#1 " .. MAC },
            "row 4: left out",
        },
    } do
        it(title, function()
            local outcome = run(case[1], case.options)
            assert.equal(table.concat(case[2], "\n") .. "\n", outcome.out, outcome.err)
            if case[3] then
                world.contains(outcome.err, case[3])
            else
                assert.is_nil(outcome.err:find("column"), outcome.err)
            end
        end)
    end

    it("refuses what it cannot make out", function()
        local sheet = { "Name,Model,IP", "a,Riva D3 75,a.example" }
        world.contains(run(sheet).err, 'unknown model "Riva D3 75"')
        world.contains(run(sheet, 'columns = { name = "Nmae" }').err, 'did you mean "Name"')
        world.contains(run(sheet, "only = function(row) return row.Make end").err, "no display that `only` accepts")
    end)

    it("records how each was read", function()
        local script = [[ctouch.inventory("d.csv", { %s })
            for _, c in ipairs(require("ctouch.site.site").current().inventories[1].columns) do
                print(c.letter, c.heading, c.read_as, c.note)
            end]]
        assert.equal(
            "A\tIP\thost\tnil\nB\tSwitch\tfalse\tnil\nC\tPort\tfalse\ta switch's port\n",
            run({ "IP,Switch,Port", "a.example,sw,3" }, nil, script).out
        )
    end)
end)
