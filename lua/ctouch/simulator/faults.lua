-- Internal. The ways in which a simulated display misbehaves.
-- Each gets the exchange, and decides whether the display sees the request and what comes back.
local protocol = require "ctouch.model.protocol"

---@class ctouch.Exchange
---@field unit ctouch.Unit
---@field request string
---@field handle fun(): string? lets the display act on the request, and returns its reply
---@field send fun(bytes: string?, delay: number?) answers, that much later than usual
---@field hang_up fun()

---@type table<string, fun(exchange: ctouch.Exchange)>
local faults = {}

function faults.silent() end

--- Broadcasts and magic packets do not arrive either: see Unit:is_cut_off.
function faults.outage() end

---@param exchange ctouch.Exchange
function faults.lost(exchange)
    exchange.handle()
end

---@param exchange ctouch.Exchange
function faults.late(exchange)
    exchange.send(exchange.handle(), 0.7)
end

---@param exchange ctouch.Exchange
function faults.doubled(exchange)
    local reply = exchange.handle()
    exchange.send(reply)
    exchange.send(reply, 0.015)
end

---@param exchange ctouch.Exchange
function faults.split(exchange)
    local reply = exchange.handle() or ""
    for index = 1, #reply do
        exchange.send(reply:sub(index, index), 0.005 * index)
    end
end

---@param exchange ctouch.Exchange
function faults.cut(exchange)
    exchange.send((exchange.handle() or ""):sub(1, 4))
end

---@param exchange ctouch.Exchange
function faults.noise(exchange)
    exchange.send("\x00\xA9\x41\x8A\xFF\xA9" .. (exchange.handle() or ""))
end

---@param exchange ctouch.Exchange
function faults.echo(exchange)
    exchange.send(exchange.request .. (exchange.handle() or ""))
end

---@param exchange ctouch.Exchange
function faults.wrong_id(exchange)
    local reply = exchange.handle()
    exchange.send(reply and reply:sub(1, 2) .. (exchange.unit.id == 1 and "\2" or "\1") .. reply:sub(4))
end

---@param exchange ctouch.Exchange
function faults.nak(exchange)
    exchange.send(exchange.unit:reply(true, exchange.request:byte(2), 0xFF))
end

---@param exchange ctouch.Exchange
function faults.mismatch(exchange)
    local _, command, _, data = exchange.request:byte(1, 4)
    exchange.send(data == protocol.ASK and exchange.handle() or exchange.unit:reply(false, command, data ~ 1))
end

---@param exchange ctouch.Exchange
function faults.hang_up(exchange)
    exchange.handle()
    exchange.hang_up()
end

return faults
