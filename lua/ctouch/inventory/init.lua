-- Internal. ctouch.inventory: checks a whole spreadsheet, and only then declares its displays.
local Site = require "ctouch.site.site"
local columns = require "ctouch.inventory.columns"
local declaration = require "ctouch.site.declaration"
local display = require "ctouch.site.display"
local file = require "ctouch.text.file"
local group = require "ctouch.site.group"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local read_row = require "ctouch.inventory.row"
local read_sheet = require "ctouch.inventory.sheet"

local SIZE_MAX = 8 << 20
local FAULTS_SHOWN = 200

local check_defaults = mistake.options(
    "inventory",
    { "model", "port", "baud", "wake", "timeout", "retries", "wake_timeout", "confirm", "tags" }
)

--- Stands in for the site with the file's earlier rows in it.
local function overlay(site)
    local pending = {}
    for _, field in ipairs { "displays", "named", "speeds" } do
        pending[field] = setmetatable({}, { __index = site[field] })
    end
    return pending
end

local function reserve(pending, new, row)
    local holder = { name = new.name, row = row }
    if new.name then
        pending.named[names.label(new.name)] = pending.named[names.label(new.name)] or holder
    end
    if new.key then
        pending.displays[new.key] = pending.displays[new.key] or holder
        pending.speeds[new.address] = pending.speeds[new.address] or new.baud
    end
end

local function check_rows(site, rows, header_at, defaults, fault)
    local header, pending, declared, at = rows[header_at], overlay(site), {}, header_at
    local function fault_in_column(column, problem)
        fault(at, column, problem)
    end
    local chosen, heading_line = columns.find(rows, header_at, fault_in_column), table.concat(header, "\0")
    if not chosen.model and not defaults.model then
        fault(at, nil, 'there is no "Model" column: add one, or call ctouch.inventory(path, { model = "riva-d2" })')
        return declared
    end
    while at < #rows do
        at = at + 1
        local cells, options, places = rows[at], nil, nil
        if table.concat(cells, "", #header + 1) ~= "" then
            fault(
                at,
                #cells,
                "the row has more cells than the header: put quotes around a cell that holds the delimiter"
            )
        elseif cells[1] ~= header[1] or table.concat(cells, "\0") ~= heading_line then
            options, places = read_row(cells, chosen, defaults, fault_in_column)
        end
        if options and places then
            local function fault_in_option(option, problem)
                fault(at, places[option] or options.serial and places.serial or places.host, problem)
            end
            local new = declaration.read(options, site, fault_in_option)
            Site.check_room_for(pending, new, fault_in_option)
            reserve(pending, new, at)
            declared[#declared + 1] = new
        end
        rows[at] = false -- large sheets need not be in memory twice
    end
    return declared
end

local function describe(faults, header)
    table.sort(faults, function(a, b)
        return a.row < b.row or a.row == b.row and (a.column or 0) < (b.column or 0)
    end)
    local lines = {}
    for index = 1, math.min(#faults, FAULTS_SHOWN) do
        local fault = faults[index]
        local heading = header[fault.column] and (" (%s)"):format(names.printable(header[fault.column])) or ""
        local column = fault.column and (", column %s%s"):format(columns.letter(fault.column), heading) or ""
        lines[index] = ("  row %d%s: %s"):format(fault.row, column, fault.problem)
    end
    lines[#lines + 1] = #faults > FAULTS_SHOWN and ("  and %d more"):format(#faults - FAULTS_SHOWN) or nil
    return table.concat(lines, "\n")
end

---@param site ctouch.Site
---@param path any
---@param defaults table?
---@return ctouch.Group
return function(site, path, defaults)
    mistake.check_type("an inventory's path", path, "string")
    check_defaults(defaults or {})
    path = site:path(path)
    local rows, header_at = read_sheet(mistake.unless(file.read(path, SIZE_MAX)))
    if not rows then
        return mistake.raise("%s: %s", path, header_at)
    end
    local faults = {}
    local declared = check_rows(site, rows, header_at, defaults or {}, function(row, column, problem)
        faults[#faults + 1] = { row = row, column = column, problem = problem }
    end)
    if faults[1] then
        mistake.raise(
            "%s has %s, and declares nothing:\n%s",
            path,
            names.count(#faults, "fault"),
            describe(faults, rows[header_at])
        )
    elseif not declared[1] then
        mistake.raise("%s has no displays under its header in row %d", path, header_at)
    end
    for index, new in ipairs(declared) do
        declared[index] = display.add(site, new)
    end
    return group.new(declared)
end
