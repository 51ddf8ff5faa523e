-- A web server on loopback that answers as a spec tells it to. It also serves as a plain proxy.
local uv = require "luv"
local world = require "spec.support.world"

--- `answer(number, request)` gives a status, a body and header lines; or nothing, to stay silent.
return function(answer)
    local server, listener = { requests = {} }, world.own(uv.new_tcp())
    assert(listener:bind("127.0.0.1", 0))
    listener:listen(16, function()
        local client, request = world.own(uv.new_tcp()), ""
        listener:accept(client)
        client:read_start(function(_, bytes)
            request = request .. (bytes or "")
            if bytes and request:find("\r\n\r\n") then
                table.insert(server.requests, request)
                local status, body, headers = answer(#server.requests, request)
                if status then
                    client:write(("HTTP/1.1 %d X\r\nConnection: close\r\n%s\r\n"):format(status, headers or "") .. body)
                    client:shutdown()
                end
            end
        end)
    end)
    server.origin = "http://127.0.0.1:" .. listener:getsockname().port
    server.url = server.origin .. "/s3cret/room.ics"
    return server
end
