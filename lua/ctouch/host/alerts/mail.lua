-- A mail in plain text. Whatever a name holds, it is 7-bit ASCII in short lines.
local mail = {}

local DAYS, MONTHS = "SunMonTueWedThuFriSat", "JanFebMarAprMayJunJulAugSepOctNovDec"
local LINE_MAX, WORD_MAX = 72, 48

local function escape(bytes)
    return (bytes:gsub(".", function(byte)
        return ("=%02X"):format(byte:byte())
    end))
end

--- Encodes it in pieces of about `width` bytes, which split no character.
local function pieces(text, unsafe, width)
    local all = { "" }
    for character in text:gmatch(utf8.charpattern) do
        local encoded = character:find(unsafe) and escape(character) or character
        if #all[#all] + #encoded > width then
            all[#all + 1] = ""
        end
        all[#all] = all[#all] .. encoded
    end
    return all
end

local function subject_of(title)
    if #title <= LINE_MAX and not title:find("[^ -~]") and not title:find("=?", 1, true) then
        return title
    end
    return "=?UTF-8?Q?" .. table.concat(pieces(title, "[^%w]", WORD_MAX), "?=\r\n =?UTF-8?Q?") .. "?="
end

--- Quoted-printable. A line never starts with a dot, which alone would end the mail.
local function body_line(line)
    local text = table.concat(pieces(line, "[^ -<>-~]", LINE_MAX - 2), "=\r\n")
    return (text:gsub("^%.", escape):gsub("\n%.", "\n=2E"):gsub(" $", escape))
end

--- Not %a and %b, which follow the locale.
local function date_of(time)
    local date = os.date("!*t", time)
    local day, month = DAYS:sub(date.wday * 3 - 2, date.wday * 3), MONTHS:sub(date.month * 3 - 2, date.month * 3)
    return os.date(("!%s, %%d %s %%Y %%H:%%M:%%S +0000"):format(day, month), time)
end

---@param alert ctouch.Alert
---@param time integer
---@param lines string[] valid UTF-8; the first is also the subject
---@return string
function mail.compose(alert, time, lines)
    local parts = {
        "Date: " .. date_of(time),
        "From: " .. alert.from,
        "To: " .. table.concat(alert.to, ",\r\n "),
        "Subject: " .. subject_of(lines[1]),
        ("Message-ID: <%d.%016x@%s>"):format(time, math.random(0), alert.from:match("[^@]*$")),
        "Auto-Submitted: auto-generated",
        "MIME-Version: 1.0",
        "Content-Type: text/plain; charset=UTF-8",
        "Content-Transfer-Encoding: quoted-printable",
        "",
    }
    for _, line in ipairs(lines) do
        parts[#parts + 1] = body_line(line)
    end
    return table.concat(parts, "\r\n") .. "\r\n"
end

return mail
