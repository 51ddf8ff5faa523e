-- The commands that list, make and release holds.
local Holds = require "ctouch.host.holds"

local holds = {}

--- With `counted`, each says how many `displays` it covers. `breathe` is called between holds.
---@type ctouch.Action
function holds.list(_, asker, arguments)
    local found = {}
    for _, hold in ipairs(Holds.list()) do
        if arguments.counted then
            hold.displays = Holds.count_displays(asker.scope.site, hold)
        end
        if asker.scope:hold(hold) then
            table.insert(found, hold)
        end
        if arguments.breathe then
            arguments.breathe()
        end
    end
    return found
end

--- Takes the `fields` of site/hold_fields.lua.
---@type ctouch.Action
function holds.add(host, asker, arguments)
    local scope = asker.scope
    local fields, refusal = scope:confine(arguments.fields)
    if not fields then
        return nil, refusal
    end
    return host.holds:add(scope.site, fields, scope.limited and asker.id or nil)
end

local function is_own(scope, id)
    for _, hold in ipairs(Holds.list()) do
        if tostring(hold.id) == id then
            return scope:hold(hold) ~= nil and not hold.shared
        end
    end
    return false
end

--- Ends the hold `id`.
---@type ctouch.Action
function holds.release(host, asker, arguments)
    local scope = asker.scope
    if scope.limited and not is_own(scope, arguments.id) then
        return scope:refuse()
    end
    local hold, refusal = host.holds:release(arguments.id)
    return hold and scope:hold(hold), refusal
end

return holds
