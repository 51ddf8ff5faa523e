-- The host's end of the control socket, through which commands reach it.
-- The messages are internal: both ends are this program.
local actions = require "ctouch.host.control.actions"
local core = require "ctouch.core"
local framing = require "ctouch.host.control.framing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"
local requests = require "ctouch.host.control.requests"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

local control = {}

local CLIENTS_MAX, REQUEST_MAX = 64, 1 << 20
--- Seconds: between signs of life, for a client to ask or leave, and for the script's top level.
local HEARTBEAT, CLIENT_TIME, START_TIME = 5, 15, 5

local clients, client_count = {}, 0

local function dismiss(client)
    if clients[client] then
        clients[client], client_count = nil, client_count - 1
        loop.cancel(client.timer)
        client.stream:close()
    end
end

local function after(client, seconds, action)
    loop.cancel(client.timer)
    client.timer = clients[client] and loop.after(seconds, action, client)
end

local function tell(client, message)
    if clients[client] and not framing.send(client.stream, message) then
        dismiss(client)
    end
end

local function beat(client)
    tell(client, { alive = true })
    after(client, HEARTBEAT, beat)
end

local function perform(client, request, site)
    local deadline = core.now() + START_TIME
    while not service.is_serving() and core.now() < deadline do
        task.sleep(0.05)
    end
    local name = request.request or request.scene and "play" or "status" -- an older command names none
    local function progress(...)
        tell(client, { progress = { ... } })
    end
    return requests.named(name).perform(site, request, request.progress and progress or nil)
end

--- A scene goes on if its client leaves.
local function answer(client, request, script)
    local reply = { problem = "the host with this state folder runs another script: " .. script.real }
    beat(client)
    actions.start(function(site)
        -- A script that is a link may lead elsewhere by now.
        if request.script == script.real or request.script == core.internal.realpath(script.path) then
            reply = requests.answer(perform(client, request, site))
        end
    end, function(raised)
        reply.request = request.request
        tell(client, raised and { failure = "the host could not do that; see its log" } or reply)
        after(client, CLIENT_TIME, dismiss)
    end)
end

local function accept(server, script)
    local client, read = {}, framing.reader(REQUEST_MAX)
    client.stream = server:accept(function(event, bytes)
        local messages = event == "data" and not client.asked and read(bytes)
        if not messages then
            dismiss(client)
        elseif messages[1] then
            client.asked = true
            answer(client, messages[1], script)
        end
    end)
    if client.stream then
        clients[client], client_count = true, client_count + 1
        after(client, client_count > CLIENTS_MAX and 0 or CLIENT_TIME, dismiss)
    end
end

--- The schedules matter more than the socket, so a failure is only logged.
---@param state ctouch.State locked, so that any socket there is a dead host's
---@param script string
function control.serve(state, script)
    local hosted = { path = script, real = core.internal.realpath(script) }
    local last_problem
    local function listen()
        if control.server then
            control.server:close()
        end
        local path = state.folder:short_path() .. "/" .. framing.SOCKET
        os.remove(path)
        local problem
        control.server, problem = native.listen_unix(path, function()
            accept(control.server, hosted)
        end)
        problem = problem or select(2, state.folder:adopt_socket(framing.SOCKET))
        if problem and problem ~= last_problem then
            log.warn(
                ("commands cannot reach this host: %s/%s: %s"):format(state.path, framing.SOCKET, problem),
                { event = "state" }
            )
        end
        last_problem = problem
    end
    listen()
    state:on_renewed(listen)
    state:on_checked(function()
        if not control.server or not state.folder:has_socket(framing.SOCKET) then
            listen()
        end
    end)
end

return control
