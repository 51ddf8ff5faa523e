-- Routes that list, make and release holds.
local holds = require "ctouch.host.holds"
local json = require "ctouch.text.json"
local reply = require "ctouch.host.web.reply"

local function list(request)
    local scope, found, breathe = request.scope, {}, reply.pacer()
    for _, hold in ipairs(holds.list()) do
        found[#found + 1] = scope:hold(hold)
        breathe()
    end
    return 200, reply.list(found)
end

local function add(request)
    local fields = json.decode(request.body)
    if type(fields) ~= "table" then
        return reply.refusal 'the body must be a JSON object, such as { "on": ["hall"], "for": "2h" }'
    end
    local confined, problem, status = request.scope:confine(fields)
    if not confined then
        return reply.refusal(problem, status)
    end
    local hold, why, unsaved = holds.add(request.scope.site, confined)
    if not hold then
        return reply.refusal(why, unsaved and 500)
    end
    return 201, hold
end

local function release(request, id)
    local scope, seen = request.scope, nil
    for _, hold in ipairs(holds.list()) do
        seen = tostring(hold.id) == id and scope:hold(hold) or seen
    end
    if scope.limited and (not seen or seen.shared) then
        return reply.refusal(select(2, scope:refuse()))
    end
    local hold, why, unsaved = holds.release(id)
    if not hold then
        return reply.refusal(why, unsaved and 500 or 404)
    end
    return 200, scope:hold(hold)
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/holds", handle = list },
    { method = "POST", path = "/api/holds", handle = add },
    { method = "DELETE", path = "/api/holds/([^/]+)", handle = release },
}
