-- Finds out whether each display's last scheduled scene was a power-off. A power-off counts from
-- its end and any other scene from its start, so that no scene's own time counts as unscheduled.
local Scene = require "ctouch.scene.scene"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

---@alias ctouch.TellScheduled fun(display: ctouch.Display, off: boolean)

local scheduled = {}

local casts = setmetatable({}, { __mode = "k" }) ---@type table<table, table|false> by firing
local newest = {} ---@type table<string, integer> by display: the date of its last scheduled scene

--- For each display that the scene touches, whether it ends off.
local function endings(scene, targets)
    local off = {}
    for at, displays in ipairs(scene and scene:cast(targets) or {}) do
        for _, display in ipairs(displays) do
            local power = scene.steps[at].settings.power
            off[display.name] = power == false or power == nil and off[display.name] or false
        end
    end
    return off
end

local function is_newest(display, date)
    newest[display.name] = math.max(newest[display.name] or date, date)
    return newest[display.name] == date
end

local function playing(context)
    for _, schedule in ipairs(context.site.schedules) do
        if schedule.name == context.schedule and not schedule.run then
            return schedule:cast()
        end
    end
end

--- A run function's scene is known only by what it asks of the keepers.
local function heed_power_ons(context, tell)
    for _, display in ipairs(context.site:all()) do
        for _, claim in ipairs(not display._closed and known.claims(display, context.firing.date - 1) or {}) do
            if claim[2] == "power" and claim[3] and known.wishes(display).power then
                tell(display, false)
            end
        end
    end
end

--- Call it whenever settings are asked for: the running task may be a firing.
---@param tell ctouch.TellScheduled
function scheduled.begun(tell)
    local context = task.context()
    local firing = not context.in_hook and context.firing
    if not firing or casts[firing] ~= nil then
        return
    end
    local scene, targets = playing(context)
    casts[firing] = scene and endings(scene, targets) or false
    if not scene then
        loop.after(0, function()
            heed_power_ons(context, tell)
        end)
        return
    end
    for _, display in ipairs(held.effect(context.schedule, targets, loop.wall()).displays) do
        casts[firing][display.name] = nil
    end
    for _, display in ipairs(targets) do
        local off = casts[firing][display.name]
        if off ~= nil and is_newest(display, firing.date) and not off then
            tell(display, false)
        end
    end
end

--- Call it from the task that played the scene.
---@param report ctouch.Report
---@param displays ctouch.Display[] those in it that were not held
---@param tell ctouch.TellScheduled
function scheduled.ended(report, displays, tell)
    local context = task.context()
    if report.late or not (report.schedule and context.firing) then
        return
    end
    local off = casts[context.firing]
    if not off then
        local scene = report.scene and Scene.find(context.site, report.scene) or playing(context)
        off = scene and endings(scene, displays)
    end
    for _, display in ipairs(displays) do
        if is_newest(display, context.firing.date) then
            tell(display, (off and off[display.name] or not off and known.wishes(display).power == false) == true)
        end
    end
end

return scheduled
