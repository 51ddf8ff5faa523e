-- Routes that show displays, and steer one.
local commands = require "ctouch.host.commands"
local entry = require "ctouch.host.commands.entry"
local json = require "ctouch.text.json"
local known = require "ctouch.keeper.known"
local names = require "ctouch.text.names"
local reply = require "ctouch.host.web.reply"
local wanted = require "ctouch.schedule.wanted"

local RECENT_MAX = 20

local function entries(displays)
    local reused = {}
    return reply.list(displays, function(display)
        if display._closed then -- while the loop turned
            return nil
        end
        return entry.of(display, reused)
    end)
end

local function list(request)
    return 200, entries(request.scope:displays())
end

local function changes(request)
    local cursor, topics, changed = request.host.web.journal:since(request.scope, (request.query.since or {})[1])
    local text = entries(changed or request.scope:displays())
    return 200, reply.with({ cursor = cursor, full = not changed, changed = topics }, "displays", text)
end

--- A keeper knows the newest wish for each setting, and the schedules which are still theirs.
local function wishes(display)
    local values, standing, found = known.wishes(display), {}, {}
    for _, wish in ipairs(wanted.of(display)) do
        standing[wish.setting] = values[wish.setting] == wish.value and wish or nil
    end
    for index, setting in ipairs(names.keys(values)) do
        local wish = standing[setting] or {}
        found[index] = {
            setting = setting,
            value = values[setting],
            schedule = wish.schedule,
            owed = wish.owed or false,
            kept = wish.kept or false,
        }
    end
    return found
end

local function recent(history, display)
    local found, breathe = {}, reply.pacer()
    for _, whole in ipairs(history:entries()) do
        local own = #found < RECENT_MAX and history.narrow(whole, { display })
        if own then
            local result = own.results[1]
            found[#found + 1] = {
                time = own.time,
                schedule = own.schedule,
                scene = own.scene,
                late = own.late,
                status = result.status,
                code = result.code,
                message = result.message,
            }
        end
        breathe()
    end
    return found
end

local function show(request, display)
    local shown, model = entry.of(display), display._model
    shown.settings, shown.keys, shown.wanted = json.object {}, model.keys.choices, wishes(display)
    for _, setting in ipairs(model.settings) do
        shown.settings[setting.name] = { range = setting.range, values = not setting.range and setting.choices or nil }
    end
    shown.history = recent(request.host.history, display)
    return 200, shown
end

local function steer(request, command, arguments)
    local result, refusal = commands.run(request.host, request, command, arguments)
    if not result then
        return reply.refusal(refusal)
    elseif result.code then
        return result.code == "unsupported" and 422 or 502, result
    end
    return result.status == "superseded" and 409 or 200, result
end

local function set(request, display, setting)
    return steer(request, "set", { display = display, setting = setting, text = request.body })
end

local function press(request, display, key)
    return steer(request, "press", { display = display, key = key })
end

--- Gives a handler the display that the path names.
local function of_display(handle)
    return function(request, name, ...)
        local display, refusal = request.scope:display(name)
        if not display then
            return reply.refusal(refusal)
        end
        return handle(request, display, ...)
    end
end

---@type ctouch.Route[]
return {
    { method = "GET", path = "/api/displays", handle = list },
    { method = "GET", path = "/api/changes", handle = changes },
    { method = "GET", path = "/api/displays/([^/]+)", handle = of_display(show) },
    { method = "PUT", path = "/api/displays/([^/]+)/([^/]+)", handle = of_display(set) },
    { method = "POST", path = "/api/displays/([^/]+)/keys/([^/]+)", handle = of_display(press) },
}
