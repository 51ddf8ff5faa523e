-- A host with --listen, and curl to talk to it.
local dkjson = require "dkjson"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local http = { TOKEN = "s3cret-for-the-specs" }

--- Starts a host on a free port. `command` is as for product.start.
function http.host(command)
    command.env = command.env or { CTOUCH_TOKEN = http.TOKEN }
    table.insert(command, 1, "--listen=0")
    local host = product.start(command):await("with the token in")
    host.url, host.port = host.err:match("(http://127%.0%.0%.1:(%d+))/")
    return host
end

--- Returns the status, and the body: decoded if it is JSON.
function http.request(method, url, body, token)
    local command = {
        "-sS",
        "--noproxy",
        "*",
        "--path-as-is",
        "-X",
        method,
        "-w",
        "\n%{http_code}",
        url,
        program = "curl",
        env = { LD_PRELOAD = false },
    }
    if token ~= false then
        table.insert(command, "-HAuthorization: Bearer " .. (token or http.TOKEN))
    end
    if body then
        table.insert(command, "--data-binary")
        table.insert(command, "@" .. world.write("request-body", body))
    end
    local text, status = product.run(command).out:match("^(.*)\n(%d+)$")
    return tonumber(status), text:find("^[%[{]") and dkjson.decode(text) or text
end

--- A raw connection that sends `text`, and whose `received` and `closed` fill in.
function http.connect(host, text)
    local client = { socket = world.own(uv.new_tcp()), received = "" }
    client.socket:connect("127.0.0.1", tonumber(host.port), function()
        client.connected = true
        client.socket:write(text)
        client.socket:read_start(function(_, bytes)
            client.received, client.closed = client.received .. (bytes or ""), not bytes
        end)
    end)
    return client
end

--- Makes a named token for site.lua, and returns its secret. The rest are the command's options.
function http.token(name, ...)
    return (product.start({ "token", "site.lua", "--name", name, ... }):succeeds().out:match("^(%x+)\n$"))
end

--- Whether a program is on the PATH.
function http.has(program)
    return os.execute("command -v " .. program .. " >/dev/null") == true
end

return http
