-- A display as the outside sees it, as in /api/displays.
local clock = require "ctouch.runtime.clock"
local held = require "ctouch.site.held"
local holds = require "ctouch.host.holds"
local known = require "ctouch.keeper.known"

local entry = {}

local STALE_AFTER = 100

--- Whether what is known of it is too old to trust.
---@param display ctouch.Display
---@return boolean
function entry.is_stale(display)
    local _, _, _, age = known.phase(display)
    return not age or age > STALE_AFTER
end

--- The hold that its entry shows. One that merely skips a schedule is about no display.
---@param display ctouch.Display
---@return ctouch.Hold?
function entry.hold(display)
    local hold = held.of(display)
    return hold and (hold.on or not hold.schedule) and hold or nil
end

local briefs = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Hold, table>
local briefs_zone = clock.zone_changes

--- Without `on`, which names other displays.
local function brief(hold)
    if briefs_zone ~= clock.zone_changes then
        briefs = setmetatable({}, getmetatable(briefs))
        briefs_zone = clock.zone_changes
    end
    if not briefs[hold] then
        local shown = holds.show(hold)
        shown.on, shown.from = nil, nil
        briefs[hold] = shown
    end
    return briefs[hold]
end

---@param display ctouch.Display
---@param reused table? an earlier entry to overwrite, which spares a long list a table a display
---@return table
function entry.of(display, reused)
    local phase, failed, power, age = known.phase(display)
    local self, hold = reused or {}, entry.hold(display)
    self.name, self.model, self.address = display.name, display.model, display._line.address
    self.id, self.tags, self.state = display.id, display.tags, phase
    self.age, self.stale = age and age // 1 | 0, not age or age > STALE_AFTER
    self.failed, self.error = failed and not (hold and hold.out_of_service), known.error(display)
    self.held = hold and brief(hold)
    if phase == "on" then
        self.power, self.input = power, known.value(display, "input")
        self.volume, self.mute = known.value(display, "volume"), known.value(display, "mute")
    else
        self.power, self.input, self.volume, self.mute = nil, nil, nil, nil
        if phase == "standby" then
            self.power = power
        end
    end
    return self
end

return entry
