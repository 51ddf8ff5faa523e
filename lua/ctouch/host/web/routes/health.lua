-- Routes about the host itself, and about the asker.
local line = require "ctouch.site.line"

local function health()
    return 200, { ok = true, simulated = line.is_simulated() }
end

local function me(request)
    local grant = request.grant
    return 200, { name = grant.name, read_only = grant.read_only or false, scoped = request.scope.limited }
end

local function metrics(request)
    return 200, require("ctouch.host.web.metrics")(request.scope), "text/plain; version=0.0.4; charset=utf-8"
end

local function list_troubles()
    return 200, {}
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/healthz", open = true, handle = health },
    { method = "GET", path = "/metrics", handle = metrics },
    { method = "GET", path = "/api/me", handle = me },
    { method = "GET", path = "/api/troubles", handle = list_troubles },
}
