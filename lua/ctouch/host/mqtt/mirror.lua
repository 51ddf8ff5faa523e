-- Keeps a site's retained topics equal to what is declared and known. A change only marks its
-- topic, and the payload is made when there is room to send it: so the newest is never lost, and
-- no more waits than there are topics.
local discovery = require "ctouch.host.mqtt.discovery"
local entry = require "ctouch.host.commands.entry"
local json = require "ctouch.text.json"
local slug_of = require("ctouch.outside.mqtt").slug

---@class ctouch.Mirror
---@field private topics ctouch.Topics
---@field private site ctouch.Site
---@field private broker ctouch.Broker
---@field private kept table<string, string|true> topics that the broker may hold; a state's last text
---@field private marked table<string, true>
---@field private queue string[] the marked topics, from `first` to `last`
---@field private first integer
---@field private last integer
---@field private site_config table? as the broker has it
local Mirror = {}
Mirror.__index = Mirror

---@param topics ctouch.Topics
---@return ctouch.Mirror
function Mirror.new(topics)
    return setmetatable({ topics = topics, kept = {}, marked = {}, queue = {}, first = 1, last = 0 }, Mirror)
end

local function mark(self, topic)
    if not self.marked[topic] then
        self.last = self.last + 1
        self.marked[topic], self.queue[self.last] = true, topic
    end
end

local function display_at(self, slug)
    local display = self.broker.displays[slug]
    return display and not display._closed and display or nil
end

--- Has every config sent.
function Mirror:announce()
    if self.broker.home_assistant then
        mark(self, self.topics:config())
        for slug in pairs(self.broker.displays) do
            mark(self, self.topics:config(slug))
        end
    end
end

--- Mirrors this site from now on, and clears what it no longer declares.
---@param site ctouch.Site
function Mirror:follow(site)
    self.site, self.broker = site, site.brokers[1]
    self:announce()
    for slug in pairs(self.broker.displays) do
        mark(self, self.topics:state(slug))
    end
    for topic in pairs(self.kept) do
        mark(self, topic)
    end
end

--- Has everything sent again, changed or not.
function Mirror:resend()
    for topic in pairs(self.kept) do
        self.kept[topic] = true
    end
    self:follow(self.site)
end

---@param display ctouch.Display
function Mirror:changed(display)
    if display._site == self.site then
        local slug = slug_of(display.name)
        local config = self.topics:config(slug)
        if display._closed or self.broker.home_assistant and not self.kept[config] then
            mark(self, config)
        end
        if display._closed and self.broker.displays[slug] == display then
            self.broker.displays[slug] = nil
        end
        mark(self, self.topics:state(slug))
    end
end

--- Looks for a new scene, which no event tells of.
function Mirror:sweep()
    if self.broker.home_assistant then
        local config = discovery.site(self.topics, self.site)
        if json.encode(config) ~= json.encode(self.site_config or {}) then
            mark(self, self.topics:config())
        end
    end
end

--- Takes note of a retained message that was read back. True if it is the site's own, and is no
--- longer declared.
---@param topic string
---@param text string
---@return boolean
function Mirror:found(topic, text)
    local kind, slug = self.topics:read(topic)
    if kind ~= "state" and not (kind == "config" and discovery.is_own(self.topics, text)) then
        return false
    end
    local is_ghost = slug and not display_at(self, slug) or kind == "config" and not self.broker.home_assistant
    if is_ghost and kind == "state" and self.broker.home_assistant then
        -- Its config may be lost among those of all sites, as a broker cuts a long answer short.
        self.kept[self.topics:config(slug)] = true
        mark(self, self.topics:config(slug))
    end
    if is_ghost then
        self.kept[topic] = true
        mark(self, topic)
    elseif not slug then
        self.site_config = json.decode(text)
        self.site_config = type(self.site_config) == "table" and self.site_config or nil
        mark(self, topic)
    end
    return is_ghost
end

local function state_text(self, topic, display)
    local shown = entry.of(display)
    local age = shown.age
    shown.age = nil
    local ageless = json.encode_unordered(shown)
    if ageless ~= self.kept[topic] then
        self.kept[topic], shown.age = ageless, age
        return json.encode_unordered(shown)
    end
end

local function site_text(self, topic)
    local config = discovery.site(self.topics, self.site)
    if discovery.mark_removed(config, self.site_config) then
        mark(self, topic)
    end
    self.site_config = config
    return json.encode(config)
end

--- What is to be sent to a topic: nil for nothing, and "" to clear it.
local function text_for(self, topic)
    local kind, slug = self.topics:read(topic)
    local display = slug and display_at(self, slug)
    if kind == "state" and display then
        return state_text(self, topic, display)
    elseif kind == "config" and self.broker.home_assistant and (display or not slug) then
        self.kept[topic] = true
        return display and json.encode_unordered(discovery.display(self.topics, slug, display))
            or site_text(self, topic)
    elseif self.kept[topic] then
        self.kept[topic] = nil
        return ""
    end
end

--- The next marked topic, and what to send to it, if anything.
---@return string?, string?
function Mirror:take()
    local topic = self.queue[self.first]
    if topic then
        self.queue[self.first], self.marked[topic], self.first = nil, nil, self.first + 1
        return topic, text_for(self, topic)
    end
end

--- Iterates over the topics that the broker may hold.
---@return fun(): string?
function Mirror:retained()
    return pairs(self.kept)
end

return Mirror
