-- The host's end of the control socket, through which commands reach it.
-- The messages are internal: both ends are this program.
local commands = require "ctouch.host.commands"
local core = require "ctouch.core"
local framing = require "ctouch.host.control.framing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"
local refuse = require "ctouch.host.refusal"
local requests = require "ctouch.host.control.requests"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

local control = {}

local CLIENTS_MAX, REQUEST_MAX = 64, 1 << 20
--- Seconds: between signs of life, for a client to ask or leave, and for the script's top level.
local HEARTBEAT, CLIENT_TIME, START_TIME = 5, 15, 5

local function dismiss(client)
    if not client.has_left then
        client.has_left = true
        client.door.clients = client.door.clients - 1
        loop.cancel(client.timer)
        client.stream:close()
    end
end

local function after(client, seconds, action)
    loop.cancel(client.timer)
    if not client.has_left then
        client.timer = loop.after(seconds, action, client)
    end
end

local function tell(client, message)
    if not client.has_left and not framing.send(client.stream, message) then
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
    local asker = commands.asker("command", site)
    if request.progress then
        function asker.progress(...)
            tell(client, { progress = { ... } })
        end
    end
    local report, refusal = commands.run(client.door.host, asker, requests.decode(request))
    if refusal and not service.is_serving() then
        refusal.message = "the script's top level is still running, and so far: " .. refusal.message
    end
    return report, refusal
end

--- A scene goes on if its client leaves.
local function answer(client, request)
    local door = client.door
    local function conclude(report, refusal)
        local reply = requests.answer(report, refusal)
        reply.request = request.request
        tell(client, reply)
        after(client, CLIENT_TIME, dismiss)
    end
    beat(client)
    commands.start_job(function(site)
        -- A script that is a link may lead elsewhere by now.
        if request.script == door.script or request.script == core.internal.realpath(door.host.script) then
            conclude(perform(client, request, site))
        else
            conclude(refuse("invalid", "the host with this state folder runs another script: " .. door.script))
        end
    end, function(refusal)
        conclude(nil, refusal)
    end)
end

local function accept(door)
    local client, read = { door = door }, framing.reader(REQUEST_MAX)
    client.stream = door.server:accept(function(event, bytes)
        local messages = event == "data" and not client.asked and read(bytes)
        if not messages then
            dismiss(client)
        elseif messages[1] then
            client.asked = true
            answer(client, messages[1])
        end
    end)
    if client.stream then
        door.clients = door.clients + 1
        after(client, door.clients > CLIENTS_MAX and 0 or CLIENT_TIME, dismiss)
    end
end

--- The schedules matter more than the socket, so a failure is only logged.
local function listen(door)
    local state = door.host.state
    if door.server then
        door.server:close()
    end
    local path = state.folder:short_path() .. "/" .. framing.SOCKET
    os.remove(path) -- the folder is locked, so any socket there is a dead host's
    local problem
    door.server, problem = native.listen_unix(path, function()
        accept(door)
    end)
    problem = problem or select(2, state.folder:adopt_socket(framing.SOCKET))
    if problem and problem ~= door.problem then
        local message = "commands cannot reach this host: %s/%s: %s"
        log.warn(message:format(state.path, framing.SOCKET, problem), { event = "state" })
    end
    door.problem = problem
end

---@param host ctouch.Host with a state
---@return ctouch.Service
function control.start(host)
    local door = { host = host, script = core.internal.realpath(host.script), clients = 0 }
    listen(door)
    host.state:on_renewed(function()
        listen(door)
    end)
    host.state:on_checked(function()
        if not door.server or not host.state.folder:has_socket(framing.SOCKET) then
            listen(door)
        end
    end)
    return door
end

return control
