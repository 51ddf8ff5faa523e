-- Internal. ctouch.inventory: checks a whole spreadsheet, and only then declares its displays.
local Grid = require "ctouch.inventory.grid"
local Site = require "ctouch.site.site"
local cells = require "ctouch.inventory.cells"
local columns = require "ctouch.inventory.columns"
local declaration = require "ctouch.site.declaration"
local display = require "ctouch.site.display"
local doubts = require "ctouch.inventory.doubts"
local file = require "ctouch.text.file"
local group = require "ctouch.site.group"
local leases = require "ctouch.inventory.leases"
local leave_out_strangers = require "ctouch.inventory.strangers"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local read_sheet = require "ctouch.inventory.sheet"
local row_reader = require "ctouch.inventory.row"

local SIZE_MAX = 8 << 20
local FAULTS_SHOWN = 200

local DEFAULTS = {
    "model",
    "port",
    "baud",
    "wake",
    "timeout",
    "retries",
    "wake_timeout",
    "start_time",
    "confirm",
    "gateway",
    "tags",
}

local check_options = mistake.options("inventory", { "columns", "only", table.unpack(DEFAULTS) })
local check_columns = mistake.options("columns", { "room", table.unpack(declaration.OPTIONS) })

local function check_arguments(path, options)
    mistake.check_type("an inventory's path", path, "string")
    check_options(options)
    if options.only ~= nil then
        mistake.check_type("only", options.only, "function")
    end
    if options.columns ~= nil then
        check_columns(options.columns)
    end
    for option, heading in pairs(options.columns or {}) do
        if heading ~= false and type(heading) ~= "string" then
            mistake.raise("columns.%s must be a heading in quotes, or false, not %s", option, names.show(heading))
        end
    end
end

--- Asks `only` about each row, which it sees by heading.
local function keep_only(grid, only)
    local indexes = {}
    for at, row in grid:each() do
        local function cell_under(_, heading)
            if indexes[heading] == nil and type(heading) == "string" then
                indexes[heading] = grid:named(heading) or false
            end
            return indexes[heading] and (row[indexes[heading]] or "") or nil
        end
        local view = {}
        for index = #grid.header, 1, -1 do
            view[grid.header[index]] = row[index] or ""
        end
        if table.concat(row) == "" or not only(setmetatable(view, { __index = cell_under })) then
            grid.rows[at] = false
        end
    end
end

--- Settles which rows count, and returns the columns of each option.
local function interpret(grid, path, options, model_of, fault)
    local lease, settled = leases.columns(grid), {}
    for option, index in pairs(lease or {}) do
        settled[option] = index
    end
    for option, heading in pairs(options.columns or {}) do
        settled[option] = heading and grid:named(heading)
        if settled[option] == nil then
            mistake.raise("%s: columns.%s: %s", path, option, names.unknown("heading", heading, grid.header))
        end
    end
    if lease then
        leases.drop_outdated(grid, lease)
    end
    if options.only then
        keep_only(grid, options.only)
    end
    if lease then
        leases.tidy(grid, lease)
    end
    local chosen = columns.find(grid, settled, fault)
    if not options.only then
        leave_out_strangers(grid, chosen, model_of)
        if lease and not chosen.model then
            grid:doubt(lease.host, "every device with a lease is taken for a display; choose the rows with `only`")
        end
    end
    doubts.drop_misfits(grid, chosen, settled, options.model and model_of)
    columns.review(grid, chosen, settled)
    return chosen
end

local function defaults_for(grid, chosen, options)
    local defaults = {}
    for _, option in ipairs(DEFAULTS) do
        defaults[option] = options[option]
    end
    if defaults.gateway == nil and columns.has_gateways(grid, chosen) then
        defaults.gateway = true
        grid:note(chosen.host[1], "with gateway = true")
    end
    return defaults
end

--- Stands in for the site with the file's earlier rows in it.
local function overlay(site)
    local pending = {}
    for _, field in ipairs { "displays", "named", "speeds" } do
        pending[field] = setmetatable({}, { __index = site[field] })
    end
    return pending
end

local function reserve(pending, new, row)
    new.row = row
    if new.name then
        local label = names.label(new.name)
        pending.named[label] = pending.named[label] or new
    end
    if new.key then
        pending.displays[new.key] = pending.displays[new.key] or new
        if new.baud then
            pending.speeds[new.address] = pending.speeds[new.address] or new.baud
        end
    end
end

local function check_rows(site, grid, path, given, fault)
    local pending, declared, at, options, places = overlay(site), {}, grid.header_at, nil, nil
    local function fault_in_column(column, problem)
        fault(at, column, problem)
    end
    local function fault_in_option(option, problem)
        fault(at, places[option] or options.serial and places.serial or places.host, problem)
    end
    local model_of = cells.model_reader(site.models)
    local chosen = interpret(grid, path, given, model_of, fault_in_column)
    if not chosen.model and not given.model then
        fault(at, nil, 'there is no "Model" column: add one, or call ctouch.inventory(path, { model = "riva-d2" })')
        return declared
    end
    local read_row = row_reader(grid, chosen, defaults_for(grid, chosen, given), model_of, fault_in_column)
    local width = #grid.header
    for number, row in grid:each() do
        at, options = number, nil
        if #row > width and table.concat(row, "", width + 1) ~= "" then
            fault(at, #row, "the row has more cells than the header: put quotes around a cell that holds the delimiter")
        else
            options, places = read_row(at, row)
        end
        if options then
            local new = declaration.read(options, site, fault_in_option)
            Site.check_room_for(pending, new, fault_in_option)
            reserve(pending, new, at)
            declared[#declared + 1] = new
        end
        grid.rows[at] = false -- large sheets need not be in memory twice
    end
    return declared
end

local function describe(faults, grid)
    table.sort(faults, function(a, b)
        return a.row < b.row or a.row == b.row and (a.column or 0) < (b.column or 0)
    end)
    local lines = {}
    for index = 1, math.min(#faults, FAULTS_SHOWN) do
        local fault = faults[index]
        local column = fault.column and ", " .. grid:label(fault.column) or ""
        lines[index] = ("  row %d%s: %s"):format(fault.row, column, fault.problem)
    end
    lines[#lines + 1] = #faults > FAULTS_SHOWN and ("  and %d more"):format(#faults - FAULTS_SHOWN) or nil
    return table.concat(lines, "\n")
end

---@param site ctouch.Site
---@param path any
---@param options table? `columns`, `only`, and display options for what a row leaves out
---@return ctouch.Group
return function(site, path, options)
    options = options or {}
    check_arguments(path, options)
    path = site:path(path)
    local rows, header_at = read_sheet(mistake.unless(file.read(path, SIZE_MAX)), options.columns or {})
    if not rows then
        return mistake.raise("%s: %s", path, header_at)
    end
    local grid, faults = Grid.new(rows, header_at --[[@as integer]]), {}
    local declared = check_rows(site, grid, path, options, function(row, column, problem)
        faults[#faults + 1] = { row = row, column = column, problem = problem }
    end)
    for _, warning in ipairs(grid:warnings()) do
        site:warn(("%s, %s"):format(path, warning))
    end
    if faults[1] then
        mistake.raise(
            "%s has %s, and declares nothing:\n%s",
            path,
            names.count(#faults, "fault"),
            describe(faults, grid)
        )
    elseif not declared[1] and options.only then
        mistake.raise("%s has no display that `only` accepts; its headings are: %s", path, names.list(grid.header))
    elseif not declared[1] and not grid.doubts[1] then
        mistake.raise("%s has no displays under its header in row %d", path, header_at)
    end
    table.insert(site.inventories, { path = path, columns = grid.readings })
    for index, new in ipairs(declared) do
        declared[index] = display.add(site, new)
    end
    return group.new(declared)
end
