-- Internal. Carries what is owed and kept over a reload, a restart or a step of the clock. All three
-- go the same way: the keepers' orders are written down as records, and given again from those.
local Dispatch = require "ctouch.keeper.dispatch"
local Standing = require "ctouch.schedule.standing"
local dates = require "ctouch.keeper.dates"
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"

--- One step of one firing, for displays that have come equally far. Without a schedule, it is only
--- a claim: something newer than a scene that may have to be played again.
---@class ctouch.WantedRecord
---@field date integer as dates.export gives it
---@field settings table<string, any>
---@field displays string[] their keys
---@field schedule string?
---@field due integer?
---@field owed string[]?
---@field kept string[]?
---@field stagger number?
---@field spoiled boolean?

local wanted = {}

local live = {} ---@type table<ctouch.Standing, true>
local suspended = {} ---@type ctouch.WantedRecord[] while no site is served
local served ---@type ctouch.Site?
local store ---@type ctouch.Store?

local function new_record(standing, dispatch, index, letters)
    local record = {
        date = dates.export(dispatch.terms.date),
        schedule = names.printable(standing.schedule.name),
        due = standing.due,
        stagger = dispatch.terms.stagger,
        spoiled = standing.spoiled[dispatch.displays[index]],
        settings = {},
        displays = {},
        owed = {},
        kept = {},
    }
    for at, operation in ipairs(dispatch.plans[index]) do
        local letter = letters:sub(at, at)
        if letter ~= "x" then
            record.settings[operation.name] = operation.value
            record.owed[#record.owed + 1] = letter:find("[ob]") and operation.name
            record.kept[#record.kept + 1] = letter:find("[kb]") and operation.name
        end
    end
    return record
end

local function write_down(standing, records)
    for _, dispatch in ipairs(standing.dispatches) do
        local alike = {}
        for index, display in ipairs(dispatch.open > 0 and dispatch.displays or {}) do
            local letters, plan = dispatch:remaining(index), dispatch.plans[index]
            if letters and letters:find("[okb]") then
                local key = standing.spoiled[display] and letters .. "!" or letters
                alike[plan] = alike[plan] or {}
                if not alike[plan][key] then
                    alike[plan][key] = new_record(standing, dispatch, index, letters)
                    records[#records + 1] = alike[plan][key]
                end
                table.insert(alike[plan][key].displays, display._key)
            end
        end
    end
end

--- A scene that is cut short is played again, and must then find what has overtaken it.
local function write_down_claims(playing, records)
    local alike = {}
    for _, display in ipairs(playing.targets) do
        for _, claim in ipairs(not display._closed and known.claims(display, playing.date + dates.STEPS - 1) or {}) do
            local key = ("%d %s %s"):format(claim[1], claim[2], claim[3])
            if not alike[key] then
                alike[key] = { date = dates.export(claim[1]), settings = { [claim[2]] = claim[3] }, displays = {} }
                records[#records + 1] = alike[key]
            end
            table.insert(alike[key].displays, display._key)
        end
    end
end

local function all_records()
    local records = table.move(suspended, 1, #suspended, 1, {})
    for standing in pairs(live) do
        if standing.playing then
            write_down_claims(standing.playing, records)
        else
            write_down(standing, records)
        end
    end
    return records
end

local function save_soon()
    if store then
        store:save_wanted_soon(all_records)
    end
end

local function on_change(standing)
    live[standing] = standing:is_alive() or nil
    save_soon()
end

events.on("claimed", function(date)
    for standing in pairs(live) do
        if standing.playing and date >= standing.playing.date + dates.STEPS or standing:is_parked() then
            return save_soon()
        end
    end
end)

events.on("held", function()
    for standing in pairs(live) do
        standing:heed_holds()
    end
end)

--- The date just after all that older firings still want of each of these displays, if they want anything.
---@param displays ctouch.Display[]
---@param before integer the date of the firing that asks
---@return table<ctouch.Display, integer|false>
function wanted.dates_to_outrank(displays, before)
    local found = {}
    for _, display in ipairs(displays) do
        found[display] = false
    end
    local function note(date, touched, dispatch)
        for index, display in ipairs(date < before and touched or {}) do
            if found[display] ~= nil and (not dispatch or dispatch:remaining(index)) then
                found[display] = math.max(found[display] or 0, math.min(date + dates.STEPS, before))
            end
        end
    end
    for standing in pairs(live) do
        if standing.playing then
            note(standing.playing.date, standing.playing.targets)
        end
        for _, dispatch in ipairs(standing.dispatches) do
            note(dispatch.terms.date, dispatch.displays, dispatch)
        end
    end
    return found
end

--- What firings owe and keep on a display, oldest first.
---@param display ctouch.Display
---@return { setting: string, value: any, schedule: string, date: integer, owed: boolean, kept: boolean }[]
function wanted.of(display)
    local list = {}
    for standing in pairs(live) do
        for _, dispatch in ipairs(standing.dispatches) do
            for index, other in ipairs(dispatch.displays) do
                for at, letter in (other == display and dispatch:remaining(index) or ""):gmatch("()([okb])") do
                    local operation = dispatch.plans[index][at]
                    list[#list + 1] = {
                        setting = operation.name,
                        value = operation.value,
                        schedule = standing.schedule.name,
                        date = dispatch.terms.date,
                        owed = letter ~= "k",
                        kept = letter ~= "o",
                    }
                end
            end
        end
    end
    table.sort(list, function(a, b)
        return a.date < b.date
    end)
    return list
end

--- A firing's heir. Call `wanted.settle` once it has its orders, and its first report is out.
---@param schedule ctouch.Schedule
---@param due integer
---@return ctouch.Standing
function wanted.new_standing(schedule, due)
    local standing = Standing.new(schedule, due, on_change)
    live[standing] = true
    return standing
end

local function as_set(list, allowed)
    local set = {}
    for _, name in ipairs(list or {}) do
        set[name] = (not allowed or allowed[name]) and true or nil
    end
    return set
end

--- Those of the settings that the model has, leaving out what a stored file should not hold.
local function plan_for(model, settings, chosen)
    local usable = {}
    for _, name in ipairs(chosen) do
        local setting = model:setting(name)
        if setting and setting.name == name and setting ~= model.keys and setting:encode(settings[name]) then
            usable[name] = settings[name]
        end
    end
    return operations.plan(model, {}, usable, true)
end

--- Gives each of the record's displays the settings that `choose` names for it.
local function give(dispatch, record, site, choose)
    local plans = {}
    for _, key in ipairs(record.displays) do
        local display = site.displays[key]
        local chosen = display and choose(display)
        if chosen and chosen[1] then
            local model = display._model
            local kind = model.name .. "\0" .. table.concat(chosen, "\0")
            plans[kind] = plans[kind] or plan_for(model, record.settings, chosen)
            dispatch:give(display, plans[kind])
        end
    end
end

local function resume_claim(record, date, site)
    local all = names.keys(record.settings)
    give(Dispatch.new { kind = "claim", date = date }, record, site, function()
        return all
    end)
end

--- The value with which the schedule's scene now leaves each display, by setting.
local function final_values(schedule)
    local scene, targets = schedule:cast()
    local values = {}
    for at, displays in ipairs(scene and scene:cast(targets) or {}) do
        for _, display in ipairs(displays) do
            -- From the plan, as an alias may stand for another value on each model.
            for _, operation in ipairs(assert(scene):plan(scene.steps[at], display._model)) do
                if operation.name then
                    values[operation.name] = values[operation.name] or {}
                    values[operation.name][display] = operation.value
                end
            end
        end
    end
    return values
end

--- Tells of a display whether it is "held", "was held" since the firing and so is owed nothing, or is "free".
local function hold_sorter(schedule, due)
    local present, past = held.against(schedule.name, loop.wall()), held.against(schedule.name, due, due)
    return function(display)
        return held.among(present, display) and "held" or held.among(past, display) and "was held" or "free"
    end
end

--- Only what the script still asks for: a value that was edited since is neither sent nor held.
local function resume(record, date, standing, final)
    local schedule, all = standing.schedule, names.keys(record.settings)
    local keep, way_of = as_set(record.kept, schedule.keep or {}), hold_sorter(schedule, record.due)
    local function terms(owed)
        return {
            kind = "wish",
            scene = true,
            date = date,
            stagger = record.stagger,
            may_presume_off = record.settings.power == false,
            owed = owed,
            keep = keep,
        }
    end
    local function give_all(dispatch, way)
        give(dispatch, record, schedule.site, function(display)
            if way_of(display) ~= way then
                return nil
            end
            local chosen = {}
            for _, name in ipairs(all) do
                local unedited = final[name] and final[name][display] == record.settings[name]
                chosen[#chosen + 1] = unedited and (way == "free" or keep[name]) and name or nil
            end
            if record.spoiled or #chosen < #all or way ~= "free" then
                standing:spoil(display)
            end
            return chosen
        end)
    end
    give_all(standing:dispatch(terms(as_set(record.owed))), "free")
    if held.all()[1] or schedule.site.has_out_of_service then
        give_all(standing:dispatch(terms {}), "was held")
        give_all(standing:park(terms {}), "held")
    end
end

local function resume_all(records, site)
    local schedules, standings, finals = {}, {}, {}
    for _, schedule in ipairs(records[1] and site.schedules or {}) do
        schedules[names.printable(schedule.name)] = schedule
    end
    table.sort(records, function(a, b)
        return a.date < b.date
    end)
    local shift = records[1] and dates.import(records[#records].date) - records[#records].date
    for _, record in ipairs(records) do
        local schedule, date = schedules[record.schedule], record.date + shift
        if schedule then
            local key = record.due .. " " .. record.schedule
            standings[key] = standings[key] or wanted.new_standing(schedule, record.due)
            finals[schedule] = finals[schedule] or final_values(schedule)
            resume(record, date, standings[key], finals[schedule])
        elseif not record.schedule then
            resume_claim(record, date, site)
        end
    end
    for _, standing in pairs(standings) do
        on_change(standing)
    end
end

local function suspend(standing)
    write_down(standing, suspended)
    standing:withdraw()
    live[standing] = nil
end

local function resume_suspended()
    if served then
        local records = suspended
        suspended = {}
        resume_all(records, served)
    end
    save_soon()
end

--- A firing that outlasted its site moves to the one in force.
---@param standing ctouch.Standing
function wanted.settle(standing)
    standing.playing = nil
    standing:report_soon()
    if standing.schedule.site == served then
        on_change(standing)
    else
        suspend(standing)
        resume_suspended()
    end
end

--- Nothing is retried or kept until a site is served again. Scenes under way go on.
function wanted.suspend()
    served = nil
    for standing in pairs(live) do
        if not standing.playing then
            suspend(standing)
        end
    end
end

--- Gives the site's displays what is owed and kept; the first time, what the store has.
---@param site ctouch.Site
---@param from ctouch.Store
function wanted.serve(site, from)
    wanted.suspend()
    if store ~= from then
        store = from
        table.move(from.wanted, 1, #from.wanted, #suspended + 1, suspended)
    end
    served = site
    resume_suspended()
end

--- Counts the times anew, as the clock has been set.
function wanted.review()
    if served and store then
        wanted.serve(served, store)
    end
end

--- Whether anything is owed or kept.
---@return boolean
function wanted.any()
    return next(live) ~= nil
end

--- Forgets all that is owed and kept. Close the displays first.
function wanted.reset()
    live, suspended, served, store = {}, {}, nil, nil
end

return wanted
