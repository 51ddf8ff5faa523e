-- Finds the route for a method and a path.
local native = require "ctouch.host.native"
local routes = require "ctouch.host.web.routes"

local router = {}

local TYPES = {
    html = "text/html; charset=utf-8",
    js = "text/javascript; charset=utf-8",
    css = "text/css; charset=utf-8",
    svg = "image/svg+xml",
    png = "image/png",
    json = "application/json",
    webmanifest = "application/manifest+json",
}

--- The files are in the executable, so no path can lead to another file.
local function page_file(path)
    path = path == "/" and "/index.html" or path
    local content_type = TYPES[path:match("^/[%w_/-]+%.(%a+)$")]
    local found, bytes = pcall(native.read_embedded, "ctouch/host/web/page" .. path)
    return content_type
            and found
            and {
                method = "GET",
                open = true,
                handle = function()
                    return 200, bytes, content_type
                end,
            }
        or nil
end

--- The route and its captures, still percent-encoded. If only other methods have that path: one of
--- their routes, no captures, and those methods.
---@param method string
---@param path string
---@return ctouch.Route?, string[]?, string?
function router.find(method, path)
    method = method == "HEAD" and "GET" or method
    local other, allowed = nil, {}
    for _, route in ipairs(routes) do
        local captures = { path:match("^" .. route.path .. "$") }
        if captures[1] and route.method == method then
            return route, captures
        elseif captures[1] then
            other, allowed[#allowed + 1] = route, route.method
        end
    end
    if other then
        return other, nil, table.concat(allowed, ", ")
    end
    return page_file(path), method == "GET" and {} or nil, "GET"
end

return router
