-- Each view of the display "a", as its users get it. `open` is called once, before the script runs, and gives
-- a function that returns the facts which that view shows. A new view is one more entry.
local Scope = require "ctouch.host.commands.scope"
local Site = require "ctouch.site.site"
local dkjson = require "dkjson"
local commands = require "ctouch.host.commands"
local host = require("ctouch.host.host").current
local events = require "ctouch.runtime.events"

local function get(path, query)
    local route, captures = require("ctouch.host.web.router").find("GET", path)
    local request = { host = host, scope = Scope.new(Site.active), query = query or {} }
    local _, body = route.handle(request, table.unpack(captures))
    return body
end

local function facts_of_entry(entry)
    local facts = { failed = entry.failed, outage = entry.outage ~= nil, held = entry.held ~= nil, state = entry.state }
    facts.code = entry.failed and entry.error.code
    facts.cause = entry.failed and entry.error.cause
    return facts
end

local function api()
    return function()
        return facts_of_entry(dkjson.decode(get "/api/displays")[1])
    end
end

--- As the page has it: from the changes alone.
local function page()
    local cursor, entry
    host:start("web", {
        start = function(_, on)
            return { journal = require("ctouch.host.web.journal").new(on) }
        end,
    })
    return function()
        local changes = dkjson.decode(get("/api/changes", { since = { cursor } }))
        cursor = changes.cursor
        for _, each in ipairs(changes.displays) do
            entry = each.name == "a" and each or entry
        end
        return facts_of_entry(entry)
    end
end

local function metrics()
    return function()
        local text = get "/metrics"
        local function is_set(gauge)
            return text:find(('ctouch_display_%s{display="a"} 1'):format(gauge), 1, true) ~= nil
        end
        return { failed = is_set "failed", outage = is_set "outage", held = is_set "held" }
    end
end

--- What a broker would have retained.
local function mqtt()
    local mirror = require("ctouch.host.mqtt.mirror").new(require("ctouch.host.mqtt.topics").new "north")
    local retained = {}
    local function send()
        for topic, text in mirror.take, mirror do
            retained[topic] = text or retained[topic]
        end
    end
    events.on("serving", function(site)
        require("ctouch.outside.mqtt").declare(site, { url = "mqtt://127.0.0.1:1", site = "north" })
        mirror:follow(site)
        send()
    end)
    events.on("changed", function(display)
        mirror:changed(display)
        send()
    end)
    return function()
        return facts_of_entry(dkjson.decode(retained["ctouch/north/display/a/state"]))
    end
end

local function systemd()
    return function()
        local line = require("ctouch.host.systemd.status").of(Site.active)
        return { failed = line:find(" failing") ~= nil, outage = line:find(" in an outage") ~= nil }
    end
end

--- Its messages about "a", in this life and the last.
local function alerts()
    local file = assert(io.open("told", "a+"))
    package.loaded["ctouch.host.alerts.deliver"] = function(_, news, _, on_end)
        for _, subject in ipairs(news.subjects) do
            if subject.name == "a" then
                file:write(news.event, " "):flush()
            end
        end
        require("ctouch.runtime.loop").after(0, on_end, {})
    end
    host.simulates = false -- so that they are delivered
    return function()
        file:seek "set"
        return { told = file:read "a" }
    end
end

local function usage()
    return function()
        local now = math.floor(require("ctouch.runtime.loop").wall())
        host.usage:stop() -- waits for its thread, which does not go by the virtual clock
        local source, display = host.usage:source(), Site.active.named.a
        local strip = assert(require("ctouch.host.usage.answers").strip(source, display, now - 86400, now))
        local last = strip.spans[#strip.spans]
        return { counted = strip.failures, failed_in_usage = last.state == "failed" }
    end
end

local function status()
    return function()
        local report = commands.run(host, commands.asker("command", Site.active), "status", { on = {} })
        local result = report.results[1]
        assert(report.ok == (result.code == nil))
        local facts = { failed = result.status == "failed", code = result.code or false, state = result.state }
        facts.outage = result.outage ~= nil
        facts.held = result.held ~= nil
        return facts
    end
end

return {
    { name = "the API", open = api },
    { name = "the page", open = page },
    { name = "the metrics", open = metrics },
    { name = "MQTT", open = mqtt },
    { name = "systemd", open = systemd },
    { name = "alerts", open = alerts },
    { name = "usage", open = usage },
    { name = "status", open = status }, -- last, as it asks the display
}
