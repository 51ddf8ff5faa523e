-- Internal. Faults that show only once the whole script has been read.
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local selector = require "ctouch.site.selector"
local traceback = require "ctouch.runtime.traceback"

local faults = {}

--- A column that was filled down would give a warning for every row.
local SHARED_MACS_MAX = 10

---@type table<ctouch.Site, { owners: table<string, ctouch.Display>, shared: integer }>
local macs = setmetatable({}, { __mode = "k" })

events.on("serving", function(site)
    macs[site] = nil -- a fleet's are too many to keep
end)

local function is_in_service(display)
    return display._in_service ~= false
end

local function add(list, schedule, problem)
    list[#list + 1] = ("%sschedule %s: %s"):format(schedule.where, names.show(schedule.name), problem)
end

--- Unknown scenes and selectors, each with its file and line.
---@param site ctouch.Site
---@param schedules ctouch.Schedule[]
---@param watches ctouch.Watch[]
---@return string[]
function faults.unknown_names(site, schedules, watches)
    local list = {}
    for _, schedule in ipairs(schedules) do
        local scene, problem = nil, nil
        if schedule.play then
            scene, problem = schedule:cast()
        end
        if scene then
            problem = select(2, scene:cast {})
            for _, name in ipairs(names.keys(schedule.keep or {})) do
                problem = problem
                    or not scene:sets(name) and ("it cannot keep %s, which its scene does not set"):format(name)
            end
        end
        if problem then
            add(list, schedule, problem)
        end
    end
    for _, watch in ipairs(watches) do
        local _, problem = selector.resolve(site, watch.on)
        list[#list + 1] = problem and watch.where .. "watch: " .. problem
    end
    return list
end

--- The models among the displays in service, and the names of the displays of each.
local function census(displays)
    local models = { names = {} }
    for _, display in ipairs(displays) do
        if is_in_service(display) then
            local model = display._model
            if not models.names[model] then
                models.names[model] = {}
                table.insert(models, model)
            end
            table.insert(models.names[model], display.name)
        end
    end
    return models
end

local function add_unsupported(list, schedule, scene, step, models)
    for _, model in ipairs(models) do
        for _, operation in ipairs(scene:plan(step, model)) do
            if operation.reason then
                add(
                    list,
                    schedule,
                    ("%s, so it fails on %s. List the setting in `optional`, or choose other displays"):format(
                        operation.reason,
                        names.list(models.names[model])
                    )
                )
            end
        end
    end
end

--- Scheduled scenes and watches that ask a model for what it lacks.
---@param site ctouch.Site
---@return string[]
function faults.unsupported(site)
    local list, counted = {}, setmetatable({}, { __mode = "k" })
    for _, schedule in ipairs(site.schedules) do
        local scene, targets = schedule:cast()
        for index, displays in
            ipairs(scene and scene:cast(targets --[[@as table]]) or {})
        do
            counted[displays] = counted[displays] or census(displays)
            add_unsupported(list, schedule, scene, assert(scene).steps[index], counted[displays])
        end
    end
    for _, watch in ipairs(site.watches) do
        local _, problem = watch:displays()
        if problem then
            table.insert(list, problem)
        end
    end
    return list
end

local function cannot_be_woken(display)
    return not display._wake and is_in_service(display) and display:_on_own_port()
end

local function keeps_any(schedule, step)
    for setting in pairs(step.settings or {}) do
        if schedule.keep[setting] then
            return true
        end
    end
    return false
end

local function add_unkept(list, schedule, scene, cast)
    local unkept, seen = {}, {}
    for index, displays in ipairs(cast) do
        if keeps_any(schedule, scene.steps[index]) then
            for _, display in ipairs(displays) do
                if not display._confirm and is_in_service(display) and not seen[display] then
                    seen[display] = true
                    table.insert(unkept, display.name)
                end
            end
        end
    end
    if unkept[1] then
        local problem = "it keeps nothing on %s, as a display with confirm = false cannot be asked"
        add(list, schedule, problem:format(names.list(unkept)))
    end
end

--- Warns if a display that has just been declared has the MAC of one at another address.
---@param display ctouch.Display
function faults.review_mac(display)
    if not (display._wake and is_in_service(display)) then
        return
    end
    local site, mac = display._site, display._wake.mac
    macs[site] = macs[site] or { owners = {}, shared = 0 }
    local known = macs[site]
    local owner = known.owners[mac]
    if not owner or owner._closed then
        known.owners[mac] = display
    elseif owner.address ~= display.address and known.shared < SHARED_MACS_MAX then
        known.shared = known.shared + 1
        local message = "%s%s has the MAC of %s, %s, so one of them cannot be woken. Give each its own"
        site:warn(message:format(traceback.where(), names.show(display.name), names.show(owner.name), display.mac))
    end
end

--- Schedules that reach no display, and displays that one cannot wake or keep.
---@param site ctouch.Site
---@return string[]
function faults.doubts(site)
    local list, seen = {}, {}
    for _, schedule in ipairs(site.schedules) do
        local scene, targets = schedule:cast()
        local cast = scene and scene:cast(targets --[[@as table]])
        local reaches, asleep = false, {}
        for index, displays in ipairs(cast or {}) do
            reaches = reaches or displays[1] ~= nil
            local settings = assert(scene).steps[index].settings
            if settings and settings.power == true and not seen[displays] then
                seen[displays] = true
                for _, display in ipairs(displays) do
                    if not seen[display] and cannot_be_woken(display) then
                        seen[display], asleep[#asleep + 1] = true, display.name
                    end
                end
            end
        end
        if cast and schedule.keep then
            add_unkept(list, schedule, scene, cast)
        end
        if cast and not reaches then
            add(
                list,
                schedule,
                "it reaches no display" .. (targets[1] and ": no step of its scene is for a display in its `on`" or "")
            )
        elseif asleep[1] then
            add(
                list,
                schedule,
                ("it cannot wake %s from standby. Give each a mac, or gateway = true if its host is a serial converter"):format(
                    names.list(asleep)
                )
            )
        end
    end
    return list
end

--- Holds on schedules that the script no longer has.
---@param site ctouch.Site
---@return string[]
function faults.orphaned_holds(site)
    local list, declared = {}, {}
    for _, schedule in ipairs(site.schedules) do
        declared[names.printable(schedule.name)] = true
    end
    for _, hold in ipairs(held.all()) do
        if hold.schedule and not declared[hold.schedule] and held.ending(hold) > loop.wall() then
            local problem = "%s is for the schedule %s, which the script does not have, so it holds nothing"
            local advice = ". Release it, and hold the schedule by its present name"
            table.insert(list, problem:format(held.describe(hold), names.show(hold.schedule)) .. advice)
        end
    end
    return list
end

return faults
