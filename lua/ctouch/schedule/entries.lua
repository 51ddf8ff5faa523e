-- Internal. Writes firings down as plain data, which restore.lua reads and wanted.json holds.
local dates = require "ctouch.keeper.dates"
local known = require "ctouch.keeper.known"
local names = require "ctouch.text.names"

--- One step of one firing, for displays that have come equally far. Without a schedule, it is only
--- a claim: something newer than a step that is still to come.
---@class ctouch.WantedEntry
---@field date integer as dates.export gives it
---@field settings table<string, any>
---@field displays string[] their keys
---@field names string[] of the same displays
---@field schedule string?
---@field due integer?
---@field since number? a hold from then on takes displays out
---@field playing boolean? the firing's report is still to come
---@field offset number? this and the next three are as in their step
---@field released number?
---@field is_out boolean?
---@field stagger number?
---@field coming boolean? they have yet to be given the step, or are in its first try
---@field owed string[]?
---@field kept string[]?
---@field lacking string[]? why each of the step's other settings fails
---@field outcome ctouch.Outcome? makes it no step, but their part of the report
---@field delayed boolean? makes it a power-off that waits for a hold's end
---@field spoiled boolean? this and the next four are as in their cursors
---@field superseded boolean?
---@field late boolean?
---@field powered_on boolean?
---@field rest_from number?
---@field is_stored boolean? an earlier process wrote it, and it has not been taken up yet

local entries = {
    --- What an entry holds of its displays' cursors.
    MARKS = { "spoiled", "superseded", "late", "powered_on", "rest_from" },
}

local OUTCOME_FIELDS = { "code", "reason", "given_up", "refused", "held", "superseded", "presumed_off", "unconfirmed" }
local NOTHING = {}

--- A function that copies these fields of a table. Equal copies are one table, so that entries can be told by it.
local function copier(fields)
    local copies = {}
    return function(source)
        local key = ""
        for index, field in ipairs(fields) do
            if source[field] then
                key = ("%s%d=%s\0"):format(key, index, source[field])
            end
        end
        if not copies[key] then
            copies[key] = {}
            for _, field in ipairs(fields) do
                copies[key][field] = source[field] or nil
            end
        end
        return copies[key]
    end
end

--- The table at the end of a path of keys, made if need be.
local function branch(tree, ...)
    for index = 1, select("#", ...) do
        local key = select(index, ...)
        tree[key] = tree[key] or {}
        tree = tree[key]
    end
    return tree
end

local function new_entry(date)
    return { date = dates.export(date), settings = {}, displays = {}, names = {} }
end

local function enter(entry, display)
    table.insert(entry.displays, display._key)
    table.insert(entry.names, display.name)
end

local function firing_entry(firing, date, marks)
    local entry = new_entry(date)
    entry.schedule = names.printable(firing.schedule.name)
    entry.due = firing.due
    entry.since = firing.since
    entry.playing = firing.playing
    entry.is_stored = firing.awaits_clock
    for field, value in pairs(marks) do
        entry[field] = value
    end
    return entry
end

local function step_entry(firing, step, marks)
    local entry = firing_entry(firing, step.date, marks)
    entry.offset = step.offset
    entry.released = step.released
    entry.is_out = step.is_out
    entry.stagger = step.stagger
    entry.owed = {}
    entry.kept = {}
    return entry
end

local function add_setting(entry, operation, is_owed, is_kept)
    entry.settings[operation.name] = operation.value
    if is_owed then
        table.insert(entry.owed, operation.name)
    end
    if is_kept then
        table.insert(entry.kept, operation.name)
    end
end

local function add_remainder(entry, plan, account)
    for index, operation in ipairs(plan) do
        if not account[index].taken then
            add_setting(entry, operation, account[index].owed, account[index].kept)
        end
    end
end

--- A first try that is cut short is made again whole. Its account, if any, tells what is still kept.
local function add_whole(entry, plan, account)
    entry.coming = true
    for index, operation in ipairs(plan) do
        if operation.name then
            add_setting(entry, operation, not operation.met, (account[index] or operation).kept)
        else
            entry.lacking = entry.lacking or {}
            table.insert(entry.lacking, operation.reason)
        end
    end
end

local function wants_anything(account)
    for _, setting in ipairs(account) do
        if setting.owed or setting.kept then
            return true
        end
    end
    return false
end

--- Collects one firing's entries.
local function new_writer(firing, list)
    local playback, tree, copy_marks = firing.playback, {}, copier(entries.MARKS)
    local writer = { has_entry = {} }
    function writer.marks_of(cursor)
        if cursor:rest_before() <= 0 then
            cursor.rest_from = nil
        end
        return copy_marks(cursor)
    end
    function writer.add(index, cursor, fill, plan, account)
        local marks = writer.marks_of(cursor)
        local alike = branch(tree, index, fill, plan, account, marks)
        if not alike.entry then
            alike.entry = step_entry(firing, playback.steps[index], marks)
            fill(alike.entry, plan, account)
            table.insert(list, alike.entry)
            writer.has_entry[index] = true
        end
        enter(alike.entry, cursor.display)
    end
    return writer
end

local function is_trying(cursor, index)
    return cursor.state == "trying" and cursor.step == index
end

local function write_orders(writer, playback, only)
    playback:each_order(function(index, dispatch, order, cursor)
        if cursor.display._closed or only and cursor.display ~= only then
            return
        end
        local account, plan = dispatch:account(order) or NOTHING, dispatch.plans[order]
        if is_trying(cursor, index) then
            writer.add(index, cursor, add_whole, playback.steps[index].plan_for(cursor.display), account)
        elseif wants_anything(account) then
            for at, setting in ipairs(cursor.state == "owed" and account or NOTHING) do
                if setting.lost then
                    cursor:note_lost(playback, plan[at].name)
                end
            end
            writer.add(index, cursor, add_remainder, plan, account)
        end
    end)
end

local function write_steps_to_come(writer, playback, displays)
    for _, display in ipairs(displays) do
        local cursor = playback.cursors[display]
        for index = cursor.step + 1, cursor.last do
            local plan = playback.steps[index].plan_for(display)
            if plan and not display._closed then
                writer.add(index, cursor, add_whole, plan, NOTHING)
            end
        end
    end
end

local function write_outcomes(writer, firing, list)
    local tree, copy_outcome = {}, copier(OUTCOME_FIELDS)
    for _, display in ipairs(firing.playback.players) do
        local cursor = firing.playback.cursors[display]
        local result, marks = copy_outcome(cursor.outcome or NOTHING), writer.marks_of(cursor)
        local alike = branch(tree, result, marks)
        if not alike.entry then
            alike.entry = firing_entry(firing, firing.date, marks)
            alike.entry.outcome = result
            table.insert(list, alike.entry)
        end
        enter(alike.entry, display)
    end
end

--- Adds a firing's entries to the list.
---@param firing ctouch.ActiveFiring
---@param list ctouch.WantedEntry[]
function entries.add_firing(firing, list)
    local playback, writer = firing.playback, new_writer(firing, list)
    write_orders(writer, playback)
    write_steps_to_come(writer, playback, playback.players)
    if firing.playing then
        write_outcomes(writer, firing, list)
    end
    -- A step that is left to nobody still has its place in time.
    if firing.playing or playback.at < #playback.steps then
        for index = math.max(playback.at, 1), #playback.steps do
            if not writer.has_entry[index] then
                table.insert(list, step_entry(firing, playback.steps[index], NOTHING))
            end
        end
    end
end

--- The entries of a firing's steps for one display.
---@param firing ctouch.ActiveFiring
---@param display ctouch.Display
---@return ctouch.WantedEntry[]
function entries.of_display(firing, display)
    local list = {}
    if firing.playback.cursors[display] then
        local writer = new_writer(firing, list)
        write_orders(writer, firing.playback, display)
        write_steps_to_come(writer, firing.playback, { display })
    end
    return list
end

--- Adds what has been asked of each display from a date on.
---@param since table<ctouch.Display, integer>
---@param list ctouch.WantedEntry[]
function entries.add_claims(since, list)
    local tree = {}
    for display, date in pairs(since) do
        for _, claim in ipairs(not display._closed and known.claims(display, date - 1) or NOTHING) do
            local claimed_at, name, value = table.unpack(claim)
            local alike = branch(tree, claimed_at, name, value)
            if not alike.entry then
                alike.entry = new_entry(claimed_at)
                alike.entry.settings[name] = value
                table.insert(list, alike.entry)
            end
            enter(alike.entry, display)
        end
    end
end

---@param delays table<ctouch.Display, ctouch.Delay>
---@param list ctouch.WantedEntry[]
function entries.add_delays(delays, list)
    local by_delay = {}
    for display, delay in pairs(delays) do
        if not by_delay[delay] then
            local firing = { schedule = delay.schedule, due = math.floor(delay.released), since = delay.since }
            local entry = firing_entry(firing, delay.date, NOTHING)
            entry.delayed = true
            entry.released = delay.released
            entry.settings.power = false
            by_delay[delay] = entry
            table.insert(list, entry)
        end
        enter(by_delay[delay], display)
    end
end

return entries
