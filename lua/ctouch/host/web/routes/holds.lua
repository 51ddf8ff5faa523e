-- Routes that list, make and release holds.
local commands = require "ctouch.host.commands"
local json = require "ctouch.text.json"
local reply = require "ctouch.host.web.reply"

local function run(request, status, command, arguments)
    local hold, refusal = commands.run(request.host, request, command, arguments)
    if not hold then
        return reply.refusal(refusal)
    end
    return status, hold
end

local function list(request)
    local found = commands.run(request.host, request, "holds", { breathe = reply.pacer() })
    return 200, reply.list(assert(found))
end

local function add(request)
    local fields = json.decode(request.body)
    if type(fields) ~= "table" then
        return reply.invalid 'the body must be a JSON object, such as { "on": ["hall"], "for": "2h" }'
    end
    return run(request, 201, "hold", { fields = fields })
end

local function release(request, id)
    return run(request, 200, "release", { id = id })
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/holds", handle = list },
    { method = "POST", path = "/api/holds", handle = add },
    { method = "DELETE", path = "/api/holds/([^/]+)", handle = release },
}
