-- --listen: checks each HTTP request's token, and finds its route.
local actions = require "ctouch.host.control.actions"
local address = require "ctouch.site.address"
local common = require "ctouch.host.cli.common"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local native = require "ctouch.host.native"
local routes = require "ctouch.host.web.routes"
local service = require "ctouch.schedule.service"

local web = {}

local FIELDS = { "ok", "scene", "time", "schedule", "display", "status" }
local POLICY =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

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

local function find_route(path)
    for _, route in ipairs(routes) do
        local captures = { path:match("^" .. route.path .. "$") }
        if captures[1] then
            for index, capture in ipairs(captures) do
                captures[index] = unescape(capture)
            end
            return route, captures
        end
    end
end

local function handle(token, id, method, uri, authorization, body)
    local path, query = uri:match("^([^?]*)%??(.*)$")
    local route, captures = find_route(path)
    local scheme, shown = authorization:match("^(%a+) +(%S+)%s*$")
    if not (route and route.open or scheme and scheme:lower() == "bearer" and native.same_secret(token, shown)) then
        return respond(
            id,
            401,
            { error = "send the header Authorization: Bearer TOKEN" },
            nil,
            "WWW-Authenticate",
            "Bearer"
        )
    elseif not route then
        return respond(id, 404, { error = "there is no such route" })
    elseif method ~= route.method and not (method == "HEAD" and route.method == "GET") then
        return respond(id, 405, { error = "this route takes " .. route.method }, nil, "Allow", route.method)
    end
    local answered = false
    actions.start(function(site)
        respond(id, route.handle({ site = site, query = parse_query(query), body = body }, table.unpack(captures)))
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
    local token, source = require("ctouch.host.web.token")(options)
    web.server, port = native.serve_http(host, port, function(...)
        handle(token, ...)
    end)
    if not web.server then
        error(("cannot listen on %s: %s"):format(options.listen, port), 0)
    end
    service.host { stays = true }
    require("ctouch.host.state.history").keep()
    require("ctouch.site.survey").start()
    log.info(
        ("listening on http://%s/ with the token in %s"):format(address.join(host --[[@as string]], port), source),
        { event = "listen" }
    )
end

return web
