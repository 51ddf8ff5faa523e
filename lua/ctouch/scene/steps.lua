-- Internal. A scene's steps as they are played: dated, with the waits folded in, and with a plan for each display.
local Dispatch = require "ctouch.keeper.dispatch"
local operations = require "ctouch.keeper.operations"

---@class ctouch.Step
---@field date integer
---@field offset number seconds that the scene waits before it, in all
---@field stagger number?
---@field displays ctouch.Display[] those that have yet to get it when the playback starts
---@field plan_for fun(display: ctouch.Display): ctouch.Plan? of one of the scene's displays; nil if the step is not for it
---@field released number? the wall time from which it is due, once that is known
---@field is_out boolean? it has been released
---@field missed boolean? it came due while the host was down, and is too old to send

local steps = {}

local function for_nobody()
    return nil
end

local function planner(scene, written, displays, kept, owed)
    local plans, members = {}, nil
    if written.on ~= nil then
        members = {}
        for _, display in ipairs(displays) do
            members[display] = true
        end
    end
    return function(display)
        if members and not members[display] then
            return nil
        end
        local model = display._model
        if not plans[model] then
            local plan = scene:plan(written, model)
            plans[model] = (kept or owed) and operations.mark(plan, kept, owed) or plan
        end
        return plans[model]
    end
end

---@param scene ctouch.Scene
---@param cast ctouch.Display[][]
---@param date integer
---@param kept table<string, true>? the settings to keep
---@param owed table<string, true>? the settings to send; nil for all
---@return ctouch.Step[]
function steps.of(scene, cast, date, kept, owed)
    local list, offset = {}, 0
    for at, written in ipairs(scene.steps) do
        offset = offset + (written.wait or 0)
        local step = { date = date + at - 1, offset = offset, stagger = written.stagger, displays = cast[at] }
        if not written.wait then
            step.plan_for = planner(scene, written, cast[at], kept, owed)
            table.insert(list, step)
        elseif at == #scene.steps then -- a scene lasts as long as its last wait
            step.plan_for = for_nobody
            table.insert(list, step)
        end
    end
    return list
end

--- Has steps outrank whatever is older than the claims on a display, and sends nothing.
---@param list ctouch.Step[]
---@param first integer
---@param last integer
---@param display ctouch.Display
---@param claims ctouch.Dispatch from `claims_at`
function steps.claim(list, first, last, display, claims)
    for index = first, last do
        local plan = list[index].plan_for(display)
        if plan then
            claims:give(display, plan)
        end
    end
end

---@param date integer
---@return ctouch.Dispatch
function steps.claims_at(date)
    return Dispatch.new { kind = "claim", scene = true, date = date }
end

return steps
