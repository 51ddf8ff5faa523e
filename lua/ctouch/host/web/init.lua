-- --listen: checks each HTTP request's token, and finds its route.
local Scope = require "ctouch.host.outside.scope"
local actions = require "ctouch.host.control.actions"
local address = require "ctouch.text.address"
local common = require "ctouch.host.cli.common"
local history = require "ctouch.host.state.history"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local native = require "ctouch.host.native"
local router = require "ctouch.host.web.router"
local service = require "ctouch.schedule.service"
local tokens = require "ctouch.host.tokens"

---@class ctouch.HttpRequest
---@field scope ctouch.Scope
---@field grant ctouch.Grant
---@field source string who asks, for the log
---@field query table<string, string[]>
---@field body string

local web = {}

local FIELDS = { "ok", "scene", "time", "schedule", "display", "status" }
local POLICY =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

local function respond(id, status, body, content_type, ...)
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
    web.server:respond(id, status, type(body) == "table" and json.encode(body, FIELDS) .. "\n" or body, headers)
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

local function identify(site, authorization)
    local scheme, shown = authorization:match("^(%a+) +(%S+)%s*$")
    return scheme and scheme:lower() == "bearer" and tokens.identify(site, shown) or nil
end

--- Every request comes through here: a route gets the site only as its token's scope.
local function answer(site, method, uri, authorization, body)
    local path, query = uri:match("^([^?]*)%??(.*)$")
    local route, captures, allowed = router.find(method, path)
    local request = { query = parse_query(query), body = body }
    if not (route and route.open) then
        local grant = identify(site, authorization)
        if not grant then
            return 401, { error = "send the header Authorization: Bearer TOKEN" }, nil, "WWW-Authenticate", "Bearer"
        elseif grant.read_only and method ~= "GET" and method ~= "HEAD" then
            return 403, { error = "this token is read-only" }
        end
        request.grant, request.scope = grant, Scope.new(site, grant.displays)
        request.source = grant.name and ("http (%s)"):format(grant.name) or "http"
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

local function handle(id, method, uri, authorization, body)
    local answered = false
    actions.start(function(site)
        respond(id, answer(site, method, uri, authorization, body))
        answered = true
    end, function()
        if not answered then
            respond(id, 500, { error = "the host could not do that; see its log" })
        end
    end)
end

--- Raises if it cannot listen.
---@param options table
function web.start(options)
    local host, port = common.listen_address(options.listen)
    local _, source = require("ctouch.host.web.token")(options)
    web.server, port = native.serve_http(host, port, handle, "/api/play", "/api/holds")
    if not web.server then
        error(("cannot listen on %s: %s"):format(options.listen, port), 0)
    end
    service.host { stays = true }
    history.keep()
    require("ctouch.host.usage").keep()
    history.follow_displays()
    require("ctouch.site.survey").start()
    log.info(
        ("listening on http://%s/ with the token in %s"):format(address.join(host --[[@as string]], port), source),
        { event = "listen" }
    )
end

return web
