-- Every route but the page's files.

--- A route runs as a task, and returns a status, a body and its type.
---@class ctouch.Route
---@field method string
---@field path string a pattern, whose captures follow the request
---@field open boolean? needs no token, and gets no scope
---@field handle fun(request: ctouch.HttpRequest, ...: string): integer, table|string, string?

local routes = {} ---@type ctouch.Route[]

for _, job in ipairs { "displays", "scenes", "day", "holds", "usage", "health" } do
    local more = require("ctouch.host.web.routes." .. job)
    table.move(more, 1, #more, #routes + 1, routes)
end

return routes
