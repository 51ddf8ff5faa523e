-- Internal. The troubles that stand, by the key of the event "trouble", and what has shown how it fares.
local events = require "ctouch.runtime.events"
local loop = require "ctouch.runtime.loop"
local secrets = require "ctouch.text.secrets"

---@class ctouch.Trouble
---@field kind "reload"|"feed"|"run"|"clock"|"storage"|"mqtt"|"calendar"
---@field name string the script, calendar, schedule, folder or broker
---@field message string the latest, without secrets
---@field time string since when, in RFC 3339

local health = {
    --- Only this module changes it.
    standing = {}, ---@type table<string, ctouch.Trouble>
    --- Goes up with each change of `standing`.
    revision = 0,
}

local tried = {} ---@type table<string, true>
local declared = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Site, table<string, true>>

local function message_of(key)
    local trouble = health.standing[key]
    return trouble and trouble.message
end

events.on("trouble", function(key, message, name)
    message = message and secrets.scrub(message)
    if message == message_of(key) then
        return
    end
    local before = health.standing[key]
    if message then
        local time = before and before.time or loop.timestamp()
        health.standing[key] = { kind = key:match("^%l+"), name = name or key, message = message, time = time }
    else
        health.standing[key] = nil
    end
    health.revision = health.revision + 1
end)

--- Says how something fares. The event goes out the first time, and with each change.
---@param key string its leading letters are the kind
---@param message string? nil if it is well
---@param name string?
---@return boolean changed
function health.tell(key, message, name)
    message = message and secrets.scrub(message)
    local changed = message ~= message_of(key)
    if changed or not tried[key] then
        tried[key] = true
        events.emit("trouble", key, message, name)
    end
    return changed
end

--- The thing is gone or replaced: its trouble ends, and whatever has its key next is untried.
---@param key string
function health.forget(key)
    tried[key] = nil
    events.emit("trouble", key)
end

---@param key string
---@return boolean
function health.is_tried(key)
    return tried[key] == true or health.standing[key] ~= nil
end

--- Notes that a site has the thing behind a key.
---@param site ctouch.Site
---@param key string
function health.declare(site, key)
    declared[site] = declared[site] or {}
    declared[site][key] = true
end

---@param site ctouch.Site
---@param key string
---@return boolean
function health.is_declared(site, key)
    return declared[site] ~= nil and declared[site][key] == true
end

return health
