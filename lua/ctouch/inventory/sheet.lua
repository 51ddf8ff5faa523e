-- Internal. From a file's bytes to rows of clean cells, and which row is the header.
local core = require "ctouch.core"
local encoding = require "ctouch.text.encoding"
local headings = require "ctouch.inventory.headings"

local DELIMITERS = { ",", ";", "\t", "|" }
local SAMPLE_SIZE, HEADER_WITHIN, ROWS_MAX, CELL_MAX = 65536, 100, 100000, 1000

local function clean(cell)
    cell = cell:sub(1, CELL_MAX)
    if cell:find("[\128-\255]") then -- no-break and zero-width spaces
        cell = cell:gsub("\u{A0}", " "):gsub("\u{202F}", " "):gsub("\u{200B}", ""):gsub("\u{FEFF}", "")
    end
    cell = cell:match("^%s*(.*%S)") or ""
    return cell:match('^="(.*)"$') or cell -- how Excel is told to keep leading zeros
end

local function parse(text, delimiter, enough)
    local rows, closed, longest = core.internal.csv_parse(text, delimiter, enough)
    -- The parser trims what is not in quotes, so plain text leaves little to clean.
    local as_is = core.internal.is_plain(text) and CELL_MAX or 0
    for _, row in ipairs(longest > as_is and rows or {}) do
        for index = 1, #row do
            if #row[index] > as_is then
                row[index] = clean(row[index])
            end
        end
    end
    return rows, closed
end

--- Excel saves every row that was ever formatted, which may be a million.
local function without_empty_tail(text)
    local tail = text:sub(-CELL_MAX):reverse():find("[^,;%s]") or text:reverse():find("[^,;%s]") or #text
    return text:sub(1, text:find("\n", #text - tail + 1, true) or -1)
end

local function count_lines(text)
    local count, at = -1, 0
    repeat
        count, at = count + 1, text:find("\n", at + 1, true)
    until not at
    return count
end

--- The delimiter and the row under which most headings make sense.
local function find_header(text, named)
    local declared = text:match('^"?[Ss][Ee][Pp]=([^\n])')
    local best, delimiter, header_at = 0, nil, nil
    for _, each in ipairs(declared and { declared } or DELIMITERS) do
        local rows = parse(text:sub(1, SAMPLE_SIZE), each, HEADER_WITHIN)
        for index = 1, math.min(#rows, HEADER_WITHIN) do
            local score = headings.score(rows[index], named)
            if score > best then
                best, delimiter, header_at = score, each, index
            end
        end
    end
    return delimiter, header_at
end

--- The rows and the header's index, or nil and why not.
---@param bytes string
---@param named table<string, string|false> the script's `columns`
---@return string[][]?, integer|string|nil
return function(bytes, named)
    local text, problem = encoding.narrow(bytes)
    if text then
        text, problem = encoding.to_utf8(text)
    end
    if not text then
        ---@cast problem string
        return nil, problem .. (problem:find("workbook") and "; save it as CSV" or "")
    end
    text = without_empty_tail(text)
    if count_lines(text) > ROWS_MAX then
        return nil, ("it has more than the limit of %d rows"):format(ROWS_MAX)
    end
    local delimiter, header_at = find_header(text, named)
    if not delimiter then
        return nil,
            'it has no header row with an "IP address", "Host" or "Serial port" column, as in: Name,Model,IP address,MAC'
                .. '; name another heading with columns = { host = "..." }'
    end
    local rows, closed = parse(text, delimiter)
    if not closed then
        return nil, ("row %d opens a quote that is never closed"):format(#rows + 1)
    end
    return rows, header_at
end
