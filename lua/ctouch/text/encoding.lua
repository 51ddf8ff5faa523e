-- Internal. Users' text files, in the encodings that Windows and spreadsheets save, as UTF-8.
local core = require "ctouch.core"

local encoding = {}

local ACCENTS_MAX = 4

local MARKS = {
    { "\xFF\xFE\0\0", "UTF-32LE" },
    { "\0\0\xFE\xFF", "UTF-32BE" },
    { "\xFF\xFE", "UTF-16LE" },
    { "\xFE\xFF", "UTF-16BE" },
}

local function wide_encoding(bytes)
    for _, mark in ipairs(MARKS) do
        if bytes:sub(1, #mark[1]) == mark[1] then
            return mark[2]
        end
    end
    -- Without a mark, the zero halves of its first ASCII characters give UTF-16 away.
    return bytes:find("^[^\0]\0[^\0]\0") and "UTF-16LE" or bytes:find("^\0[^\0]\0[^\0]") and "UTF-16BE" or nil
end

--- Converts UTF-16 and UTF-32, drops byte-order marks, and ends every line with "\n".
--- Returns nil and why not for what is not text.
---@param bytes string
---@return string?, string?
function encoding.narrow(bytes)
    local wide, text = wide_encoding(bytes), bytes
    if wide then
        text = core.internal.to_utf8(bytes, wide)
        if not text then
            return nil, ("it starts as %s, and is damaged or cut short; save it as UTF-8"):format(wide)
        end
    end
    if text:find("^PK\3\4") or text:find("^\xD0\xCF\x11\xE0") then
        return nil, "it is a workbook or a zip archive, not a text file"
    elseif text:find("\0", 1, true) then
        return nil, "it is not a text file"
    end
    local first = 1
    while text:find("^\xEF\xBB\xBF", first) do
        first = first + 3
    end
    if first > 1 then
        text = text:sub(first)
    end
    if text:find("\r", 1, true) then
        -- Without the frontier, a run that no "\n" ends would be tried from each of its bytes.
        text = text:gsub("%f[\r]\r+\n", "\n"):gsub("\r", "\n")
    end
    return text:sub(-1) == "\26" and text:sub(1, -2) or text
end

--- Reads what is not UTF-8 as Windows-1252. Returns nil and why not if it looks like neither.
---@param text string from `narrow`
---@return string?, string?
function encoding.to_utf8(text)
    if utf8.len(text) then
        return text
    end
    local doubtful_at
    local converted = text:gsub("()([\128-\255]+)", function(at, run)
        -- Western text has no long runs of accents; Cyrillic, Greek and Chinese code pages do.
        local read = utf8.len(run) and run or #run <= ACCENTS_MAX and core.internal.to_utf8(run, "WINDOWS-1252")
        doubtful_at = doubtful_at or not read and at or nil
        return read
    end)
    if doubtful_at then
        local line = select(2, text:sub(1, doubtful_at):gsub("\n", "")) + 1
        return nil, ("line %d is neither UTF-8 nor Windows-1252; save it as UTF-8"):format(line)
    end
    return converted
end

return encoding
