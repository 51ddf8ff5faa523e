-- Internal. Judges a column by what stands in it, where its heading can mean two things. Each
-- judge gets the option's column, and returns false if that is plainly something else.
local address = require "ctouch.text.address"
local cells = require "ctouch.inventory.cells"
local headings = require "ctouch.inventory.headings"
local names = require "ctouch.text.names"
local protocol = require "ctouch.model.protocol"

local doubts = {}

local VAGUE_IDS = headings.set "id deviceid unitid screenid schermid bildschirmid idecran"
local CABLING = headings.set "switch switchname patch patchpanel outlet wall wandcontactdoos dose commutateur"
local SWITCH_PORTS_MAX, WELL_KNOWN_PORTS, TELNET = 96, 1024, 23

local function settle(grid, column, option)
    return ("give ctouch.inventory the option columns = { %s = false } to ignore the column, or { %s = %q } if it is right"):format(
        option,
        option,
        grid.header[column]
    )
end

local function address_in(row, chosen)
    local parts = {}
    for index, option in ipairs { "host", "port", "serial" } do
        parts[index] = chosen[option] and row[chosen[option][1]] or ""
    end
    return table.concat(parts, " ")
end

--- Display IDs repeat from one address to the next. Row and asset numbers never do.
---@param grid ctouch.Grid
---@param column integer
---@param chosen table<string, integer[]>
---@return false?
function doubts.id(grid, column, chosen)
    if not VAGUE_IDS[headings.fold((grid.header[column]:gsub("%b()", "")))] then
        return
    end
    local ids, places, count, addresses, unfit, counts_up, last = {}, {}, 0, 0, 0, true, nil
    for _, row in grid:each() do
        local cell, place = row[column] or "", address_in(row, chosen)
        if not cells.NOTHING[cell] and place:find("%S") then
            local id = cells.whole_number(cell)
            if ids[id] then
                return
            end
            local is_number = type(id) == "number"
            counts_up = counts_up and is_number and (not last or id == last + 1)
            unfit = unfit + ((not is_number or id > 255 or protocol.is_delimiter(id)) and 1 or 0)
            count, addresses = count + 1, addresses + (places[place] and 0 or 1)
            ids[id], places[place], last = true, true, id
        end
    end
    if addresses < 2 or addresses < count and not counts_up then
        return
    elseif addresses == count and (unfit == count or unfit > 0 and counts_up) then
        grid:doubt(column, "ignored, as these cannot be display IDs; " .. settle(grid, column, "id"))
        return false
    end
    grid:doubt(
        column,
        "read as the ID set in each display's menu, but it looks like a row number, and a display ignores "
            .. "commands for another ID; "
            .. settle(grid, column, "id")
    )
end

local function tells_of_cabling(grid)
    for _, heading in ipairs(grid.header) do
        for word in headings.plain(heading):gmatch("%a+") do
            if CABLING[word] then
                return true
            end
        end
    end
end

---@param grid ctouch.Grid
---@param column integer
---@return false?
function doubts.port(grid, column)
    local heading = headings.fold(grid.header[column])
    if heading:find("tcp") or heading == "ipport" then
        return
    end
    local count, sockets, labels, low, telnet = 0, 0, 0, 0, 0
    for _, row in grid:each() do
        local cell = row[column] or ""
        if not cells.is_stopgap(cell) and not cells.is_device(cell) then
            local port = cells.whole_number(cell)
            count = count + 1
            if type(port) == "string" then -- as Gi1/0/14, 2.14 and A14
                labels = labels + ((port:find("^%a*%s?%d+[/.-]%d") or port:find("^%a+[ -]?%d+$")) and 1 or 0)
            elseif port > 0 and port < WELL_KNOWN_PORTS then
                low, sockets = low + 1, sockets + (port <= SWITCH_PORTS_MAX and 1 or 0)
                telnet = telnet + (port == TELNET and 1 or 0)
            end
        end
    end
    if telnet < count and sockets + labels == count and tells_of_cabling(grid) then
        grid:note(column, "a switch's port")
        return false
    elseif labels > 0 and labels == count then
        grid:doubt(column, "ignored, as these are ports of a switch or a wall; " .. settle(grid, column, "port"))
        return false
    elseif low > 0 then
        local text = "read as the TCP port, which is 5000 on a display, but it looks like a switch's port; "
        grid:doubt(column, text .. settle(grid, column, "port"))
    end
end

--- Beside an IP address, "Serial" is more often the serial number.
---@param grid ctouch.Grid
---@param column integer
---@param chosen table<string, integer[]>
---@return false?
function doubts.serial(grid, column, chosen)
    local function is_device(cell)
        return cell:find("^%.*/") or cell:find("^tty") or cells.is_device(cell)
    end
    if chosen.host and not grid:any(column, is_device) then
        grid:note(column, "no cell names a serial device")
        return false
    end
end

--- For a host column that is headed Gateway.
---@param grid ctouch.Grid
---@param column integer
function doubts.router(grid, column)
    local function is_router(cell)
        return cell:find("^[%d.]+%.1$") or cell:find("^[%d.]+%.254$")
    end
    local network = "subnet subnetmask netmask mask subnetmasker subnetzmaske masque dns dnsserver"
    if grid:find(network) or grid:any(column, is_router) then
        local text = "read as the address of a serial converter, but it looks like the router; "
        grid:doubt(column, text .. 'name the right column with columns = { host = "..." }')
    end
end

--- Under a heading that only probably gives its option, as "Physical address" and "Typ" do, a cell
--- that does not fit is a doubt and no fault.
---@param grid ctouch.Grid
---@param chosen table<string, integer[]>
---@param settled table<string, integer|false>
---@param is_model (fun(cell: string): any)? nil if no default could stand in
function doubts.drop_misfits(grid, chosen, settled, is_model)
    local taken = {}
    local function is_new_name(cell)
        local is_new = not taken[names.label(cell)]
        taken[names.label(cell)] = true
        return is_new
    end
    for _, test in ipairs {
        { "name", is_new_name, "an earlier row has this name, so the display is named by its address" },
        { "model", is_model, "no known model, so the default is used" },
        { "mac", address.mac, "this is no MAC, so the display cannot be woken" },
    } do
        local option, fits, text = test[1], test[2], test[3]
        local column = fits and not settled[option] and chosen[option] and chosen[option][1]
        if column and math.type(assert(headings.meaning(grid.header[column])).rank) == "float" then
            for at, row in grid:each() do
                local cell = row[column] or ""
                if not cells.is_stopgap(cell) and not fits((cell:gsub("^'", ""))) then
                    row[column] = ""
                    grid:doubt(column, text, at)
                end
            end
        end
    end
end

return doubts
