-- What each alert has told and has yet to deliver, in the state folder.
local sound = require "ctouch.host.state.sound"

---@class ctouch.StoredAlert
---@field receiver string a digest
---@field variant string digests of its `on`, and of its other options
---@field told ctouch.Subject[]
---@field queue ctouch.News[]

local stored = {}

local NAME = "alerts.json"

local function is_subject(subject)
    return type(subject) == "table"
        and sound.text(subject.key)
        and sound.text(subject.name)
        and sound.text(subject.message)
        and utf8.len(subject.message) ~= nil
        and sound.text(subject.code or subject.kind)
        and sound.text(subject.refused or "")
end

local function is_news(news)
    return type(news) == "table"
        and (news.event == "failed" or news.event == "recovered")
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
    state:write(NAME, { alerts = alerts })
end

return stored
