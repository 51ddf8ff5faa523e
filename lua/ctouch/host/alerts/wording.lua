-- News as plain text.
local Report = require "ctouch.keeper.report"
local names = require "ctouch.text.names"

local wording = {}

local TROUBLES = {
    reload = "Script",
    feed = "Calendar",
    calendar = "Calendar",
    run = "Schedule",
    storage = "State folder",
    mqtt = "MQTT broker",
}
local VERBS = {
    failed = { "is failing", "are failing" },
    reminder = { "is still failing", "are still failing" },
    recovered = { "has recovered", "have recovered" },
}
local NAME_MAX = 100
--- With no more causes than this, a message that is too long loses names and keeps the causes.
local FEW_CAUSES = 5

local function clip(name)
    name = names.printable(name)
    local cut = #name > NAME_MAX and utf8.offset(name, NAME_MAX + 1)
    if cut then
        return name:sub(1, cut - 1)
    end
    return name
end

local function name_of(subject)
    if subject.kind then
        return ("%s %s"):format(TROUBLES[subject.kind] or "The host's", clip(subject.name))
    end
    return clip(subject.name)
end

local function count_subjects(subjects)
    local displays, counts = 0, {}
    for _, subject in ipairs(subjects) do
        if not subject.kind then
            displays = displays + 1
        end
    end
    if displays > 0 then
        table.insert(counts, names.count(displays, "display"))
    end
    if displays < #subjects then
        table.insert(counts, names.count(#subjects - displays, "part") .. " of the host")
    end
    return table.concat(counts, " and ")
end

--- What has happened and where, as in "North campus: hall is failing".
---@param news ctouch.News
---@return string
function wording.headline(news)
    local subjects, text = news.subjects, "this is a test, and nothing has failed"
    if #subjects == 1 then
        text = ("%s %s"):format(name_of(subjects[1]), VERBS[news.event][1])
    elseif news.event ~= "test" then
        text = ("%s %s"):format(count_subjects(subjects), VERBS[news.event][2])
    end
    if news.site then
        return ("%s: %s"):format(clip(news.site), text)
    end
    return text
end

--- The whole of what is wrong with it.
---@param subject ctouch.Subject
---@return string
function wording.message(subject)
    if subject.about then
        return subject.about .. ": " .. subject.reason
    end
    return subject.reason
end

--- Which request met a silence is chance, and makes no other cause.
local function cause_of(subject, causes)
    if not subject.about then
        return subject
    elseif subject.code == "timeout" or subject.code == "unreachable" then
        causes[subject.reason] = causes[subject.reason] or subject.reason:gsub('"[^"]*"', "")
        return causes[subject.reason]
    end
    return subject.reason
end

--- Lists of subjects with one cause. The rare causes come first, so that they are the last to be cut.
local function by_cause(subjects)
    local groups, found, causes = {}, {}, {}
    for _, subject in ipairs(subjects) do
        local cause = cause_of(subject, causes)
        if not found[cause] then
            found[cause] = { place = #groups + 1 }
            table.insert(groups, found[cause])
        end
        table.insert(found[cause], subject)
    end
    table.sort(groups, function(a, b)
        if #a ~= #b then
            return #a < #b
        end
        return a.place < b.place
    end)
    return groups
end

local function explain(group, most)
    local first = group[1]
    if #group == 1 then
        return ("%s: %s"):format(name_of(first), Report.detail(first.name, wording.message(first)))
    end
    local listed = {}
    for index = 1, math.min(#group, most) do
        listed[index] = name_of(group[index])
    end
    return ("%s: %s"):format(table.concat(listed, ", "), first.reason)
end

--- The title, then a line for each of the groups, or without those for each subject.
local function lines_of(news, most, groups)
    local lines, subjects = { "ctouch: " .. wording.headline(news) }, news.subjects
    local room = most
    if groups then
        for _, group in ipairs(groups) do
            if room > 0 then
                table.insert(lines, explain(group, room))
            end
            room = room - #group
        end
    elseif #subjects > 1 then
        for index = 1, math.min(most, #subjects) do
            table.insert(lines, name_of(subjects[index]))
        end
    end
    if #subjects > most then
        table.insert(lines, ("and %d more"):format(#subjects - most))
    end
    return lines
end

local function groups_of(news)
    return news.event ~= "recovered" and by_cause(news.subjects) or nil
end

--- The title, then the subjects: a line for each cause, if they are failing.
---@param news ctouch.News
---@param most integer subjects to name
---@return string[]
function wording.lines(news, most)
    return lines_of(news, most, groups_of(news))
end

--- As much as fits. Many causes are left out before names are, and a few after.
---@param news ctouch.News
---@param limit integer bytes
---@param render fun(lines: string[]): string
---@return string
function wording.fit(news, limit, render)
    local most, groups = math.min(#news.subjects, limit // 16), groups_of(news)
    local text = render(lines_of(news, most, groups))
    if groups and #groups > FEW_CAUSES and #text > limit then
        groups = nil
        text = render(lines_of(news, most))
    end
    while #text > limit and most > 0 do
        most = math.min(most - 1, most * limit // #text)
        text = render(lines_of(news, most, groups))
    end
    return text
end

return wording
