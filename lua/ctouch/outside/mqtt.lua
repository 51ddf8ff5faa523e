-- Internal. ctouch.mqtt: its options, and the slug by which each display is known in topics.
local address = require "ctouch.text.address"
local endpoint = require "ctouch.site.endpoint"
local events = require "ctouch.runtime.events"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local secrets = require "ctouch.text.secrets"

---@class ctouch.MqttOptions
---@field url string mqtt://HOST[:PORT], or mqtts:// for TLS
---@field site string this host's name in topics: lower-case letters, digits and "-"
---@field username string?
---@field password string? needs TLS, except to loopback
---@field ca string? a PEM file of certificates to trust instead of the system's
---@field home_assistant boolean? announce the displays and scenes to Home Assistant
---@field simulated boolean? connect under --simulate too

---@class ctouch.Broker: ctouch.MqttOptions
---@field host string
---@field port integer
---@field tls boolean
---@field displays table<string, ctouch.Display> by slug; some may have been closed

local mqtt = {}

local PORTS = { mqtt = 1883, mqtts = 8883 }
local SITE_MAX, TEXT_MAX = 64, 65535

local check_options =
    mistake.options("mqtt", { "url", "site", "username", "password", "ca", "home_assistant", "simulated" })

---@param name string
---@return string
function mqtt.slug(name)
    return (name:gsub("[^A-Za-z0-9]+", "-"):gsub("^%-", ""):gsub("%-$", ""):lower())
end

--- Gives a display its slug, or returns why it can have none.
local function enrol(broker, display)
    local slug = mqtt.slug(display.name)
    local other = broker.displays[slug]
    if slug == "" then
        return nil, names.show(display.name) .. " needs a letter from a to z or a digit in its name, for MQTT"
    elseif other and not other._closed then
        local first, second = names.show(other.name), names.show(display.name)
        return nil, ('%s and %s are both "%s" in MQTT topics: rename one'):format(first, second, slug)
    end
    broker.displays[slug] = display
    return slug
end

events.on("declared", function(display)
    local broker = display._site.brokers[1]
    if broker then
        local slug, problem = enrol(broker, display)
        if not slug then
            display:close()
            mistake.raise("%s", problem)
        end
    end
end)

--- No message quotes the url, which may hold a password.
local function read_url(url)
    local scheme, rest = (type(url) == "string" and url or ""):match("^(%a+)://(.-)/?$")
    scheme = scheme and scheme:lower()
    if not PORTS[scheme] then
        mistake.raise 'mqtt needs a url such as "mqtts://broker.example", or "mqtt://" without TLS'
    elseif rest:find("@", 1, true) then
        mistake.raise "mqtt's url cannot hold a login: give that as `username` and `password`"
    end
    local host, port = address.split(rest)
    if not host or port == 0 then
        mistake.raise("mqtt's url must be %s://HOST or %s://HOST:PORT, with a port up to 65535", scheme, scheme)
    end
    return host, port or PORTS[scheme], scheme == "mqtts"
end

local function check_site(name)
    if name == nil then
        mistake.raise 'mqtt needs a site, such as site = "north": the name of this host in topics'
    end
    mistake.check_type("site", name, "string")
    if name == "all" then
        mistake.raise 'site cannot be "all": ctouch/all/play is for every site'
    elseif not name:find("^[a-z0-9-]+$") or #name > SITE_MAX then
        mistake.raise('site must be 1 to %d lower-case letters, digits and "-", not %s', SITE_MAX, names.show(name))
    end
end

local function check_login(broker)
    for _, option in ipairs { "username", "password" } do
        local text = broker[option]
        if text ~= nil and (type(text) ~= "string" or text == "" or #text > TEXT_MAX or text:find("\0", 1, true)) then
            mistake.raise("mqtt's %s must be a string, not empty and without a zero byte", option)
        end
    end
    if broker.username and names.printable(broker.username) ~= broker.username then
        mistake.raise "mqtt's username must be UTF-8 on one line"
    elseif broker.password and not broker.username then
        mistake.raise "mqtt's password needs a username"
    end
    local is_loopback = broker.host == "localhost" or broker.host == "::1" or broker.host:find("^127%.[%d.]+$")
    if broker.password and not broker.tls and not is_loopback then
        mistake.raise "a password needs mqtts:// (TLS), because mqtt:// would show it to anyone on the network"
    end
end

---@param site ctouch.Site
---@param options ctouch.MqttOptions
function mqtt.declare(site, options)
    if type(options) == "string" then
        mistake.raise 'mqtt takes a table of options, as in { url = "mqtts://broker.example", site = "north" }'
    elseif type(options) == "table" then
        secrets.declare(options.password)
    end
    check_options(options)
    if site.brokers[1] then
        mistake.raise "a script can have only one ctouch.mqtt"
    end
    local broker = { displays = {} }
    for option, value in pairs(options) do
        broker[option] = value
    end
    broker.host, broker.port, broker.tls = read_url(options.url)
    check_site(options.site)
    check_login(broker)
    if options.ca ~= nil and not broker.tls then
        mistake.raise "ca is for TLS: begin the url with mqtts://"
    end
    broker.ca = endpoint.ca(site, options.ca)
    for _, option in ipairs { "home_assistant", "simulated" } do
        if options[option] ~= nil then
            mistake.check_type(option, options[option], "boolean")
        end
    end
    for _, display in ipairs(site:all()) do
        mistake.unless(enrol(broker, display))
    end
    site.brokers[1] = broker
end

return mqtt
