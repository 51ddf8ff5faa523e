-- A command's end of the control socket.
local State = require "ctouch.host.state"
local core = require "ctouch.core"
local framing = require "ctouch.host.control.framing"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"
local task = require "ctouch.runtime.task"

local REPLY_MAX = 64 << 20
local SILENCE_MAX = 30
local ENOENT = 2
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
            local denied = bytes == "EACCES" and "the host belongs to another user; run this as that user"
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
---@param name string the request's
---@param fields table
---@param progress ctouch.Progress?
---@return ctouch.Answer|false
return function(options, name, fields, progress)
    local path, script = options.state or State.default_path(options.script), core.internal.realpath(options.script)
    if not (path and script) then
        return false
    end
    local folder <close>, problem, errno = native.open_folder(path)
    if not folder then
        return errno ~= ENOENT and { failure = ("cannot look for a running host in %s: %s"):format(path, problem) }
    end
    if not folder:has_socket(framing.SOCKET) then
        return false
    end
    local request = { request = name, script = script, progress = progress ~= nil }
    for field, value in pairs(fields) do
        request[field] = value
    end
    local answer = converse(folder:short_path() .. "/" .. framing.SOCKET, request, progress)
    if answer and not (answer.request or answer.failure or ALWAYS_KNOWN[name]) then
        return { failure = "the running host is an older version that cannot do this; restart it" }
    elseif answer and options.trace then
        log.warn("this went through the running host, so only its own --trace shows the frames")
    end
    return answer or false
end
