-- Internal. Aligned tables for a terminal.
local names = require "ctouch.text.names"

local COLOURS = { bold = 1, red = 31, green = 32, yellow = 33 }

local function is_wide(code)
    return code >= 0x1100 and code <= 0x115F
        or code >= 0x2E80 and code <= 0xD7A3
        or code >= 0xFF00 and code <= 0xFF60
        or code >= 0x1F300 and code <= 0x3FFFF
end

local function width(text)
    if not text:find("[\128-\255]") then
        return #text
    end
    local columns = 0
    for _, code in utf8.codes(text) do
        local combining = code >= 0x300 and code <= 0x36F
        columns = columns + (combining and 0 or is_wide(code) and 2 or 1)
    end
    return columns
end

--- The rows as lines of text, without a final newline.
---@param rows { [integer]: any, colour: string? }[] each as long as the first
---@param coloured boolean?
---@return string
return function(rows, coloured)
    local texts, widths = {}, {}
    for index, row in ipairs(rows) do
        texts[index] = {}
        for column = 1, #rows[1] do
            local text = row[column] == nil and "" or names.printable(tostring(row[column]))
            texts[index][column], widths[column] = text, math.max(widths[column] or 0, width(text))
        end
    end
    for index, cells in ipairs(texts) do
        local last = #cells
        while last > 1 and cells[last] == "" do
            last = last - 1
        end
        for column = 1, last - 1 do
            cells[column] = cells[column] .. (" "):rep(widths[column] - width(cells[column]))
        end
        local line, colour = table.concat(cells, "  ", 1, last), coloured and COLOURS[rows[index].colour]
        texts[index] = colour and ("\27[%dm%s\27[0m"):format(colour, line) or line
    end
    return table.concat(texts, "\n")
end
