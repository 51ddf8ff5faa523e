-- Which services a host has, and when each starts. One is loaded only once the script needs it.
local Holds = require "ctouch.host.holds"
local Host = require "ctouch.host.host"
local Site = require "ctouch.site.site"
local State = require "ctouch.host.state"
local core = require "ctouch.core"
local feeds = require "ctouch.host.state.feeds"
local globals = require "ctouch.host.script.globals"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local systemd = require "ctouch.host.systemd"

local wiring = {}

--- The services that a script declares something for, in that field of its site.
local DECLARED = {
    { field = "alerts", name = "alerts" },
    { field = "heartbeats", name = "heartbeat" },
    { field = "brokers", name = "mqtt" },
}

local function start(host, name, ...)
    host:start(name, require("ctouch.host." .. name), ...)
end

--- History and usage are kept in the state folder if there is one, and otherwise in memory.
---@param host ctouch.Host
function wiring.start_records(host)
    start(host, "history")
    start(host, "usage")
end

local function open_state(host)
    local state, problem = State.open(host.folder)
    host.state = state or error(problem, 0)
    local store = require("ctouch.host.state.store")(state)
    wiring.start_records(host)
    feeds.keep(state)
    host.failures:keep(state)
    host.holds:keep(state)
    start(host, "tokens")
    start(host, "presence")
    host:start("control", require "ctouch.host.control.server")
    return store
end

--- The folder is opened with the first schedule, so that a plain script leaves nothing behind.
---@param host ctouch.Host
---@param at_once boolean? so that a second host is refused before it sends anything
function wiring.keep_state(host, at_once)
    local store
    feeds.prepare()
    service.host {
        open_store = function()
            store = store or open_state(host)
            return store
        end,
    }
    if at_once then
        service.prepare()
    end
end

--- Returns whether the site declares any such service.
local function apply(host, site)
    local has_any = false
    for _, part in ipairs(DECLARED) do
        if site[part.field][1] then
            has_any = true
            Host.attempt(part.name, start, host, part.name)
        end
    end
    host:apply(site)
    return has_any
end

local function reload(host, on_end)
    local reloaded = systemd.reloading()
    require("ctouch.host.script.reload")(host.script, host.arguments, function(site, refusal)
        reloaded()
        if on_end then
            on_end(site, refusal)
        end
    end)
end

--- A host with the services that every script has.
---@param options table of the command line
---@return ctouch.Host
function wiring.new_host(options)
    local host = Host.new(options, options.state or State.default_path(options.script))
    host.is_running = true
    host.holds = Holds.new()
    function host.reload(on_end)
        reload(host, on_end)
    end
    start(host, "troubles")
    start(host, "failures")
    service.host {
        tell_others = function(site)
            return apply(host, site)
        end,
    }
    return host
end

local function run(host, options)
    local chunk, problem = script.compile(host.script)
    chunk = globals.adopt(chunk or error(problem, 0))
    if not host.simulates then
        local is_there = host.folder and core.internal.realpath(host.folder)
        wiring.keep_state(host, options.state or options.listen or is_there)
    end
    if options.listen or options.watches then
        wiring.start_records(host)
        service.host { stays = true }
        require("ctouch.site.survey").start()
    end
    if options.listen then
        start(host, "tokens")
        start(host, "web", options.listen)
    end
    local stop_watching = script.begin(Site.active)
    require("ctouch.runtime.events").on("serving", stop_watching) -- the script may call ctouch.run itself
    chunk(table.unpack(host.arguments))
    stop_watching()
    if not service.was_stopped() then
        service.run()
    end
end

--- Runs the script, and serves it for as long as it has work. Returns what it raised, and where.
---@param host ctouch.Host
---@param options table of the command line; with `watches`, it stays and polls as it does with `listen`
---@return string?, string?
function wiring.run(host, options)
    Site.new(script.prepare(host.script, host.arguments)):activate()
    local ok, raised, trace = script.attempt(run, host, options)
    if ok then
        return nil
    end
    return script.explain(raised, trace)
end

return wiring
