-- Internal. Decides which columns give which option.
local Grid = require "ctouch.inventory.grid"
local cells = require "ctouch.inventory.cells"
local doubts = require "ctouch.inventory.doubts"
local headings = require "ctouch.inventory.headings"
local names = require "ctouch.text.names"

local columns = {}

--- A host column of this rank or worse does not fill the gaps of a better one.
local LAST_RESORT = 3

local function by_rank(a, b)
    return a.meaning.rank < b.meaning.rank or a.meaning.rank == b.meaning.rank and a.index < b.index
end

local function candidates(grid, settled)
    local found, taken = {}, {}
    for _, index in pairs(settled) do
        taken[index] = true
    end
    for index, heading in ipairs(grid.header) do
        local meaning = not taken[index] and headings.meaning(heading)
        if meaning and settled[meaning.option] == nil then
            found[meaning.option] = found[meaning.option] or {}
            table.insert(found[meaning.option], { index = index, meaning = meaning })
        end
    end
    for _, list in pairs(found) do
        table.sort(list, by_rank)
    end
    return found
end

local function advice(option)
    return ('name the right column with columns = { %s = "..." }'):format(option)
end

local function is_ipv6(grid, candidate)
    return grid.header[candidate.index]:lower():find("v6", 1, true) ~= nil
end

--- The best of an option's columns, and those that add to it.
local function choose(grid, option, list, fault)
    local best = list[1]
    if best.meaning.foreign or best.meaning.unsure then
        local verdict = best.meaning.spare and "read as the display's " .. option .. ", but" or "ignored, as"
        if option == "port" then
            grid:note(best.index, "not the display's own")
        elseif best.meaning.spare or option == "mac" then
            grid:doubt(best.index, verdict .. " it may not be the display's own wired one; " .. advice(option))
        end
        return best.meaning.spare and { best.index } or nil
    end
    local chosen, rank = { best.index }, best.meaning.rank
    for at = 2, #list do
        local other, meaning = list[at], list[at].meaning
        local taken = ("column %s gives the %s already"):format(Grid.letter(best.index), option)
        -- Beside "Display IP", a bare "IP" is something else's.
        local stands_in = option == "host" and meaning.rank < LAST_RESORT and (rank >= 1 or meaning.rank >= 2)
        if option == "tags" or stands_in then
            chosen[#chosen + 1] = other.index
            if stands_in and meaning.rank < 2 and is_ipv6(grid, other) == is_ipv6(grid, best) then
                grid:doubt(other.index, ("%s, and this one fills its gaps; %s"):format(taken, advice(option)))
            end
        elseif meaning.rank ~= rank then
            grid:note(other.index, meaning.foreign and "not the display's own wired one" or taken)
        elseif math.type(rank) == "integer" then
            fault(other.index, taken .. "; rename one, or " .. advice(option))
        else
            grid:doubt(other.index, ("ignored, as %s; %s"):format(taken, advice(option)))
        end
    end
    return chosen
end

--- "Gateway" heads a yes or no, the router beside an address, or else the address itself.
local function place_gateway(grid, chosen, settled)
    local column = settled.gateway == nil and chosen.gateway and chosen.gateway[1]
    local function is_address(cell)
        return not cells.is_stopgap(cell) and type(cells.boolean(cell)) == "string"
    end
    if column and grid:any(column, is_address) then
        chosen.gateway = nil
        if chosen.host or settled.host == false then
            grid:note(column, "taken for the router")
        else
            chosen.host = { column }
            doubts.router(grid, column)
        end
    end
end

--- In an asset register, "In service" may head dates.
local function place_in_service(grid, chosen, settled)
    local column = settled.in_service == nil and chosen.in_service and chosen.in_service[1]
    local function is_answer(cell)
        return type(cells.boolean(cell)) == "boolean"
    end
    if column and not grid:any(column, is_answer) then
        chosen.in_service = nil
        grid:note(column, "holds no yes or no")
    end
end

--- For each option, the columns that give it, as far as the headings tell.
---@param grid ctouch.Grid
---@param settled table<string, integer|false> options whose column is known
---@param fault fun(column: integer, problem: string)
---@return table<string, integer[]>
function columns.find(grid, settled, fault)
    local found, chosen = candidates(grid, settled), {}
    for option, index in pairs(settled) do
        chosen[option] = index and { index } or nil
    end
    for _, option in ipairs(names.keys(found)) do
        local list = found[option]
        local is_serial_number = option == "serial"
            and doubts.serial(grid, list[1].index, { host = chosen.host or chosen.gateway }) == false
        chosen[option] = not is_serial_number and choose(grid, option, list, fault) or nil
    end
    place_gateway(grid, chosen, settled)
    place_in_service(grid, chosen, settled)
    local is_weak = found.name and found.name[1].meaning.rank == LAST_RESORT
    if settled.name == nil and chosen.room and (not chosen.name or is_weak) then
        chosen.name, chosen.room = chosen.room, nil
    end
    return chosen
end

--- Drops the columns whose cells belie their heading, and records how each is read.
---@param grid ctouch.Grid
---@param chosen table<string, integer[]>
---@param settled table<string, integer|false>
function columns.review(grid, chosen, settled)
    for _, option in ipairs { "port", "id" } do
        if chosen[option] and not settled[option] and doubts[option](grid, chosen[option][1], chosen) == false then
            chosen[option] = nil
        end
    end
    for option, indexes in pairs(chosen) do
        for place, index in ipairs(indexes) do
            grid.readings[index].read_as = option
            if option == "room" then
                grid:note(index, "becomes a tag")
            elseif option == "host" and place > 1 then
                grid:note(index, ("where column %s is empty"):format(Grid.letter(indexes[1])))
            end
        end
    end
end

--- Whether the hosts stand under "Gateway", and so are serial converters.
---@param grid ctouch.Grid
---@param chosen table<string, integer[]>
---@return boolean
function columns.has_gateways(grid, chosen)
    local heading = chosen.host and headings.fold(grid.header[chosen.host[1]]) or ""
    return heading:find("^gateway") ~= nil or heading == "passerelle"
end

return columns
