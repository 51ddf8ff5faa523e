-- Internal. Lease lists of the Windows and Kea DHCP servers.
local address = require "ctouch.text.address"
local headings = require "ctouch.inventory.headings"
local names = require "ctouch.text.names"

local leases = {}

local CLIENT = "hwaddr uniqueid eindeutigeid idunique uniekeid clientid"
local TERM = "validlifetime addressstate scopeid leaseexpirytime leaseexpiration leaseablaufdatum leaseablauf "
    .. "expirationdubail"
--- Kea's states are numbers, of which 0 is a lease in use.
local ENDED = headings.set "1 2 3 declined expired offered released"

--- The columns of a lease list by option, or nil for any other sheet.
---@param grid ctouch.Grid
---@return table<string, integer|false>?
function leases.columns(grid)
    local mac = grid:find(CLIENT)
    local host = grid:find("ipaddress clientipaddress clientipadresse clientipadres adresseipduclient address")
    if mac and host and grid:find(TERM) then
        local model = not grid:find("model modelname displaymodel modell modele") -- "Type" is DHCP or BOOTP
        local found = { host = host, mac = mac, name = grid:find("name naam nom hostname") }
        if model then
            found.model = false
        end
        return found
    end
end

--- A client's ID is its MAC, that behind the hardware type 01, or something else altogether.
local function mac_in(id)
    local digits = id:gsub("[:-]", "")
    digits = #digits == 14 and digits:match("^01(.*)") or digits
    return address.mac(digits) and digits:lower() or ""
end

--- Keeps the last lease of each address and client, as Kea appends a row at every renewal.
---@param grid ctouch.Grid
---@param found table<string, integer|false> from leases.columns
function leases.drop_outdated(grid, found)
    local lifetime, seen = grid:find("validlifetime"), {}
    local state = grid:find(lifetime and "state" or "addressstate")
    for at = #grid.rows, 1, -1 do
        local cells = grid.rows[at]
        local host = cells and cells[found.host]
        if cells and host and host ~= "" then
            local mac = mac_in(cells[found.mac] or "")
            if seen[host] or seen[mac] then
                grid.rows[at] = false
            elseif cells[lifetime] == "0" or ENDED[(cells[state] or ""):lower()] then
                grid:leave_out(at, cells[lifetime] == "0" and lifetime or state, "the lease is not in use")
            elseif cells[found.name] == "BAD_ADDRESS" then
                grid:leave_out(at, found.name, "the address is in conflict")
            else
                seen[mac] = mac ~= "" or nil
            end
            seen[host] = true
        end
    end
end

--- Clients choose their own IDs and names, so a bad one is no fault of the sheet.
---@param grid ctouch.Grid
---@param found table<string, integer|false> from leases.columns
function leases.tidy(grid, found)
    local taken = {}
    for at, cells in grid:each() do
        local id, name = cells[found.mac] or "", (cells[found.name] or ""):gsub("%.$", "")
        if id ~= "" then
            cells[found.mac] = mac_in(id)
            if cells[found.mac] == "" then
                grid:doubt(found.mac, "this is no MAC, so the display cannot be woken", at)
            end
        end
        if name ~= "" then
            if taken[names.label(name)] then
                grid:doubt(found.name, "an earlier row has this name, so the display is named by its address", at)
            end
            cells[found.name], taken[names.label(name)] = taken[names.label(name)] and "" or name, true
        end
    end
end

return leases
