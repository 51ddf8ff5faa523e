-- Internal. An alert's options, checked. No message shows a password, or more of an address than its host.
local duration = require "ctouch.time.duration"
local endpoint = require "ctouch.site.endpoint"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local secrets = require "ctouch.text.secrets"
local selector = require "ctouch.site.selector"
local traceback = require "ctouch.runtime.traceback"

---@class ctouch.AlertOptions
---@field url string? a webhook; or give `smtp`
---@field format ("json"|"teams"|"slack"|"ntfy")?
---@field smtp string? smtp:// or smtps://
---@field from string?
---@field to (string|string[])?
---@field username string?
---@field password string?
---@field ca string? a file of certificates to trust
---@field on any a selector; default: all
---@field after (number|string)? default: 2 minutes
---@field remind (number|string)? how often to repeat what still fails; default: never
---@field outages boolean? also tell of displays that fall silent together

---@class ctouch.Alert
---@field url string
---@field format "json"|"teams"|"slack"|"ntfy"|"mail"
---@field label string all that may be shown of it
---@field receiver string the same for as long as the same people get it; a secret
---@field from string?
---@field to string[]?
---@field username string?
---@field password string?
---@field ca string?
---@field on any
---@field after number
---@field remind number?
---@field outages boolean?
---@field check fun() raises if `on` names no display, once all are declared

local alert = {}

local OPTIONS =
    { "url", "format", "smtp", "from", "to", "username", "password", "ca", "on", "after", "remind", "outages" }
local FORMATS = { json = true, teams = true, slack = true, ntfy = true }
local SCHEMES = { url = "http", smtp = "smtp" }
--- Seconds.
local AFTER, REMIND_MIN = 120, 1
local RECIPIENTS_MAX = 100

local check_names = mistake.options("alert", OPTIONS)

--- The usual checks would quote a value that is in the wrong place.
local function check_shape(options)
    if type(options) ~= "table" or options[1] ~= nil then
        mistake.raise('alert takes named options, as in ctouch.alert{ url = "..." }; several values go in braces')
    end
    secrets.declare(options.password)
    check_names(options)
    for _, name in ipairs { "url", "format", "smtp", "from", "username", "password", "ca" } do
        local value = options[name]
        if value ~= nil and type(value) ~= "string" then
            mistake.raise("an alert's %s must be a string, not a %s", name, type(value))
        end
    end
    if options.outages ~= nil and type(options.outages) ~= "boolean" then
        mistake.raise("an alert's outages must be true or false, not a %s", type(options.outages))
    elseif (options.url == nil) == (options.smtp == nil) then
        mistake.raise("an alert needs either url or smtp; for both, declare two alerts")
    end
end

local function read_address(option, address)
    local plain = SCHEMES[option]
    local url, host = endpoint.read(address, { [plain] = plain, [plain .. "s"] = plain .. "s" })
    if not url then
        mistake.raise("an alert's %s must be %ss:// or %s://, then a host, on one line", option, plain, plain)
    end
    local scheme, authority, path = url:match("^(%a+)://([^/?#]*)(.*)")
    local server = authority:match("^.*@(.*)") or authority
    return { url = url, scheme = scheme, host = host, place = server:lower() .. path, has_login = server ~= authority }
end

local function read_mailbox(option, text)
    local mailbox = type(text) == "string" and names.trim(text) or ""
    if #mailbox > 254 or not mailbox:find("^[%w.!#$%%&'*+/=?^_`{|}~-]+@[%w.-]+$") then
        mistake.raise("mail needs %s, with plain addresses such as it@school.example", option)
    end
    return mailbox
end

local function read_recipients(to)
    local list = {}
    for _, given in pairs(type(to) == "table" and to or { to }) do
        for part in (type(given) == "string" and given or "?"):gmatch("[^,; ][^,;]*") do
            list[read_mailbox("to", part)] = true
        end
    end
    list = names.keys(list)
    if #list == 0 or #list > RECIPIENTS_MAX then
        mistake.raise("mail needs to, with 1 to %d addresses", RECIPIENTS_MAX)
    end
    return list
end

local function read_format(options)
    if options.smtp and options.format then
        mistake.raise("format goes with url; mail is plain text")
    elseif options.url and (options.from or options.to) then
        mistake.raise("from and to go with smtp, not with url")
    end
    local format = (options.format or "json"):lower()
    if not FORMATS[format] then
        mistake.raise("%s", names.unknown("alert format", format:match("^%w*"), names.keys(FORMATS)))
    end
    return options.smtp and "mail" or format
end

local function check_login(options, address)
    if (options.username == nil) ~= (options.password == nil) then
        mistake.raise("an alert's username and password go together, and one is missing")
    elseif options.username and (options.username .. options.password):find("%c") then
        mistake.raise("an alert's username and password must each be one line, without a line end")
    elseif address.scheme == "http" and (options.password or address.has_login) then
        mistake.raise("a password needs TLS: use an https:// url")
    end
end

--- Raises for a mistake.
---@param site ctouch.Site
---@param options ctouch.AlertOptions
function alert.declare(site, options)
    check_shape(options)
    local address = read_address(options.url and "url" or "smtp", options.url or options.smtp)
    local format, where, on = read_format(options), traceback.where(), options.on
    check_login(options, address)
    local to = options.smtp and read_recipients(options.to)
    table.insert(site.alerts, {
        url = address.url,
        format = format,
        label = ("alert %d (%s, %s)"):format(#site.alerts + 1, format, address.host),
        receiver = to and table.concat(to, " "):lower() or address.place,
        from = to and read_mailbox("from", options.from),
        to = to,
        username = options.username,
        password = options.password,
        ca = options.ca and endpoint.ca(site, options.ca),
        on = on,
        after = options.after == nil and AFTER or mistake.unless(duration.parse("after", options.after)),
        remind = options.remind and mistake.unless(duration.parse("remind", options.remind, REMIND_MIN)),
        outages = options.outages,
        check = function()
            local _, problem = selector.resolve(site, on)
            if problem then
                error(("%salert: %s"):format(where, problem), 0)
            end
        end,
    })
end

return alert
