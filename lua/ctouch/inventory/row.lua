-- Internal. From one row's cells to the options of a display. A cell that cannot be read is
-- passed on as text, so that the display's own checks name the fault.
local address = require "ctouch.site.address"

local NOTHING = { [""] = true, ["-"] = true, ["–"] = true, ["n/a"] = true }
local BOOLEANS = { yes = true, y = true, ["true"] = true, on = true, ["1"] = true }
for word in ("no n false off 0"):gmatch("%S+") do
    BOOLEANS[word] = false
end

local function whole_number(cell)
    local text = cell:gsub("^'", "")
    local hex = text:match("^0[xX](%x%x?%x?%x?)$")
    local high, low = text:match("^([1-9]%d?%d?)[ ,.'](%d%d%d)$")
    local digits = high and high .. low or text:match("^(%d+)[.,]00?$") or text:match("^%d+$")
    return hex and tonumber(hex, 16) or digits and #digits < 10 and tonumber(digits, 10) or cell
end

local function seconds(cell)
    local text = cell:gsub("^(%d+),(%d%d?)%f[%D]", "%1.%2")
    return tonumber(text) or text
end

local CONVERTERS = {
    port = whole_number,
    baud = whole_number,
    id = whole_number,
    retries = whole_number,
    timeout = seconds,
    wake_timeout = seconds,
}

function CONVERTERS.confirm(cell)
    local value = BOOLEANS[cell:lower()]
    if value == nil then
        return cell
    end
    return value
end

function CONVERTERS.mac(cell)
    return (cell:gsub("^'", ""))
end

--- Menus and spreadsheets pad an address with zeros, and mean decimal.
function CONVERTERS.host(cell)
    return cell:find("^%d+%.%d+%.%d+%.[%d:]+$") and cell:gsub("%f[%d]0+(%d)", "%1") or cell
end

local function is_device(value)
    return type(value) == "string" and (value:find("^/") or address.is_windows_port(value))
end

local function is_remark(cell)
    return cell:find("^#") or cell:lower():find("^totaa?l%f[%A]")
end

local function sort_out_address(options, places, fault)
    for _, option in ipairs { "host", "port" } do
        if is_device(options[option]) and not options.serial then
            options.serial, places.serial, options[option] = options[option], places[option], nil
        end
    end
    local host, port = address.split(options.host)
    if host and port then
        if options.port and options.port ~= port then
            fault("port", ("the address has port %d, and this says %s"):format(port, options.port))
        end
        options.host, options.port, places.port = host, port, places.host
    end
end

--- The options, and the column that each came from; or nil for a row that declares nothing.
---@param cells string[]
---@param chosen table<string, integer[]> from columns.find
---@param defaults table
---@param fault fun(column: integer?, problem: string)
---@return table?, table<string, integer>?
return function(cells, chosen, defaults, fault)
    local options, places, tags, filled = {}, {}, {}, false
    for option, indexes in pairs(chosen) do
        places[option] = indexes[1]
        for _, index in ipairs(indexes) do
            local cell = cells[index] or ""
            if not NOTHING[cell:lower()] and options[option] == nil then
                filled = true
                if option == "tags" or option == "room" then
                    for tag in cell:gmatch(option == "room" and ".+" or "[^,;|\n]+") do
                        tags[#tags + 1] = tag:match("^%s*(.*%S)")
                    end
                else
                    options[option], places[option] = (CONVERTERS[option] or tostring)(cell), index
                end
            end
        end
    end
    if not filled or is_remark(cells[1]) and not (options.host or options.serial) then
        return nil
    end
    options.tags = tags[1] and tags
    sort_out_address(options, places, function(option, problem)
        fault(places[option], problem)
    end)
    for option, value in pairs(defaults) do
        if options[option] == nil then
            options[option] = value
        end
    end
    -- A column that was filled all the way down holds values for rows that have no use for them.
    options.baud, options.port = options.serial and options.baud, options.host and options.port
    options.wake = options.mac and options.wake
    return options, places
end
