-- A command's end of the control socket.
local core = require "ctouch.core"
local framing = require "ctouch.host.control.framing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"
local task = require "ctouch.runtime.task"

local REPLY_MAX = 64 << 20
local SILENCE_MAX = 30
local ENOENT, EACCES = 2, 13
local DENIED = "the host belongs to another user; use sudo"
--- A host from before requests had names takes any other for `status`, and its answers name none.
local ALWAYS_KNOWN = { play = true, status = true }

local function no_host(why)
    return why == "ENOENT" or why == "ECONNREFUSED"
end

local function converse(socket, request, progress)
    local wait <close> = task.wait()
    local read, answer, timer = framing.reader(REPLY_MAX), nil, nil
    local function conclude(result)
        answer = answer or result
        wait:finish()
    end
    local function expect_more()
        loop.cancel(timer)
        timer = loop.after(
            SILENCE_MAX,
            conclude,
            { failure = "the host does not respond; whether it did anything is unknown" }
        )
    end
    local stream <close> = native.connect_unix(socket, function(event, bytes)
        local messages = event == "data" and read(bytes)
        if not messages then
            local denied = bytes == "EACCES" and DENIED
            return conclude(
                not (event == "closed" and no_host(bytes))
                    and { failure = denied or "the host stopped before it had answered" }
            )
        end
        expect_more()
        for _, message in ipairs(messages) do
            if message.progress and progress then
                progress(table.unpack(message.progress))
            elseif not message.alive then
                conclude(message)
            end
        end
    end)
    expect_more()
    framing.send(stream, request)
    wait:block()
    loop.cancel(timer)
    return answer
end

--- The host's answer, or false if none is running.
---@param options table
---@param path string? of the state folder
---@param request table as requests.lua reads it, which gains what every request has
---@param progress ctouch.Progress?
---@return ctouch.Answer|false
return function(options, path, request, progress)
    request.script = core.internal.realpath(options.script)
    request.progress = progress ~= nil
    if not (path and request.script) then
        return false
    end
    local folder <close>, problem, errno = native.open_folder(path)
    if errno == ENOENT or folder and not folder:has_socket(framing.SOCKET) then
        return false
    elseif not folder then
        local advice = errno == EACCES and "; use sudo" or ""
        return { failure = ("cannot look for a running host in %s: %s%s"):format(path, problem, advice) }
    end
    local answer = converse(folder:short_path() .. "/" .. framing.SOCKET, request, progress)
    if answer and not (answer.request or answer.failure or ALWAYS_KNOWN[request.request]) then
        return { failure = "the running host is an older version that cannot do this; restart it" }
    elseif answer and options.trace then
        log.warn("this went through the running host, so only its own --trace shows the frames")
    end
    return answer or false
end
