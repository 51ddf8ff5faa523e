-- Routes that tell how long displays were on, and how often they failed.
local answers = require "ctouch.host.usage.answers"
local refuse = require "ctouch.host.refusal"
local reply = require "ctouch.host.web.reply"

--- Each has a thread and a connection.
local READERS_MAX = 8

local function given(query, name)
    local text = query[name] and query[name][1]
    -- A query turns the plus of an offset into a space.
    return text ~= "" and text and text:gsub("(:%d%d) (%d%d:%d%d)$", "%1+%2") or nil
end

local function unavailable(message)
    return reply.refusal(select(2, refuse("unavailable", message)))
end

local function answer(request, question, subject)
    local web = request.host.web
    local from, to, wrong =
        answers.period({ from = given(request.query, "from"), ["until"] = given(request.query, "until") }, "")
    if not from then
        return reply.invalid(wrong)
    elseif web.readers == READERS_MAX then
        return unavailable("too many questions about usage at once; try again")
    end
    web.readers = web.readers + 1
    local _ <close> = setmetatable({}, {
        __close = function()
            web.readers = web.readers - 1
        end,
    })
    local found, problem = question(request.host.usage:source(), subject, from, to)
    if not found then
        return unavailable(request.scope.limited and "cannot read the record of usage" or problem)
    elseif found.spans then
        local spans = found.spans
        found.spans = nil
        return 200, reply.with(found, "spans", reply.list(spans))
    end
    return 200, reply.list(found)
end

local function totals(request)
    local displays, refusal = request.scope:displays(), nil
    if request.query.on then
        displays, refusal = request.scope:select(request.query.on)
    end
    if not displays then
        return reply.refusal(refusal)
    end
    return answer(request, answers.totals, displays)
end

local function strip(request, name)
    local display, refusal = request.scope:display(name)
    if not display then
        return reply.refusal(refusal)
    end
    return answer(request, answers.strip, display)
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/usage", handle = totals },
    { method = "GET", path = "/api/usage/([^/]+)", handle = strip },
}
