-- Carries out the commands that arrive, with the checks of HTTP, and answers their senders.
local Scope = require "ctouch.host.outside.scope"
local actions = require "ctouch.host.control.actions"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local steer = require "ctouch.host.outside.steer"

local commands = {}

local SOURCE = "mqtt"
local BYTES_MAX = 64 * 1024
--- Home Assistant switches a whole area with one message for each display.
local UNDER_WAY_MAX = { play = 32, set = 2048 }
local SHAPE = 'send a scene\'s name, or { "scene": NAME, "on": SELECTOR }'

local under_way = { play = 0, set = 0 }

--- The scene's name and the selectors, or nil and why not. A slip must never mean every display.
local function read_play(site, text)
    local asked = json.decode(text)
    if site.scenes[names.label(text)] or type(asked) ~= "table" and not text:find("^%s*{") then
        return type(asked) == "string" and asked or text:match("^%s*(.*%S)"), {}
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

--- Its report goes out as every scene's does.
local function play(site, text)
    local name, selectors = read_play(site, text)
    if not name then
        return nil, selectors
    end
    local scope = Scope.new(site)
    local displays, problem = scope:select(selectors)
    if not displays then
        return nil, problem
    end
    return steer.play(scope, SOURCE, name, displays)
end

local function set(site, text, slug, setting)
    local display = site.brokers[1] and site.brokers[1].displays[slug]
    if not display or display._closed then
        return nil, "there is no display " .. names.show(slug)
    end
    return steer.set(display, SOURCE, setting, text)
end

--- Does nothing with a topic that takes no command.
---@param topics ctouch.Topics
---@param topic string
---@param text string
---@param is_retained boolean
---@param answer fun(report: table)
function commands.take(topics, topic, text, is_retained, answer)
    local kind, slug, setting = topics:read(topic)
    if not under_way[kind] or not text:find("%S") then -- an empty one clears a retained one
        return
    end
    local function refuse(why)
        log.warn(("mqtt: refused %s: %s"):format(names.printable(topic), why), { event = "mqtt" })
        answer { ok = false, topic = topic, error = why, results = {} }
    end
    if is_retained then
        return log.warn("mqtt: ignored the retained command on " .. names.printable(topic), { event = "mqtt" })
    elseif #text > BYTES_MAX then
        return refuse(("a command has at most %d bytes"):format(BYTES_MAX))
    elseif under_way[kind] >= UNDER_WAY_MAX[kind] then
        return refuse(("%d such commands are under way already"):format(under_way[kind]))
    end
    under_way[kind] = under_way[kind] + 1
    actions.start(function(site)
        local done, problem = (kind == "play" and play or set)(site, text, slug, setting)
        if not done then
            refuse(problem)
        elseif kind == "set" then
            answer { ok = not done.code and done.status ~= "superseded", topic = topic, results = { done } }
        end
    end, function(raised)
        under_way[kind] = under_way[kind] - 1
        if raised then
            refuse "the host could not do that; see its log"
        end
    end)
end

return commands
