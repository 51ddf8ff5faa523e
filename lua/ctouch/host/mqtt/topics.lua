-- The topics of one site.

---@class ctouch.Topics
---@field site string
---@field root string
---@field status string
---@field play string
---@field report string
local Topics = {
    PLAY_ALL = "ctouch/all/play",
    ASSISTANT_STATUS = "homeassistant/status",
    CONFIGS = "homeassistant/device/+/config",
}
Topics.__index = Topics

---@param site string
---@return ctouch.Topics
function Topics.new(site)
    local root = "ctouch/" .. site
    return setmetatable(
        { site = site, root = root, status = root .. "/status", play = root .. "/play", report = root .. "/report" },
        Topics
    )
end

---@param slug string
---@return string
function Topics:state(slug)
    return self.root .. "/display/" .. slug .. "/state"
end

---@param slug string
---@param setting string
---@return string
function Topics:set(slug, setting)
    return self.root .. "/display/" .. slug .. "/set/" .. setting
end

--- Home Assistant's ID of a display, or of the site. No site or slug has a "_", so no two are alike.
---@param slug string?
---@return string
function Topics:device(slug)
    return "ctouch_" .. self.site .. (slug and "_" .. slug or "")
end

---@param slug string?
---@return string
function Topics:config(slug)
    return "homeassistant/device/" .. self:device(slug) .. "/config"
end

--- What a topic is to this site, with the slug and setting that it names; nil if it is another's.
---@param topic string
---@return "play"|"set"|"state"|"config"|nil, string?, string?
function Topics:read(topic)
    if topic == self.play or topic == Topics.PLAY_ALL then
        return "play"
    elseif topic == self:config() then
        return "config"
    end
    local site, slug, rest = topic:match("^ctouch/([^/]*)/display/([^/]*)/(.*)$")
    if site == self.site then
        local setting = rest:match("^set/(.*)$")
        return setting and "set" or rest == "state" and "state" or nil, slug, setting
    end
    site, slug = topic:match("^homeassistant/device/ctouch_([^/_]+)_([^/_]+)/config$")
    if site == self.site then
        return "config", slug
    end
end

return Topics
