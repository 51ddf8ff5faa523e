-- News as plain text.
local names = require "ctouch.text.names"

local wording = {}

local TROUBLES = { reload = "Script", feed = "Calendar", run = "Schedule" }
local NAME_MAX = 100

local function name_of(subject)
    local name = names.printable(subject.name)
    local cut = utf8.offset(name, NAME_MAX + 1)
    name = cut and name:sub(1, cut - 1) or name
    return subject.kind and ("%s %s"):format(TROUBLES[subject.kind] or "Host", name) or name
end

--- One line, without a full stop.
---@param news ctouch.News
---@return string
function wording.title(news)
    local subjects, failed = news.subjects, news.event == "failed"
    if news.event == "test" then
        return "ctouch: this is a test, and nothing has failed"
    elseif #subjects == 1 then
        return ("ctouch: %s %s"):format(name_of(subjects[1]), failed and "is failing" or "has recovered")
    end
    local displays, counts = 0, {}
    for _, subject in ipairs(subjects) do
        displays = displays + (subject.kind and 0 or 1)
    end
    counts[1] = displays > 0 and names.count(displays, "display") or nil
    counts[#counts + 1] = displays < #subjects and names.count(#subjects - displays, "part") .. " of the script" or nil
    return ("ctouch: %s %s"):format(table.concat(counts, " and "), failed and "are failing" or "have recovered")
end

--- The title, then a line a subject.
---@param news ctouch.News
---@param most integer subjects to name
---@param bare boolean? without the causes
---@return string[]
function wording.lines(news, most, bare)
    local lines, subjects = { wording.title(news) }, news.subjects
    local explains = news.event == "failed" and not bare
    for index = 1, (explains or #subjects > 1) and math.min(most, #subjects) or 0 do
        lines[index + 1] = name_of(subjects[index]) .. (explains and ": " .. subjects[index].message or "")
    end
    lines[#lines + 1] = #subjects > most and ("and %d more"):format(#subjects - most) or nil
    return lines
end

--- As much as fits. Causes are left out before names are.
---@param news ctouch.News
---@param limit integer bytes
---@param render fun(lines: string[]): string
---@return string
function wording.fit(news, limit, render)
    local most = math.min(#news.subjects, limit // 16)
    local text = render(wording.lines(news, most))
    while #text > limit and most >= 0 do
        text = render(wording.lines(news, most, true))
        most = most * 3 // 4 - 1
    end
    return text
end

return wording
