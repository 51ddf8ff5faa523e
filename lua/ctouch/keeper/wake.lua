-- Internal. Magic packets, sent when a keeper asks for one, and where they went.
local addresses = require "ctouch.text.address"
local core = require "ctouch.core"

---@class ctouch.WakeTarget
---@field mac string six bytes
---@field host string? what `wake` says, or else the display's own; nil on a serial port without `wake`
---@field port integer? only if `wake` is given
---@field problem string? why the last packet did not go out
---@field failed_at number?
---@field sent { at: number, address: string?, [integer]: integer }? the last that did: to an address, and as broadcasts on interfaces
---@field package lookup table?
---@field package address string? of `host`, if that is a name
---@field package stale_at number?

local BROADCAST, PORT = addresses.WAKE_ADDRESS, addresses.WAKE_PORT

--- Seconds for which a name's address is used; DHCP may move a relay.
local ADDRESS_AGE_MAX = 60
--- A whole fleet's names may fail at once, and its connections need the resolver too.
local LOOKUP_PAUSE = 5

local function resolve(target)
    target.problem = target.problem or not target.address and "not resolved" or nil
    target.lookup = target.lookup
        or core.internal.resolve(target.host, function(result, text)
            target.lookup = nil
            if result == "found" then
                target.address, target.stale_at = text, core.now() + ADDRESS_AGE_MAX
            elseif target.port then
                target.address, target.problem = nil, text
            else -- a sleeper's name may lapse, and its last address still tells the way
                target.stale_at = core.now() + LOOKUP_PAUSE
            end
        end)
end

--- A name is looked up first, so its first packet is the next one that is asked for.
local function address_of(target)
    if not target.host or core.internal.is_address(target.host) then
        return target.host
    elseif core.now() >= (target.stale_at or 0) then
        resolve(target)
    end
    return target.address
end

--- Whether the packet went out.
local function send(target, to, interface)
    local ok, problem = core.internal.wake(target.mac, to, target.port or PORT, interface)
    if not ok then
        target.problem, target.failed_at = problem, core.now()
    end
    return ok
end

local usual, usual_until = nil, 0

--- The interface by which a plain broadcast leaves. Displays that wake together ask once.
local function usual_interface()
    if core.now() >= usual_until then
        usual, usual_until = core.internal.route(BROADCAST), core.now() + 0.5
    end
    return usual
end

local function send_by_default(target, address, sent)
    local first, own, has_router = usual_interface(), nil, false
    if address then
        own, has_router = core.internal.route(address)
    end
    if (first or not own) and send(target, BROADCAST, first) then
        sent[1] = first or 0
    end
    if own and own ~= first and send(target, BROADCAST, own) then
        sent[#sent + 1] = own
    end
    -- No broadcast passes a router. This does, for as long as the router knows the display's MAC.
    sent.address = has_router and send(target, address) and address or nil
end

---@param display ctouch.Display
return function(display)
    local target, wire = assert(display._wake), display._line.wire
    if wire then
        return wire:wake(display.id)
    end
    local address, sent = address_of(target), { at = core.now() }
    if not target.port then
        send_by_default(target, address, sent)
    elseif address then
        sent.address = send(target, address) and target.host or nil
    else
        target.failed_at = sent.at
    end
    target.sent = (sent[1] or sent.address) and sent or target.sent
end
