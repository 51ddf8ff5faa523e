-- What each alert has told and has yet to deliver, in the state folder.
local failures = require "ctouch.host.state.failures"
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

local NAME = "alerts.json"
local EVENTS = { failed = true, recovered = true, reminder = true }

local function is_subject(subject)
    return type(subject) == "table"
        and sound.text(subject.key)
        and sound.text(subject.name)
        and sound.text(subject.message)
        and utf8.len(subject.message) ~= nil
        and sound.text(subject.code or subject.kind)
        and sound.text(subject.reason or "")
        and utf8.len(subject.reason or "") ~= nil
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

--- Raises for a newer format.
---@param state ctouch.State
---@return ctouch.StoredAlert[]
function stored.read(state)
    local data = state:read(NAME, function(data)
        return sound.list(data.alerts, is_alert)
    end)
    return data and data.alerts or {}
end

---@param state ctouch.State
---@param alerts ctouch.StoredAlert[]
function stored.write(state, alerts)
    state:write(NAME, { alerts = json.encoded(json.encode_unordered(alerts)) })
end

--- Before failures.json, only this file knew that a display which answers had refused a scene: in
--- `refused`, which is "on" or "off" as that scene left it. Hands those over, once.
---@param alerts ctouch.StoredAlert[]
---@param site ctouch.Site
function stored.hand_over_refusals(alerts, site)
    for _, alert in ipairs(alerts) do
        for _, subject in ipairs(alert.told) do
            local display = subject.refused and site.named[names.label(subject.name)]
            if display then
                local failure = { code = subject.code, cause = "it refused a setting", time = loop.timestamp() }
                failure.kind = subject.refused == "off" and "not_off" or "setting"
                failure.reason = subject.message:match(", ID %d+%)?: (.*)") or subject.message
                failures.adopt(display, { since = math.floor(loop.wall()), failures = { failure } })
            end
            subject.refused = nil
        end
    end
end

return stored
