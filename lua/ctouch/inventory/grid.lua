-- Internal. A sheet that is being read: its header, the rows that still count, and what was
-- decided and doubted about each column.
local headings = require "ctouch.inventory.headings"
local names = require "ctouch.text.names"

---@class ctouch.ColumnReading
---@field letter string
---@field heading string
---@field read_as string|false an option of a display, or "room"
---@field note string?

---@class ctouch.Grid
---@field header string[]
---@field header_at integer
---@field rows (string[]|false)[] by row number; false for one that does not count
---@field readings ctouch.ColumnReading[]
---@field doubts { column: integer, text: string, rows: integer[] }[]
---@field private folded string[]
local Grid = {}
Grid.__index = Grid

local ROWS_SHOWN = 10

--- As a spreadsheet labels it: 1 is A, 27 is AA.
---@param index integer
---@return string
function Grid.letter(index)
    return (index > 26 and Grid.letter((index - 1) // 26) or "") .. string.char(65 + (index - 1) % 26)
end

---@param rows (string[]|false)[]
---@param header_at integer
---@return ctouch.Grid
function Grid.new(rows, header_at)
    local header = rows[header_at] --[[@as string[] ]]
    local self = { header = header, header_at = header_at, rows = rows, readings = {}, doubts = {}, folded = {} }
    for index, heading in ipairs(header) do
        self.readings[index] = { letter = Grid.letter(index), heading = heading, read_as = false }
        self.folded[index] = headings.fold(heading)
    end
    local heading_line = table.concat(header, "\0")
    for at, cells in ipairs(rows) do
        if at <= header_at or cells[1] == header[1] and table.concat(cells, "\0") == heading_line then
            rows[at] = false
        end
    end
    return setmetatable(self, Grid)
end

--- Iterates over the numbers and cells of the rows that count.
---@return fun(): integer?, string[]
function Grid:each()
    local rows, at = self.rows, self.header_at
    return function()
        repeat
            at = at + 1
        until rows[at] ~= false
        return rows[at] and at, rows[at]
    end
end

--- The first column with one of these folded headings, which spaces separate.
---@param wanted string
---@return integer?
function Grid:find(wanted)
    for heading in wanted:gmatch("%S+") do
        for index, folded in ipairs(self.folded) do
            if folded == heading then
                return index
            end
        end
    end
end

--- The column that a script means by a heading.
---@param heading string
---@return integer?
function Grid:named(heading)
    for index, each in ipairs(self.header) do
        if each == heading then
            return index
        end
    end
    return self:find(headings.fold(heading))
end

--- Whether any cell of a column passes a test.
---@param column integer
---@param test fun(cell: string): any
---@return boolean
function Grid:any(column, test)
    for _, cells in self:each() do
        if test(cells[column] or "") then
            return true
        end
    end
    return false
end

--- "column B (Model)".
---@param column integer
---@return string
function Grid:label(column)
    local heading = self.header[column]
    return "column " .. Grid.letter(column) .. (heading and (" (%s)"):format(names.printable(heading)) or "")
end

--- Says why a column is read as it is, where that is beyond doubt.
---@param column integer
---@param text string
function Grid:note(column, text)
    self.readings[column].note = text
end

--- Keeps a warning about a column. Rows with the same doubt share one.
---@param column integer
---@param text string
---@param at integer?
function Grid:doubt(column, text, at)
    for _, doubt in ipairs(self.doubts) do
        if doubt.column == column and doubt.text == text then
            doubt.rows[#doubt.rows + 1] = at
            return
        end
    end
    self.doubts[#self.doubts + 1] = { column = column, text = text, rows = { at } }
end

--- Takes a row out, with a warning.
---@param at integer
---@param column integer
---@param why string
function Grid:leave_out(at, column, why)
    self.rows[at] = false
    self:doubt(column, "left out: " .. why, at)
end

---@return string[]
function Grid:warnings()
    local lines = {}
    for index, doubt in ipairs(self.doubts) do
        local count = #doubt.rows
        local rows = table.concat(doubt.rows, ", ", 1, math.min(count, ROWS_SHOWN))
            .. (count > ROWS_SHOWN and (" and %d more"):format(count - ROWS_SHOWN) or "")
        local where = count == 0 and "" or (count == 1 and ", row " or ", rows ") .. rows
        lines[index] = ("%s%s: %s"):format(self:label(doubt.column), where, doubt.text)
    end
    return lines
end

return Grid
