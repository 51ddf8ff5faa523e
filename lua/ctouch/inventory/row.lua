-- Internal. From one row's cells to the options of a display.
local address = require "ctouch.text.address"
local cells = require "ctouch.inventory.cells"

local NOTHING, is_device, is_stopgap = cells.NOTHING, cells.is_device, cells.is_stopgap

--- Where a word such as "DHCP" cannot be the value.
local TECHNICAL = { host = true, port = true, serial = true, mac = true, gateway = true }

local CONVERTERS = {
    port = cells.whole_number,
    baud = cells.whole_number,
    id = cells.whole_number,
    retries = cells.whole_number,
    timeout = cells.seconds,
    wake_timeout = cells.seconds,
    start_time = cells.seconds,
    confirm = cells.boolean,
    gateway = cells.boolean,
}

function CONVERTERS.mac(cell)
    return cell:match("^'(.*)") or cell
end

--- Menus and spreadsheets pad an address with zeros, and mean decimal.
function CONVERTERS.host(cell)
    return cell:find("^%d+%.%d+%.%d+%.[%d:]+$") and cell:gsub("%f[%d]0+(%d)", "%1") or cell
end

local function is_remark(cell)
    return cell:find("^#") or cell:lower():find("^totaa?l%f[%A]") or cell:find("^Gesamt") or cell:find("^Summe")
end

local function sort_out_address(options, places, fault)
    if not options.serial then
        local option = is_device(options.host) and "host" or is_device(options.port) and "port"
        if option then
            options.serial, places.serial, options[option] = options[option], places[option], nil
        end
    end
    if options.host and options.host:find(":", 1, true) then
        local host, port = address.split(options.host)
        if host and port then
            if options.port and options.port ~= port then
                fault(places.port, ("the address has port %d, and this says %s"):format(port, options.port))
            end
            options.host, options.port, places.port = host, port, places.host
        end
    end
end

local function add_tags(tags, option, cell)
    if option == "room" or cell:find("^[^,;|\n]*$") then
        tags[#tags + 1] = cell:match("^%s*(.*%S)")
        return tags
    end
    for tag in cell:gmatch("[^,;|\n]+") do
        tags[#tags + 1] = tag:match("^%s*(.*%S)")
    end
    return tags
end

--- A function from a row to its options and the column that each came from, or to nil for a row
--- that declares nothing. Both tables are good until its next call.
---@param grid ctouch.Grid
---@param chosen table<string, integer[]> from columns.find
---@param defaults table
---@param model_of fun(cell: string): string|false
---@param fault fun(column: integer?, problem: string)
---@return fun(at: integer, row: string[]): table?, table<string, integer>?
return function(grid, chosen, defaults, model_of, fault)
    local options, places, first, tag_columns, value_columns = {}, {}, {}, {}, {}
    for option, indexes in pairs(chosen) do
        first[option], places[option] = indexes[1], indexes[1]
        for _, index in ipairs(option ~= "in_service" and indexes or {}) do
            table.insert(
                (option == "tags" or option == "room") and tag_columns or value_columns,
                { option = option, index = index, technical = TECHNICAL[option], convert = CONVERTERS[option] }
            )
        end
    end
    return function(at, row)
        local filled, stopgap = false, nil
        for option in pairs(options) do
            options[option] = nil
        end
        places.host, places.serial, places.port = first.host, first.serial, first.port
        for step = 1, #tag_columns do
            local column = tag_columns[step]
            local cell = row[column.index] or ""
            if not NOTHING[cell] then
                filled, options.tags = true, add_tags(options.tags or { nil }, column.option, cell)
            end
        end
        for step = 1, #value_columns do
            local column = value_columns[step]
            local option, index = column.option, column.index
            local cell = row[index] or ""
            if options[option] == nil and not NOTHING[cell] then
                filled = true
                if column.technical and is_stopgap(cell) then
                    stopgap = option == "host" and index or stopgap
                elseif column.convert then
                    options[option], places[option] = column.convert(cell), index
                else
                    options[option], places[option] = cell, index
                end
            end
        end
        if not filled or not (options.host or options.serial) and is_remark(row[1]) then
            return nil
        end
        if first.in_service then -- alone, it does not make a row a display
            local cell = row[first.in_service] or ""
            local answer = cells.boolean(cell)
            options.in_service = answer ~= false
            if not NOTHING[cell] and type(answer) == "string" then
                grid:doubt(first.in_service, "neither yes nor no, so the display is taken to be in service", at)
            end
        end
        options.tags = options.tags and options.tags[1] and options.tags
        options.model = options.model and (model_of(options.model) or options.model)
        sort_out_address(options, places, fault)
        if stopgap and not (options.host or options.serial) then
            return grid:leave_out(at, stopgap, 'a word such as "DHCP" is no address; give an IP address or host name')
        end
        for option, value in pairs(defaults) do
            if options[option] == nil then
                options[option] = value
            end
        end
        -- A column that was filled all the way down holds values for rows that have no use for them.
        options.baud, options.port = options.serial and options.baud, options.host and options.port
        options.wake, options.gateway = options.mac and options.wake, options.host and options.gateway
        return options, places
    end
end
