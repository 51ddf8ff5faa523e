-- Routes about the host itself, and about the asker.
local line = require "ctouch.site.line"
local troubles = require "ctouch.host.troubles"

local function trouble_counts()
    local counts = {}
    for _, kind in ipairs(troubles.KINDS) do
        counts[kind] = 0
    end
    for _, trouble in ipairs(troubles.list()) do
        counts[trouble.kind] = (counts[trouble.kind] or 0) + 1
    end
    return counts
end

local function health()
    return 200, { ok = true, simulated = line.is_simulated(), troubles = trouble_counts() }
end

local function me(request)
    local scope = request.scope
    return 200, { name = request.name, read_only = request.read_only, scoped = scope.limited, site = scope.site.name }
end

local function metrics(request)
    local text = require "ctouch.host.web.metrics"(request.scope, trouble_counts(), request.host.history.totals)
    return 200, text, "text/plain; version=0.0.4; charset=utf-8"
end

local function list_troubles(request)
    return 200, request.scope.limited and {} or troubles.list()
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/healthz", open = true, handle = health },
    { method = "GET", path = "/metrics", handle = metrics },
    { method = "GET", path = "/api/me", handle = me },
    { method = "GET", path = "/api/troubles", handle = list_troubles },
}
