-- A display as the outside sees it, as in /api/displays.
local clock = require "ctouch.runtime.clock"
local explain = require "ctouch.keeper.explain"
local holds = require "ctouch.host.holds"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local status = require "ctouch.site.status"

local entry = {}

local record = {} ---@type ctouch.Status reused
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

--- A hold that merely skips a schedule is about no display.
local function hold_of(now)
    if now.hold and (now.hold.on or not now.hold.schedule) then
        return brief(now.hold)
    end
    return nil
end

local function error_of(display, error)
    local message = explain.message(display, error.reason)
    return { code = error.code, message = message, cause = error.cause, time = error.time }
end

--- As `status` and an entry show it.
---@param outage ctouch.Outage
---@return { time: string }
function entry.outage(outage)
    return { time = loop.timestamp(outage.time) }
end

---@param display ctouch.Display
---@param reused table? an earlier entry to overwrite, which spares a long list a table a display
---@return table
function entry.of(display, reused)
    local self, now = reused or {}, status.of(display, record)
    self.name = display.name
    self.model = display.model
    self.address = display._line.address
    self.id = display.id
    self.tags = display.tags
    self.state = now.state
    self.age = now.age and math.floor(now.age)
    self.stale = now.stale
    self.failed = now.health == "failed"
    self.error = now.error and error_of(display, now.error)
    self.outage = now.outage and entry.outage(now.outage)
    self.held = hold_of(now)
    self.power, self.input, self.volume, self.mute = nil, nil, nil, nil
    if now.state == "on" or now.state == "standby" then
        self.power = now.power
    end
    if now.state == "on" then
        self.input = known.value(display, "input")
        self.volume = known.value(display, "volume")
        self.mute = known.value(display, "mute")
    end
    return self
end

return entry
