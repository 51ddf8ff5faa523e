-- Decodes the commands that arrive by MQTT, and answers their senders.
local commands = require "ctouch.host.commands"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local refuse = require "ctouch.host.refusal"

local requests = {}

local BYTES_MAX = 64 * 1024
local SHAPE = 'send a scene\'s name, or { "scene": NAME, "on": SELECTOR }'

--- The scene's name and the selectors, or nil and why not. A slip must never mean every display.
local function read_play(site, text)
    local asked = json.decode(text)
    if site.scenes[names.label(text)] or type(asked) ~= "table" and not text:find("^%s*{") then
        return type(asked) == "string" and asked or names.trim(text), {}
    elseif type(asked) ~= "table" or type(asked.scene) ~= "string" then
        return nil, SHAPE
    end
    for key in pairs(asked) do
        if key ~= "scene" and key ~= "on" then
            return nil, names.unknown("field", key, { "scene", "on" })
        end
    end
    if asked.on == nil and not text:find('"on"%s*:') then -- null reads as nil
        return asked.scene, {}
    end
    local selectors = type(asked.on) == "table" and asked.on or { asked.on }
    local is_sound = selectors[1] ~= nil
    for _, selector in pairs(selectors) do
        is_sound = is_sound and type(selector) == "string"
    end
    if not is_sound then
        return nil, "on must be a display's name, a tag, or a list of these"
    end
    return asked.scene, selectors
end

--- By a topic's kind: each runs its command, and returns what to answer, or nil and perhaps a refusal.
local HANDLERS = {}

--- Its report goes out as every scene's does.
function HANDLERS.play(host, site, text)
    local name, selectors = read_play(site, text)
    if not name then
        return refuse("invalid", selectors)
    end
    local _, refusal = commands.run(host, commands.asker("mqtt", site), "play", { scene = name, on = selectors })
    return nil, refusal
end

function HANDLERS.set(host, site, text, slug, setting)
    local display = site.brokers[1] and site.brokers[1].displays[slug]
    if not display or display._closed then
        return refuse("unknown", "there is no display " .. names.show(slug))
    end
    local arguments = { display = display, setting = setting, text = text }
    local result, refusal = commands.run(host, commands.asker("mqtt", site), "set", arguments)
    if not result then
        return nil, refusal
    end
    return { ok = not result.code and result.status ~= "superseded", results = { result } }
end

--- Does nothing with a topic that takes no command.
---@param host ctouch.Host
---@param topics ctouch.Topics
---@param topic string
---@param text string
---@param is_retained boolean
---@param answer fun(report: table)
function requests.take(host, topics, topic, text, is_retained, answer)
    local kind, slug, setting = topics:read(topic)
    local function on_refused(refusal)
        log.warn(("mqtt: refused %s: %s"):format(names.printable(topic), refusal.message), { event = "mqtt" })
        answer { ok = false, topic = topic, error = refusal.message, results = {} }
    end
    if not HANDLERS[kind] or not text:find("%S") then -- an empty one clears a retained one
        return
    elseif is_retained then
        return log.warn("mqtt: ignored the retained command on " .. names.printable(topic), { event = "mqtt" })
    elseif #text > BYTES_MAX then
        return on_refused { message = ("a command has at most %d bytes"):format(BYTES_MAX) }
    end
    commands.start_job(function(site)
        local report, refusal = HANDLERS[kind](host, site, text, slug, setting)
        if refusal then
            on_refused(refusal)
        elseif report then
            report.topic = topic
            answer(report)
        end
    end, on_refused)
end

return requests
