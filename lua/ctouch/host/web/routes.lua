-- The HTTP routes. Each runs as a task, and returns a status, a body and its type.
local Scene = require "ctouch.scene.scene"
local actions = require "ctouch.host.control.actions"
local civil = require "ctouch.time.civil"
local common = require "ctouch.host.cli.common"
local entry_of = require "ctouch.host.web.entry"
local firings = require "ctouch.schedule.agenda"
local group = require "ctouch.site.group"
local history = require "ctouch.host.state.history"
local json = require "ctouch.text.json"
local line = require "ctouch.site.line"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local residence = require "ctouch.host.state.residence"
local task = require "ctouch.runtime.task"
local vocabulary = require "ctouch.model.vocabulary"

---@class ctouch.HttpRequest
---@field site ctouch.Site
---@field query table<string, string[]>
---@field body string

---@class ctouch.Route
---@field method string
---@field path string a pattern, whose captures follow the request
---@field open boolean? needs no token
---@field handle fun(request: ctouch.HttpRequest, ...: string): integer, table|string, string?

local AGENDA_DAYS, AGENDA_MAX = 62, 100
--- Displays between two turns of the loop, so that a large fleet delays no schedule.
local SLICE = 250

local function refusal(status, problem)
    return status, { error = problem }
end

local function page_file(path, name, content_type)
    return {
        method = "GET",
        path = path,
        open = true,
        handle = function()
            return 200, native.read_embedded("ctouch/host/web/page/" .. name), content_type .. "; charset=utf-8"
        end,
    }
end

local function health()
    return 200, { ok = true, simulated = line.is_simulated() }
end

local function each_display(site, convert)
    local list = {}
    for index, display in ipairs(site:all()) do
        list[index] = convert(entry_of(display))
        if index % SLICE == 0 then
            task.sleep(0)
        end
    end
    return list
end

local function displays(request)
    return 200, "[" .. table.concat(each_display(request.site, json.encode_unordered), ",\n") .. "]"
end

local function metrics(request)
    local described = each_display(request.site, function(entry)
        return entry
    end)
    return 200, require("ctouch.host.web.metrics")(request.site, described), "text/plain; version=0.0.4; charset=utf-8"
end

local function scenes(request)
    local list = {}
    for index, name in ipairs(Scene.names(request.site)) do
        list[index] = { name = name }
    end
    return 200, list
end

local function agenda(request)
    local list, now = {}, os.time()
    for time, schedule in firings(request.site.schedules, now, now + AGENDA_DAYS * civil.DAY) do
        list[#list + 1] =
            { time = civil.format(time, schedule.zone), schedule = schedule.name, action = schedule:action() }
        if #list == AGENDA_MAX then
            break
        end
    end
    return 200, list
end

local function play(request, name)
    local scene, unknown = Scene.find(request.site, name)
    if not scene then
        return refusal(404, unknown)
    end
    -- A misspelt `on` would play the scene on every display.
    for parameter in pairs(request.query) do
        if parameter ~= "on" then
            return refusal(400, names.unknown("parameter", parameter, { "on" }))
        end
    end
    if request.body:find("[^%s{}]") then
        return refusal(400, "this takes no body; choose displays with ?on=SELECTOR")
    end
    local report, problem = actions.play(request.site, name, request.query.on or {})
    if not report then
        return refusal(400, problem)
    end
    actions.log_played(report, "http")
    return 200, report
end

--- JSON, JSON with a "value", or bare text.
local function value_of(body)
    local value = json.decode(body)
    if type(value) == "table" then
        return value.value
    elseif value == nil then
        return common.typed(body:match("^%s*(.*%S)") or "")
    end
    return value
end

local function set(request, name, setting)
    local site = request.site
    local display = site.named[names.label(name)]
    if not display then
        return refusal(404, "there is no display " .. names.show(name))
    end
    local exists, unknown = pcall(vocabulary.setting, setting, site.models, display._model)
    if not exists then
        return refusal(404, unknown)
    end
    local one, value = group.new { display }, value_of(request.body)
    local ok, report = pcall(one.set, one, setting, value)
    if not ok then
        return refusal(400, tostring(report))
    end
    residence.flush() -- what it took over must stay ended, whatever becomes of the host
    local result = report.results[1]
    log.info(
        ("http: %s: set %s %s: %s"):format(display.name, setting, value, result.message or result.status),
        { event = "set", display = display.name, code = result.code }
    )
    return result.code == "unsupported" and 422 or result.code and 502 or result.status == "superseded" and 409 or 200,
        result
end

---@type ctouch.Route[]
return {
    page_file("/", "index.html", "text/html"),
    page_file("/app%.js", "app.js", "text/javascript"),
    page_file("/style%.css", "style.css", "text/css"),
    { method = "GET", path = "/healthz", open = true, handle = health },
    { method = "GET", path = "/metrics", handle = metrics },
    { method = "GET", path = "/api/displays", handle = displays },
    { method = "GET", path = "/api/scenes", handle = scenes },
    { method = "GET", path = "/api/agenda", handle = agenda },
    {
        method = "GET",
        path = "/api/history",
        handle = function()
            return 200, history.as_json()
        end,
    },
    { method = "POST", path = "/api/scenes/([^/]+)/play", handle = play },
    { method = "PUT", path = "/api/displays/([^/]+)/([^/]+)", handle = set },
}
