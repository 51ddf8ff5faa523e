-- Internal. CSV that a spreadsheet opens as data: no cell is a formula.
local names = require "ctouch.text.names"

--- A spreadsheet that splits at semicolons ignores our quotes, so a cell may also begin after one.
local function cell(value)
    if type(value) == "number" then
        return tostring(value)
    end
    local text = names.printable(value):gsub("^%s*[=+@-]", "'%0"):gsub(';([%s"]*[=+@-])', ";'%1")
    return text:find('[",;]') and '"' .. text:gsub('"', '""') .. '"' or text
end

--- The rows as lines, without a final newline.
---@param rows (string|number)[][]
---@return string
return function(rows)
    local lines = {}
    for index, row in ipairs(rows) do
        local cells = {}
        for column, value in ipairs(row) do
            cells[column] = cell(value)
        end
        lines[index] = table.concat(cells, ",")
    end
    return table.concat(lines, "\n")
end
