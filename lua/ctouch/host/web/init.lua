-- --listen: checks each HTTP request's token, and finds its route.
local Journal = require "ctouch.host.web.journal"
local Scope = require "ctouch.host.commands.scope"
local address = require "ctouch.text.address"
local commands = require "ctouch.host.commands"
local json = require "ctouch.text.json"
local listen_address = require "ctouch.host.listen_address"
local log = require "ctouch.runtime.log"
local native = require "ctouch.host.native"
local reply = require "ctouch.host.web.reply"
local router = require "ctouch.host.web.router"

--- It is the asker of the commands that it leads to.
---@class ctouch.HttpRequest: ctouch.Asker
---@field host ctouch.Host
---@field query table<string, string[]>
---@field body string

---@class ctouch.Web: ctouch.Service
---@field address string where it listens
---@field journal ctouch.Journal
---@field readers integer questions about usage that are under way
---@field private host ctouch.Host
---@field private server table
local web = {}

local SMALL_BODY, BYTES_A_DISPLAY = 64 * 1024, 256
local FIELDS = { "ok", "scene", "time", "schedule", "display", "status" }
local POLICY =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

local function respond(self, id, status, body, content_type, ...)
    local headers = {
        "Content-Type",
        content_type or "application/json",
        "Cache-Control",
        "no-store",
        "X-Content-Type-Options",
        "nosniff",
        "Content-Security-Policy",
        POLICY,
        ...,
    }
    self.server:respond(id, status, type(body) == "table" and json.encode(body, FIELDS) .. "\n" or body, headers)
end

local function unescape(text)
    return (text:gsub("%%(%x%x)", function(hex)
        return string.char(tonumber(hex, 16))
    end))
end

local function parse_query(text)
    local query = {}
    for pair in text:gsub("+", " "):gmatch("[^&]+") do
        local name, value = pair:match("^([^=]*)=?(.*)$")
        name = unescape(name)
        query[name] = query[name] or {}
        table.insert(query[name], unescape(value))
    end
    return query
end

--- A room's body is large only for the displays that it names, and parsing it holds the loop.
local function is_too_large(body, scope)
    return scope.limited and #body > SMALL_BODY and #body > SMALL_BODY + BYTES_A_DISPLAY * #scope:displays()
end

local function identify(host, site, authorization)
    local scheme, shown = authorization:match("^(%a+) +(%S+)%s*$")
    if scheme and scheme:lower() == "bearer" then
        return host.tokens:identify(site, shown)
    end
    return nil
end

--- Every request comes through here: a route gets the site only as its token's scope.
local function answer(host, site, method, uri, authorization, body)
    local path, query = uri:match("^([^?]*)%??(.*)$")
    local route, captures, allowed = router.find(method, path)
    local request = { door = "http", host = host, query = parse_query(query), body = body }
    if not (route and route.open) then
        local grant = identify(host, site, authorization)
        if not grant then
            return 401, { error = "send the header Authorization: Bearer TOKEN" }, nil, "WWW-Authenticate", "Bearer"
        end
        request.name = grant.name
        request.id = grant.id
        request.read_only = grant.read_only
        request.scope = Scope.new(site, grant)
        request.source = grant.name and ("http (%s)"):format(grant.name) or "http"
        -- Before the route decodes anything, so that a read-only token hears only this.
        local _, refusal = commands.allows(request, (method == "GET" or method == "HEAD") and "look" or "steer")
        if refusal then
            return reply.refusal(refusal)
        elseif is_too_large(body, request.scope) then
            return 413, { error = "the request is too large" }
        end
    end
    if not route then
        return 404, { error = "there is no such route" }
    elseif not captures then
        return 405, { error = "this route takes " .. allowed }, nil, "Allow", allowed
    end
    for index, capture in ipairs(captures) do
        captures[index] = unescape(capture)
    end
    return route.handle(request, table.unpack(captures))
end

local function handle(self, id, ...)
    local parts = table.pack(...)
    commands.start_job(function(site)
        respond(self, id, answer(self.host, site, table.unpack(parts, 1, parts.n)))
    end, function(refusal)
        respond(self, id, reply.refusal(refusal))
    end)
end

--- Raises if it cannot listen.
---@param host ctouch.Host
---@param on ctouch.Subscribe
---@param listen string as --listen takes it
---@return ctouch.Web
function web.start(host, on, listen)
    local self = { host = host, journal = Journal.new(on), readers = 0 }
    local ip, port = listen_address(listen, "--listen")
    local token, source = require("ctouch.host.web.token")(host)
    host.tokens:accept(token)
    local function on_request(...)
        handle(self, ...)
    end
    self.server, port = native.serve_http(ip, port, on_request, "/api/play", "/api/holds")
    if not self.server then
        error(("cannot listen on %s: %s"):format(listen, port), 0)
    end
    self.address = address.join(ip --[[@as string]], port)
    host.history:follow_displays()
    log.info(("listening on http://%s/ with the token in %s"):format(self.address, source), { event = "listen" })
    return self
end

return web
