-- A display as /api/displays gives it.
local known = require "ctouch.keeper.known"

local STALE_AFTER = 100

---@param display ctouch.Display
---@return table
return function(display)
    local phase, failed, _, age = known.phase(display)
    local entry = {
        name = display.name,
        model = display.model,
        address = display._line.address,
        id = display.id,
        tags = display.tags,
        state = phase,
        age = age and math.floor(age),
        stale = not age or age > STALE_AFTER,
        failed = failed,
        error = known.error(display),
    }
    for _, name in ipairs(phase == "on" and known.SETTINGS or phase == "standby" and { "power" } or {}) do
        entry[name] = known.value(display, name)
    end
    return entry
end
