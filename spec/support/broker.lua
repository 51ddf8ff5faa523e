-- A real mosquitto on loopback, and its own clients to talk to it.
local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local Broker = { PASSWORD = "pw-for-the-specs" }
Broker.__index = Broker

local function tool(program, ...)
    return product.start { program = program, env = { LD_PRELOAD = false }, ... }
end

local function words(text)
    local list = {}
    for word in text:gmatch("%S+") do
        list[#list + 1] = word
    end
    return table.unpack(list)
end

--- Writes NAME.pem, which signs itself, and NAME.key.
function Broker.certificate(name, subject)
    local request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=%s"
        .. " -addext subjectAltName=%s -out %s.pem -keyout %s.key"
    tool("openssl", words(request:format(name, subject or "IP:127.0.0.1", name, name))):succeeds()
end

--- `tls` names a certificate, and asks the users north and office for the password. `acl` is a file's text.
function Broker.new(options)
    options = options or {}
    local self = setmetatable({ port = Peer.free_port(), login = "" }, Broker)
    local config = ("user %s\nlistener %d 127.0.0.1\n"):format(uv.os_get_passwd().username, self.port)
    if options.tls then
        world.write("passwords", ("north:%s\noffice:%s\n"):format(Broker.PASSWORD, Broker.PASSWORD))
        tool("mosquitto_passwd", "-U", "passwords"):succeeds()
        config = config .. ("certfile %s.pem\nkeyfile %s.key\n"):format(options.tls, options.tls)
        config = config .. "password_file passwords\n"
        self.login = ("--cafile %s.pem -u office -P %s"):format(options.tls, Broker.PASSWORD)
    else
        config = config .. "allow_anonymous true\n"
    end
    if options.acl then
        config = config .. "acl_file " .. world.write("acl", options.acl) .. "\n"
    end
    world.write("mosquitto.conf", config .. "log_type all\n")
    self.url = ("%s://127.0.0.1:%d"):format(options.tls and "mqtts" or "mqtt", self.port)
    return self:start()
end

--- It remembers nothing of an earlier run.
function Broker:start()
    self.process = tool("mosquitto", "-c", "mosquitto.conf"):await(" running")
    return self
end

function Broker:client(program, ...)
    local arguments = { words(("-h 127.0.0.1 -p %d -q 1 %s"):format(self.port, self.login)) }
    return tool(program, table.unpack(table.move({ ... }, 1, select("#", ...), #arguments + 1, arguments)))
end

function Broker:publish(topic, text, ...)
    self:client("mosquitto_pub", "-t", topic, "-m", text, ...):succeeds()
end

local Watch = {}
Watch.__index = Watch

--- Subscribes to every topic.
function Broker:watch()
    self.watches = (self.watches or 0) + 1
    local id = "watch-" .. self.watches
    local client = self:client("mosquitto_sub", "-i", id, "-t", "#", "-F", "%t %p")
    self.process:await("Sending SUBACK to " .. id)
    return setmetatable({ client = client }, Watch)
end

--- A topic's messages so far: decoded, if they are JSON objects.
function Watch:all(topic)
    local list = {}
    for name, text in self.client.out:gmatch("(%S+) ([^\n]*)\n") do
        if name == topic then
            list[#list + 1] = text:find("^{") and dkjson.decode(text) or text
        end
    end
    return list
end

function Watch:nth(topic, index)
    world.wait(function()
        return self:all(topic)[index]
    end, topic, 60)
    return self:all(topic)[index]
end

--- Waits until a topic's newest message is `wanted`, or has that value in `field`.
function Watch:becomes(topic, wanted, field)
    world.wait(function()
        local newest = table.remove(self:all(topic))
        return (field and newest and newest[field] or newest) == wanted
    end, ("%s to be %q"):format(topic, wanted), 60)
end

--- What a newcomer is sent on a topic, or nil.
function Broker:retained(topic)
    local watch = self:watch()
    self:publish("ctouch/all/play", "") -- hosts ignore it, and it arrives behind what was retained
    watch:nth("ctouch/all/play", 1)
    return watch:all(topic)[1]
end

return Broker
