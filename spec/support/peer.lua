-- Displays on loopback or a pseudo-terminal that share no code or tables with the product.
-- They acknowledge whatever is set, and keep a record that specs compare with the vendor's bytes.
local pty = require "pty"
local uv = require "luv"
local world = require "spec.support.world"

local Peer = {}
Peer.__index = Peer

local ASK = 0xAA

local function new(options)
    local self = setmetatable(options or {}, Peer)
    self.frames, self.times, self.bauds, self.clients, self.connections = {}, {}, {}, {}, 0
    self.ids, self.state = self.ids or { 1 }, {}
    for _, id in ipairs(self.ids) do
        self.state[id] = { [0x11] = 1, [0x13] = 11, [0x15] = 0x09, [0x1A] = 3 }
    end
    return self
end

function Peer.ack(id, command, value)
    return string.char(0xA9, 0x41, id, command, value, 0x8A)
end

local function request(self, frame, send)
    local first, command, id, data, last = frame:byte(1, 5)
    local count = #self.frames + 1
    self.frames[count] = (first == 0xA9 and last == 0x8A) and ("%02X %02X %02X"):format(command, id, data) or "garbage"
    self.times[count], self.bauds[count] = world.now(), self.master and pty.baud(self.master)
    local state = not self.asleep and (not self.baud or self.baud == self.bauds[count]) and self.state[id]
    if state and data ~= ASK then
        state[command] = data
    end
    local answer = state and Peer.ack(id, command, state[command] or 0)
    -- `fault` may return a list of { delay, bytes } to send instead.
    for _, piece in ipairs(self.fault and self.fault(count, answer, frame) or { answer and { 0, answer } or nil }) do
        world.after(piece[1], function()
            send(piece[2])
        end)
    end
end

local function serve(self, stream)
    local pending = ""
    stream:read_start(function(_, bytes)
        if not bytes then
            self.clients[stream] = nil
            return world.close(stream)
        end
        pending = pending .. bytes
        while #pending >= 5 do
            request(self, pending:sub(1, 5), function(answer)
                return stream:is_closing() or stream:write(answer)
            end)
            pending = pending:sub(6)
        end
    end)
end

function Peer.tcp(options)
    local self = new(options)
    self.host = self.host or "127.0.0.1"
    self.server = world.own(uv.new_tcp())
    assert(self.server:bind(self.host, self.port or 0))
    assert(self.server:listen(4096, function()
        local client = world.own(uv.new_tcp())
        self.server:accept(client)
        self.clients[client], self.connections = true, self.connections + 1
        serve(self, client)
    end))
    self.port = self.server:getsockname().port
    return self
end

function Peer:hang_up()
    for client in pairs(self.clients) do
        world.close(client)
    end
    self.clients = {}
end

--- Appears behind the link "by-id" in the scratch folder.
function Peer.serial(options)
    local self = new(options)
    self.master, self.slave, self.device = pty.open()
    self.link = world.path(self.link or "by-id")
    uv.fs_unlink(self.link)
    assert(uv.fs_symlink(self.device, self.link))
    self.stream = uv.new_pipe()
    self.stream:open(self.master)
    serve(self, self.stream)
    world.defer(function()
        self:unplug()
    end)
    return self
end

function Peer:unplug()
    world.close(self.stream)
    if self.slave then
        uv.fs_close(self.slave)
        self.slave = nil
    end
end

function Peer:await(count)
    world.wait(function()
        return #self.frames >= count
    end, "frames")
end

--- A loopback port on which nothing listens.
function Peer.free_port()
    local probe = uv.new_tcp()
    probe:bind("127.0.0.1", 0)
    local port = probe:getsockname().port
    probe:close()
    return port
end

--- Takes UDP packets on loopback, and calls `on_packet` with the list so far.
function Peer.udp(on_packet)
    local socket, packets = world.own(uv.new_udp()), {}
    assert(socket:bind("127.0.0.1", 0))
    socket:recv_start(function(_, packet)
        if packet then
            packets[#packets + 1] = packet
            on_packet(packets)
        end
    end)
    return socket:getsockname().port, packets
end

return Peer
