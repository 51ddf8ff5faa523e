-- News as each service takes it: a body, and its content type.
local json = require "ctouch.text.json"
local loop = require "ctouch.runtime.loop"
local mail = require "ctouch.host.alerts.mail"
local wording = require "ctouch.host.alerts.wording"

---@type table<string, fun(news: ctouch.News, alert: ctouch.Alert): string, string?>
local formats = {}

--- Bytes. Teams takes about 28 kB, Slack splits a message past 4,000, and ntfy makes a file of one past 4,096.
local TEAMS_MAX, SLACK_MAX, NTFY_MAX, TEXT_MAX, MAIL_MAX = 24000, 4000, 4000, 16000, 100000
local JSON = "application/json"
local ENTITIES = { ["&"] = "&amp;", ["<"] = "&lt;", [">"] = "&gt;" }

local function plain(lines)
    return table.concat(lines, "\n")
end

---@param news ctouch.News
---@return string, string
function formats.json(news)
    local displays, troubles = {}, {}
    for _, subject in ipairs(news.subjects) do
        local list = subject.kind and troubles or displays
        local message = wording.message(subject)
        table.insert(list, { name = subject.name, kind = subject.kind, code = subject.code, message = message })
    end
    return json.encode_unordered {
        event = news.event,
        site = news.site,
        text = wording.fit(news, TEXT_MAX, plain),
        time = loop.timestamp(news.time),
        displays = displays,
        troubles = troubles,
    },
        JSON
end

--- A TextRun, unlike a TextBlock, is not read as Markdown. It still expands {{DATE()}}.
local function card(lines)
    local body = {}
    for index, line in ipairs(lines) do
        local text = line:gsub("{{+", function(braces)
            return ("{\u{200B}"):rep(#braces)
        end)
        local run = { type = "TextRun", text = text, weight = index == 1 and "Bolder" or nil }
        body[index] = { type = "RichTextBlock", inlines = { run } }
    end
    local content = {
        ["$schema"] = "http://adaptivecards.io/schemas/adaptive-card.json",
        type = "AdaptiveCard",
        version = "1.2",
        body = body,
    }
    return json.encode_unordered {
        type = "message",
        attachments = { { contentType = "application/vnd.microsoft.card.adaptive", content = content } },
    }
end

---@param news ctouch.News
---@return string, string
function formats.teams(news)
    return wording.fit(news, TEAMS_MAX, card), JSON
end

---@param news ctouch.News
---@return string, string
function formats.slack(news)
    local text = wording.fit(news, SLACK_MAX, function(lines)
        return (plain(lines):gsub("[&<>]", ENTITIES))
    end)
    return json.encode_unordered { text = text, mrkdwn = false, unfurl_links = false }, JSON
end

---@param news ctouch.News
---@return string, string
function formats.ntfy(news)
    return wording.fit(news, NTFY_MAX, plain), "text/plain; charset=utf-8"
end

---@param news ctouch.News
---@param alert ctouch.Alert
---@return string
function formats.mail(news, alert)
    local lines = {}
    for line in wording.fit(news, MAIL_MAX, plain):gmatch("[^\n]+") do
        lines[#lines + 1] = line
    end
    return mail.compose(alert, news.time, lines)
end

return formats
