-- Internal. Makes firings of their entries again, for a site whose script may have been edited since.
local ActiveFiring = require "ctouch.schedule.active"
local Playback = require "ctouch.scene.playback"
local Site = require "ctouch.site.site"
local Turns = require "ctouch.keeper.turns"
local dates = require "ctouch.keeper.dates"
local delayed = require "ctouch.schedule.delayed"
local entries = require "ctouch.schedule.entries"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"
local steps = require "ctouch.scene.steps"

local restore = {}

local NOTHING = {}

local function as_set(list)
    local set = {}
    for _, item in ipairs(list or NOTHING) do
        set[item] = true
    end
    return set
end

--- A function that gives an entry's displays. A name finds its display at a corrected address, and an
--- address finds one that was renamed.
local function display_finder(list, site)
    local is_named = {}
    for _, entry in ipairs(list) do
        for _, name in ipairs(entry.names or NOTHING) do
            is_named[site.named[names.label(name)] or false] = true
        end
    end
    return function(entry)
        local found = {}
        for index, key in ipairs(entry.displays) do
            local name = entry.names and entry.names[index]
            local display = name and site.named[names.label(name)]
            if display then
                table.insert(found, display)
            elseif site.displays[key] and not is_named[site.displays[key]] then
                table.insert(found, site.displays[key])
            end
        end
        return found
    end
end

--- A plan for those of the settings that the model has, leaving out what a stored file should not hold.
local function plan_for(model, settings)
    local usable = {}
    for name, value in pairs(settings) do
        local setting = model:setting(name)
        if setting and setting.name == name and setting ~= model.keys and setting:encode(value) then
            usable[name] = value
        end
    end
    return operations.plan(model, {}, usable, true)
end

local function restore_claim(entry, date, displays)
    local claims, plans = steps.claims_at(date), {}
    for _, display in ipairs(displays) do
        plans[display._model] = plans[display._model] or plan_for(display._model, entry.settings)
        claims:give(display, plans[display._model])
    end
end

--- A function that tells whether the schedule's scene leaves a display with a value, or with `on_the_way`
--- passes through it. It goes by the plans, as an alias may stand for another value on each model.
local function script_reader(schedule)
    local final, earlier = {}, {}
    local function note(display, name, value)
        final[name] = final[name] or {}
        if final[name][display] ~= nil then
            local key = ("%s=%s"):format(name, final[name][display])
            earlier[key] = earlier[key] or {}
            earlier[key][display] = true
        end
        final[name][display] = value
    end
    local scene, cast = schedule:cast_steps()
    for at, displays in ipairs(cast or NOTHING) do
        for _, display in ipairs(displays) do
            for _, operation in ipairs(assert(scene):plan(scene.steps[at], display._model)) do
                if operation.name then
                    note(display, operation.name, operation.value)
                end
            end
        end
    end
    return function(display, name, value, on_the_way)
        if final[name] and final[name][display] == value then
            return true
        end
        return on_the_way and (earlier[("%s=%s"):format(name, value)] or NOTHING)[display]
    end
end

--- What is left of an entry for one model, without the settings in `edited`.
local function revised_plan(entry, model, edited, schedule)
    -- A scene that a reload finds under way ends as it began.
    local goes_on = entry.coming and entry.playing and not entry.is_stored
    local settings, kept = {}, as_set(entry.kept)
    for name, value in pairs(entry.settings) do
        if goes_on or not edited[name] then
            settings[name] = value
        end
        if edited[name] or not (schedule.keep and schedule.keep[name]) then
            kept[name] = nil
        end
    end
    local plan = operations.mark(plan_for(model, settings), kept, as_set(entry.owed))
    local is_whole = #plan == #names.keys(entry.settings)
    for _, reason in ipairs(entry.playing and entry.lacking or NOTHING) do
        table.insert(plan, 1, operations.lacking(reason))
        plan.is_met = false
    end
    return { plan = plan, is_whole = is_whole and (entry.playing or not entry.lacking) }
end

--- One firing, while its entries are read from its last step to its first.
local Draft = {}
Draft.__index = Draft

function Draft.new(schedule, asks_for)
    return setmetatable({
        schedule = schedule,
        asks_for = asks_for,
        steps = {},
        cursors = {}, -- by display: what its cursor is to hold
        later = {}, -- by setting: the displays for which a later step sets it
    }, Draft)
end

function Draft:cursor_of(display, entry)
    self.cursors[display] = self.cursors[display] or {}
    local cursor = self.cursors[display]
    for _, mark in ipairs(entries.MARKS) do
        cursor[mark] = cursor[mark] or entry[mark]
    end
    return cursor
end

function Draft:step_at(date, entry)
    if not self.steps[1] or self.steps[1].date ~= date then
        local step = { date = date, offset = entry.offset or 0, stagger = entry.stagger, displays = {}, given = {} }
        step.released = entry.released
        step.is_out = entry.is_out
        if not entry.offset then -- as written before steps had times
            step.released = entry.due
            step.is_out = true
        end
        step.plans = {}
        function step.plan_for(display)
            return step.plans[display]
        end
        table.insert(self.steps, 1, step)
    end
    return self.steps[1]
end

--- The entry's settings whose values the script no longer has for a display, as a set and as a text.
function Draft:edits(entry, settings, display)
    local edited, text = NOTHING, ""
    for _, name in ipairs(settings) do
        self.later[name] = self.later[name] or {}
        -- Later steps that were superseded are not stored.
        local is_on_the_way = self.later[name][display] or entry.superseded
        if not self.asks_for(display, name, entry.settings[name], is_on_the_way) then
            edited = edited == NOTHING and {} or edited
            edited[name] = true
            text = text .. "\0" .. name
        end
        self.later[name][display] = true
    end
    return edited, text
end

function Draft:add_step(entry, date, displays)
    local step, settings, revisions = self:step_at(date, entry), names.keys(entry.settings), {}
    for _, display in ipairs(displays) do
        local cursor = self:cursor_of(display, entry)
        local edited, text = self:edits(entry, settings, display)
        local kind = display.model .. text
        revisions[kind] = revisions[kind] or revised_plan(entry, display._model, edited, self.schedule)
        self.has_edits = self.has_edits or edited ~= NOTHING
        if not revisions[kind].is_whole then
            cursor.spoiled = true
            cursor.is_cut = cursor.is_cut or entry.coming
        end
        if revisions[kind].plan[1] and not step.plans[display] then
            step.plans[display] = revisions[kind].plan
            table.insert(entry.coming and step.displays or step.given, display)
        end
    end
end

function Draft:add_outcome(entry, displays)
    for _, display in ipairs(displays) do
        local cursor = self:cursor_of(display, entry)
        for field, value in pairs(entry.outcome) do
            cursor.outcome = cursor.outcome or {}
            cursor.outcome[field] = value
        end
    end
end

local function fill_cursor(cursor, stored)
    for _, mark in ipairs(entries.MARKS) do
        cursor[mark] = stored[mark]
    end
    cursor.rest_since = stored.rest_from and loop.wall()
    cursor.outcome = stored.outcome
    if stored.is_cut then -- it is no success, whatever becomes of the rest
        cursor.outcome = cursor.outcome or {}
        cursor.outcome.superseded = true
    end
end

function Draft:finish(entry, date)
    local playback = Playback.new(self.schedule.site, self.steps, Site.in_order(self.cursors))
    local firing, stagger = ActiveFiring.new(self.schedule, entry.due, date, playback), 0
    firing.since = entry.since or entry.due
    firing.playing = entry.playing
    firing.has_edits = self.has_edits and entry.playing
    for display, stored in pairs(self.cursors) do
        fill_cursor(playback.cursors[display], stored)
    end
    for _, step in ipairs(self.steps) do
        stagger = math.max(stagger, step.stagger or 0)
    end
    playback.turns = Turns.new(stagger) -- a display may have been switched on just before
    return firing
end

--- A firing that has been read, and has no orders yet.
---@class ctouch.Restored
---@field firing ctouch.ActiveFiring
---@field is_stored boolean? by an earlier process
---@field written number the latest time that the clock had shown to it

--- Gives the orders that the firing's displays had.
---@param firing ctouch.ActiveFiring
function restore.give_orders(firing)
    local playback = firing.playback
    for index, step in ipairs(playback.steps) do
        for _, display in ipairs(step.given or NOTHING) do
            local cursor = playback.cursors[display]
            cursor.last = math.max(cursor.last, index)
            playback:give(cursor, index, false)
        end
        step.given = nil
    end
    playback:review_cursors()
end

local function read_firing(group, draft, find_displays)
    local written = group[1].since or group[1].due
    for index = #group, 1, -1 do
        local entry = group[index]
        if entry.outcome then
            draft:add_outcome(entry, find_displays(entry))
        else
            draft:add_step(entry, entry.date + group.shift, find_displays(entry))
        end
        if entry.is_out and entry.released then
            written = math.max(written, entry.released)
        end
    end
    return { firing = draft:finish(group[1], group.date), is_stored = group[1].is_stored, written = written }
end

local function restore_delay(entry, date, schedule, displays, asks_for)
    local since = entry.since or entry.due
    local delay = { schedule = schedule, date = date, since = since, released = entry.released or since }
    for _, display in ipairs(displays) do
        if asks_for(display, "power", false) then
            delayed.add(display, delay)
        end
    end
end

--- That a removed schedule's keeps and retries end needs no word. A screen that is left on does.
local function warn_of_loss(entry, site)
    if entry.displays[1] and (entry.delayed or entry.coming and entry.playing) then
        local what = entry.delayed and "its delayed power-off" or "the rest of its scene"
        local message = "the script no longer has the schedule %s, so %s is not sent to %s"
        site:warn(message:format(names.show(entry.schedule), what, names.list(entry.names or entry.displays)))
    end
end

--- Gives the claims, notes the delays, and returns the firings whose schedules the site has, oldest first.
---@param list ctouch.WantedEntry[]
---@param site ctouch.Site
---@return ctouch.Restored[]
function restore.all(list, site)
    if not list[1] then
        return {}
    end
    table.sort(list, function(a, b)
        return a.date < b.date
    end)
    local shift = dates.import(list[#list].date) - list[#list].date
    local find_displays, schedules, readers, groups = display_finder(list, site), {}, {}, {}
    for _, schedule in ipairs(site.schedules) do
        schedules[names.printable(schedule.name)] = schedule.play and schedule
    end
    for _, entry in ipairs(list) do
        local schedule, date = schedules[entry.schedule], entry.date + shift
        if schedule then
            readers[schedule] = readers[schedule] or script_reader(schedule)
        end
        if entry.schedule and not schedule then
            warn_of_loss(entry, site)
        elseif not entry.schedule then
            restore_claim(entry, date, find_displays(entry))
        elseif entry.delayed then
            restore_delay(entry, date, schedule, find_displays(entry), readers[schedule])
        else
            local key = ("%d %s"):format(dates.of_scene(date), entry.schedule)
            if not groups[key] then
                groups[key] = { schedule = schedule, date = dates.of_scene(date), shift = shift }
                table.insert(groups, groups[key])
            end
            table.insert(groups[key], entry)
        end
    end
    local restored = {}
    for index, group in ipairs(groups) do
        restored[index] = read_firing(group, Draft.new(group.schedule, readers[group.schedule]), find_displays)
    end
    return restored
end

return restore
