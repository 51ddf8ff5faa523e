-- What each alert has told and has yet to deliver, in the state folder.
local Document = require "ctouch.host.state.document"
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local sound = require "ctouch.host.state.sound"

---@class ctouch.StoredAlert
---@field receiver string a digest
---@field variant string digests of its `on`, and of its other options
---@field told ctouch.Subject[]
---@field queue ctouch.News[]

local stored = {}

local EVENTS = { failed = true, recovered = true, reminder = true }

local function is_utf8(text)
    return sound.text(text) and utf8.len(text) ~= nil
end

local function is_sound(data)
    local function is_subject(subject)
        return type(subject) == "table"
            and sound.text(subject.key)
            and sound.text(subject.name)
            and sound.text(subject.code or subject.kind)
            and is_utf8(subject.about or "")
            and is_utf8(data.format == 1 and subject.message or data.reasons[subject.reason or false])
            and sound.time(subject.time or 0)
    end
    local function is_news(news)
        return type(news) == "table"
            and EVENTS[news.event] ~= nil
            and sound.text(news.site or "")
            and sound.time(news.time)
            and sound.list(news.subjects, is_subject)
    end
    local function is_alert(alert)
        return type(alert) == "table"
            and sound.text(alert.receiver)
            and sound.text(alert.variant)
            and sound.list(alert.told, is_subject)
            and sound.list(alert.queue, is_news)
    end
    data.reasons = data.reasons or {}
    return type(data.reasons) == "table" and sound.list(data.alerts, is_alert)
end

--- A copy of the alerts, with each subject converted.
local function with_subjects(alerts, convert)
    local function convert_all(subjects)
        local list = {}
        for index, subject in ipairs(subjects) do
            list[index] = convert(subject)
        end
        return list
    end
    local copies = {}
    for index, alert in ipairs(alerts) do
        local queue = {}
        for at, news in ipairs(alert.queue) do
            queue[at] =
                { event = news.event, time = news.time, site = news.site, subjects = convert_all(news.subjects) }
        end
        copies[index] =
            { receiver = alert.receiver, variant = alert.variant, told = convert_all(alert.told), queue = queue }
    end
    return copies
end

local function from_format_1(subject)
    if not subject.kind then
        subject.about, subject.reason = subject.message:match("^(.-, ID %d+%)?): (.*)")
    end
    subject.reason = subject.reason or subject.message
    subject.message = nil
    return subject
end

--- In format 1 each subject has its whole `message`. In 2 its `reason` is a number in `reasons`, as a
--- whole fleet may fail for one.
local document = Document.new("alerts.json", 2, is_sound)

--- Raises for a newer format.
---@param state ctouch.State
---@return ctouch.StoredAlert[]
function stored.read(state)
    local data = document:read(state)
    if not data then
        return {}
    elseif data.format == 1 then
        for _, alert in ipairs(data.alerts) do
            for _, subject in ipairs(alert.told) do
                subject.is_old = true
            end
        end
        return with_subjects(data.alerts, from_format_1)
    end
    return with_subjects(data.alerts, function(subject)
        subject.reason = data.reasons[subject.reason]
        return subject
    end)
end

---@param state ctouch.State
---@param alerts ctouch.StoredAlert[]
function stored.write(state, alerts)
    local reasons, numbers, copies = {}, {}, {}
    local function for_disk(subject)
        if not numbers[subject.reason] then
            table.insert(reasons, subject.reason)
            numbers[subject.reason] = #reasons
        end
        if not copies[subject] then
            local copy = {}
            for field, value in pairs(subject) do
                copy[field] = value
            end
            copy.reason = numbers[subject.reason]
            copies[subject] = copy
        end
        return copies[subject]
    end
    local text = json.encode_unordered(with_subjects(alerts, for_disk))
    document:save(state, { alerts = json.encoded(text), reasons = reasons })
end

--- What the messages of format 1 say of a failure that an answer does not end.
local OLD_FAILURES = {
    { "still says that it is on", kind = "not_off", cause = "it stayed on" },
    { "did not wake", kind = "not_on", cause = "it did not wake" },
    { "was told to power on", kind = "not_on", cause = "it did not finish starting" },
    { "still in standby", kind = "not_on", cause = "it stayed in standby" },
}

--- `refused` is "on" or "off", as the scene that it refused leaves it.
local function old_failure(subject)
    for _, old in ipairs(OLD_FAILURES) do
        if subject.reason:find(old[1], 1, true) then
            return { kind = old.kind, cause = old.cause }
        end
    end
    if subject.refused then
        return { kind = subject.refused == "off" and "not_off" or "setting", cause = "it refused a setting" }
    end
    return { kind = "no_answer", cause = "no answer" }
end

--- The releases that wrote format 1 had no failures.json, so only this file knows what was failing.
--- Hands that over, once.
---@param alerts ctouch.StoredAlert[]
---@param site ctouch.Site
---@param failures ctouch.FailureStore
function stored.hand_over_failures(alerts, site, failures)
    for _, alert in ipairs(alerts) do
        for _, subject in ipairs(alert.told) do
            local display = subject.is_old and not subject.kind and site.named[names.label(subject.name)]
            if display then
                local failure = old_failure(subject)
                failure.code = subject.code
                failure.reason = subject.reason
                failure.time = loop.timestamp()
                failures:adopt(display, { since = math.floor(loop.wall()), failures = { failure } })
            end
            subject.refused = nil
            subject.is_old = nil
        end
    end
end

return stored
