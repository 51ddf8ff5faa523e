-- Stands in for a host that is not running: readies as much of one as a command needs.
local Holds = require "ctouch.host.holds"
local Host = require "ctouch.host.host"
local State = require "ctouch.host.state"
local commands = require "ctouch.host.commands"
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local dry = require "ctouch.host.script.dry"
local log = require "ctouch.runtime.log"
local requests = require "ctouch.host.control.requests"

--- Each returns an answer if the command cannot go on.
---@alias ctouch.Preparation fun(host: ctouch.Host, options: table, place: ctouch.Place, arguments: table): ctouch.Answer?

local UNREACHABLE = "the host with the state folder %s is running, but has no socket there for commands."
    .. " Check that the folder is not read-only or full; the host's log has the reason"

local function read_script(options, hurried)
    local site, problem, trace = dry.read(options.script, options.arguments, hurried)
    if not site then
        return { problem = problem, trace = trace }
    end
    return nil
end

local function open_state(host, place, use)
    if place.denial or place.is_running then
        return { failure = place.denial or UNREACHABLE:format(place.folder) }
    end
    local state, problem = State.open_when_free(place.folder)
    host.state = state
    if not state then
        return { failure = problem }
    end
    local ok, raised = pcall(use, state)
    if not ok then
        return { failure = raised }
    end
    return nil
end

---@type ctouch.Preparation
local function to_reach_displays(host, options, place)
    common.apply_wire(options)
    local answer = read_script(options, true)
    if answer then
        return answer
    elseif place.is_running then
        log.warn(UNREACHABLE:format(place.folder) .. ". Going on without it")
    end
    host.site():pretend()
    return nil
end

---@type ctouch.Preparation
local function to_show_status(host, options, place)
    local answer = to_reach_displays(host, options, place)
    if not answer then
        local _, unread = host.holds:consult(place.folder)
        if unread then
            log.warn("going on without the holds: " .. (place.denial or unread))
        end
    end
    return answer
end

---@type ctouch.Preparation
local function to_list_holds(host, options, place)
    require("ctouch.simulator").enable()
    local answer = read_script(options)
    local _, unread = host.holds:consult(place.folder)
    return answer or unread and { failure = place.denial or unread }
end

---@type ctouch.Preparation
local function to_change_holds(host, options, place)
    require("ctouch.simulator").enable()
    local answer = read_script(options)
    if answer or options.simulate then
        return answer
    end
    return open_state(host, place, function(state)
        host.holds:keep(state)
    end)
end

local function start_tokens(host)
    host:start("tokens", require "ctouch.host.tokens")
    host.tokens:list()
end

local function lacks_script(options)
    if not core.internal.realpath(options.script) then
        return { problem = "there is no script " .. options.script }
    end
    return nil
end

--- Only `on` and `scenes` need the script read, so a token can be revoked while the script is broken.
---@type ctouch.Preparation
local function to_change_tokens(host, options, place, arguments)
    local answer = lacks_script(options)
    if not answer and (arguments.on or arguments.scenes) then
        answer = read_script(options, true)
    end
    return answer or open_state(host, place, function()
        start_tokens(host)
    end)
end

---@type ctouch.Preparation
local function to_revoke(host, options, place, arguments)
    local has_none = place.folder and not place.denial and not core.internal.realpath(place.folder)
    if has_none and not lacks_script(options) then
        return { problem = "there are no tokens in " .. place.folder }
    end
    return to_change_tokens(host, options, place, arguments)
end

---@type ctouch.Preparation
local function to_list_tokens(host, options, place, arguments)
    if not place.folder or place.denial then
        return to_change_tokens(host, options, place, arguments)
    end
    start_tokens(host)
    return lacks_script(options)
end

--- There is nothing to reload, so this always answers.
---@type ctouch.Preparation
local function to_reload(host, options, place)
    if options.simulate or lacks_script(options) then
        return read_script(options, true)
            or { report = { ok = true, simulated = true, warnings = host.site().warnings } }
    elseif place.is_the_services then
        return { failure = "the service is not running; `sudo systemctl start ctouch` starts it" }
    elseif place.is_running then
        return { failure = UNREACHABLE:format(place.folder) .. ". SIGHUP reloads it too" }
    end
    local text = "no host is running %s%s; one without a schedule, a watch, --state or --listen takes only SIGHUP"
    local folder = options.state
        and " with the state folder " .. options.state .. ". Give the --state that the host has"
    return { failure = text:format(options.script, folder or "") }
end

---@type table<string, ctouch.Preparation>
local PREPARATIONS = {
    status = to_show_status,
    get = to_reach_displays,
    call = to_reach_displays,
    play = to_reach_displays,
    holds = to_list_holds,
    hold = to_change_holds,
    release = to_change_holds,
    tokens = to_list_tokens,
    token = to_change_tokens,
    revoke = to_revoke,
    reload = to_reload,
}

---@param options table
---@param place ctouch.Place
---@param request table as for the control socket
---@param progress ctouch.Progress?
---@return ctouch.Answer
return function(options, place, request, progress)
    local name, arguments = requests.decode(request)
    local host = Host.new(options, place.folder)
    host.holds = Holds.new()
    local answer = PREPARATIONS[name](host, options, place, arguments)
    if not answer then
        local asker = commands.asker("command", host.site())
        asker.progress = progress
        answer = requests.answer(commands.run(host, asker, name, arguments))
    end
    if host.state then
        host.state:close()
    end
    return answer
end
