-- Internal. Magic packets, sent when a keeper asks for one.
local core = require "ctouch.core"

---@class ctouch.WakeTarget
---@field mac string six bytes
---@field host string
---@field port integer
---@field problem string? why the last packet did not go out
---@field package lookup table?
---@field package address string? of `host`, if that is a name
---@field package found_at number?

--- Seconds for which a name's address is used; DHCP may move a relay.
local ADDRESS_AGE_MAX = 60

---@param target ctouch.WakeTarget
local function resolve(target)
    target.problem = target.problem or not target.address and "not resolved" or nil
    target.lookup = target.lookup
        or core.internal.resolve(target.host, function(result, text)
            target.lookup, target.found_at = nil, core.now()
            target.address = result == "found" and text or nil
            target.problem = result ~= "found" and text or target.problem
        end)
end

--- A name is looked up first, so its first packet is the next one that is asked for.
---@param display ctouch.Display
return function(display)
    local target, wire = assert(display._wake), display._line.wire
    if wire then
        return wire:wake(display.id)
    end
    local is_address = core.internal.is_address(target.host)
    if not is_address and (not target.address or core.now() - target.found_at > ADDRESS_AGE_MAX) then
        resolve(target)
    end
    local to = is_address and target.host or target.address
    if to then
        target.problem = select(2, core.internal.wake(target.mac, to, target.port))
    end
end
