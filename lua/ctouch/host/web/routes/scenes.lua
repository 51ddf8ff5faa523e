-- Routes that list scenes, and play them.
local commands = require "ctouch.host.commands"
local json = require "ctouch.text.json"
local names = require "ctouch.text.names"
local reply = require "ctouch.host.web.reply"

local function list(request)
    local scope, found, breathe = request.scope, {}, reply.pacer()
    local total = #scope:displays()
    for index, scene in ipairs(scope:scenes()) do
        local reached = scope:reach(scene)
        found[index] = { name = scene.name, displays = #reached < total and {} or nil }
        for at, display in ipairs(#reached < total and reached or {}) do
            found[index].displays[at] = display.name
        end
        breathe()
    end
    return 200, reply.list(found)
end

local function play(request, arguments)
    local report, refusal = commands.run(request.host, request, "play", arguments)
    if not report then
        return reply.refusal(refusal)
    end
    return 200, reply.with({ ok = report.ok, scene = report.scene }, "results", reply.list(report.results))
end

local function play_on_selectors(request, name)
    local scene, refusal = request.scope:scene(name)
    if not scene then
        return reply.refusal(refusal)
    end
    -- A misspelt `on` would play the scene on every display.
    for parameter in pairs(request.query) do
        if parameter ~= "on" then
            return reply.invalid(names.unknown("parameter", parameter, { "on" }))
        end
    end
    if request.body:find("[^%s{}]") then
        return reply.invalid "this takes no body; choose displays with ?on=SELECTOR"
    end
    return play(request, { scene = name, on = request.query.on or {} })
end

local function play_on_names(request)
    local asked, displays = json.decode(request.body), {}
    local wanted = 'the body must be { "scene": NAME, "displays": [NAME, ...] }, with at least one display'
    if type(asked) ~= "table" or type(asked.scene) ~= "string" or type(asked.displays) ~= "table" then
        return reply.invalid(wanted)
    end
    local breathe = reply.pacer()
    for index = 1, math.max(1, #asked.displays) do
        local name = asked.displays[index]
        if type(name) ~= "string" then
            return reply.invalid(wanted)
        end
        local display, refusal = request.scope:display(name)
        if not display then
            return reply.refusal(refusal)
        end
        displays[index] = display
        breathe()
    end
    return play(request, { scene = asked.scene, displays = displays })
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/scenes", handle = list },
    { method = "POST", path = "/api/scenes/([^/]+)/play", handle = play_on_selectors },
    { method = "POST", path = "/api/play", handle = play_on_names },
}
