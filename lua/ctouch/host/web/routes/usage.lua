-- Routes that tell how long displays were on, and how often they failed.
local answers = require "ctouch.host.usage.answers"
local reply = require "ctouch.host.web.reply"
local usage = require "ctouch.host.usage"

--- Each has a thread and a connection.
local READERS_MAX = 8
local readers = 0

local function given(query, name)
    local text = query[name] and query[name][1]
    -- A query turns the plus of an offset into a space.
    return text ~= "" and text and text:gsub("(:%d%d) (%d%d:%d%d)$", "%1+%2") or nil
end

local function answer(request, question, subject)
    local from, to, wrong =
        answers.period({ from = given(request.query, "from"), ["until"] = given(request.query, "until") }, "")
    if not from then
        return reply.refusal(wrong)
    elseif readers == READERS_MAX then
        return reply.refusal("too many questions about usage at once; try again", 503)
    end
    readers = readers + 1
    local _ <close> = setmetatable({}, {
        __close = function()
            readers = readers - 1
        end,
    })
    local found, problem = question(usage.source(), subject, from, to)
    if not found then
        return reply.refusal(request.scope.limited and "cannot read the record of usage" or problem, 503)
    elseif found.spans then
        local spans = found.spans
        found.spans = nil
        return 200, reply.with(found, "spans", reply.list(spans))
    end
    return 200, reply.list(found)
end

local function totals(request)
    local displays, problem, status = request.scope:displays(), nil, nil
    if request.query.on then
        displays, problem, status = request.scope:select(request.query.on)
    end
    if not displays then
        return reply.refusal(problem, status)
    end
    return answer(request, answers.totals, displays)
end

local function strip(request, name)
    local display, problem, status = request.scope:display(name)
    if not display then
        return reply.refusal(problem, status)
    end
    return answer(request, answers.strip, display)
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/usage", handle = totals },
    { method = "GET", path = "/api/usage/([^/]+)", handle = strip },
}
