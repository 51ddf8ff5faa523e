-- Internal. Tells an outage from standby. On the network both are silence, but in an outage many
-- displays fall silent together, unasked, and later come back together.
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local failures = require "ctouch.keeper.failures"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"

--- Displays are named by names.label, so that it outlasts a reload.
---@class ctouch.Outage
---@field time integer when it began, in seconds since 1970
---@field began number the same on the monotonic clock
---@field tag string? none if it is one of the whole site
---@field size integer how many have fallen silent
---@field silent table<string, true> those that still are
---@field package back table<string, number> those that have just answered, and when
---@field package is_over boolean? most are back together, and the rest have a moment to follow
---@field package timer ctouch.Timer?

local outages = {}

local internal = core.internal

local LEAST, SHARE = 5, 0.75
--- Seconds: within which they fall silent, before that in which they were on, and within which they come back.
local FALL_WITHIN, ON_WITHIN, BACK_WITHIN = 60, 15 * 60, 120
--- Seconds for which an outage takes in more displays. A large fleet's polls are slow to time out.
local GROWS_FOR = 120
--- Seconds. Each look goes over the whole site. Saves come a second after a failure, in another turn.
local LOOK_AFTER = 0.7
local NAMED_MAX = 5

local open = {} ---@type table<ctouch.Outage, true>
local outage_of = {} ---@type table<string, ctouch.Outage> of those that are silent or just back
local fallen = {} ---@type table<string, number> when each fell silent, for as long as that counts
local look_timer ---@type ctouch.Timer?

local function tell_keeper(label, action, argument)
    local display = Site.active.named[label]
    if display then
        action(display._line.core, display.id, argument)
    end
end

local function tell_changed(labels)
    for label in pairs(labels) do
        if Site.active.named[label] then
            changes.tell(Site.active.named[label])
        end
    end
end

--- As in "12 displays tagged east".
---@param outage { tag: string? }
---@param count integer
---@return string
function outages.describe(outage, count)
    local displays = names.count(count, "display")
    if outage.tag then
        return ("%s tagged %s"):format(displays, names.printable(outage.tag))
    end
    return displays
end

-- Falling silent

local function was_on_lately(display)
    local _, seconds = internal.silence(display._line.core, display.id)
    return seconds ~= nil and seconds <= ON_WITHIN and not held.is_out_of_service(display)
end

--- The site, and then each tag of a display that has fallen silent, with who was on and who has fallen.
local function count_groups()
    local site = { on = 0, fallen = {} }
    local groups, by_tag = { site }, {}
    local function count(group, label)
        group.on = group.on + 1
        if fallen[label] then
            table.insert(group.fallen, label)
        end
    end
    for _, display in ipairs(Site.active:all()) do
        if was_on_lately(display) then
            local label = names.label(display.name)
            count(site, label)
            for _, tag in ipairs(display.tags) do
                local key = names.label(tag)
                if not by_tag[key] then
                    by_tag[key] = { on = 0, fallen = {}, tag = tag, place = #groups }
                    table.insert(groups, by_tag[key])
                end
                count(by_tag[key], label)
            end
        end
    end
    table.sort(groups, function(a, b)
        if #a.fallen ~= #b.fallen then
            return #a.fallen > #b.fallen
        end
        return (a.place or math.huge) < (b.place or math.huge) -- a tag says more than "the site"
    end)
    return groups
end

local function is_cut_off(group)
    return #group.fallen >= LEAST and #group.fallen >= SHARE * group.on
end

local function is_growing(outage)
    return not outage.is_over and core.now() - outage.began <= GROWS_FOR
end

--- The outage that the group's fallen displays belong in, if that has begun.
local function outage_for(group)
    if is_cut_off(group) then
        for _, label in ipairs(group.fallen) do
            if outage_of[label] and is_growing(outage_of[label]) then
                return outage_of[label]
            end
        end
    end
    for outage in pairs(open) do
        if is_growing(outage) and outage.tag == group.tag then
            return outage
        end
    end
    return nil
end

local function new_outage(time, tag)
    local outage = { time = time, tag = tag, size = 0, silent = {}, back = {} }
    outage.began = core.now() - math.max(loop.wall() - time, 0)
    open[outage] = true
    return outage
end

local function log_beginning(outage, newcomers)
    local shown = {}
    for index = 1, math.min(#newcomers, NAMED_MAX) do
        shown[index] = Site.active.named[newcomers[index]].name
    end
    if #newcomers > NAMED_MAX then
        table.insert(shown, "...")
    end
    local text = "an outage: %s fell silent together, unasked (%s). Check their switch, network and power"
    log.warn(
        text:format(outages.describe(outage, #newcomers), names.list(shown)),
        { event = "outage", tag = outage.tag }
    )
end

local function judge(group, joined)
    local newcomers = {}
    for _, label in ipairs(group.fallen) do
        if not outage_of[label] then
            table.insert(newcomers, label)
        end
    end
    local outage = newcomers[1] and outage_for(group)
    if newcomers[1] and not outage and is_cut_off(group) then
        outage = new_outage(math.floor(loop.wall()), group.tag)
        log_beginning(outage, newcomers)
    end
    if not outage then
        return
    elseif outage.tag ~= group.tag then
        outage.tag = nil -- it has spread
    end
    for _, label in ipairs(newcomers) do
        outage.size = outage.size + 1
        outage.silent[label] = true
        outage_of[label] = outage
        joined[label] = true
        tell_keeper(label, internal.begin_outage)
    end
end

--- Judges those that have fallen silent now, rather than in a moment.
function outages.look()
    if not look_timer then
        return
    end
    loop.cancel(look_timer)
    look_timer = nil
    local count, joined = 0, {}
    for label, time in pairs(fallen) do
        if core.now() - time > FALL_WITHIN then
            fallen[label] = nil
        else
            count = count + 1
        end
    end
    if count >= LEAST or next(open) then
        for _, group in ipairs(count_groups()) do
            judge(group, joined)
        end
    end
    tell_changed(joined)
end

-- Coming back

local function leave(outage, label, is_with_the_others)
    outage.silent[label] = nil
    outage.back[label] = nil
    outage_of[label] = nil
    tell_keeper(label, internal.end_outage, is_with_the_others)
end

local function count_of(set)
    local count = 0
    for _ in pairs(set) do
        count = count + 1
    end
    return count
end

--- Those that are still silent count as asleep from now on.
local function close(outage)
    local changed = {}
    open[outage] = nil
    for _, labels in ipairs { outage.silent, outage.back } do
        for label in pairs(labels) do
            changed[label] = true
            leave(outage, label, false)
        end
    end
    tell_changed(changed)
end

local function end_together(outage)
    local text = "the outage is over: %d of the %s are back together"
    log.info(
        text:format(count_of(outage.back), outages.describe(outage, outage.size)),
        { event = "outage", tag = outage.tag }
    )
    outage.is_over = true
    for label in pairs(outage.back) do
        leave(outage, label, true)
    end
    outage.timer = loop.after(BACK_WITHIN, close, outage)
    tell_changed(outage.silent)
end

local review

local function review_within(outage, seconds)
    if not outage.timer or outage.timer.due > core.now() + seconds then
        loop.cancel(outage.timer)
        outage.timer = loop.after(seconds, review, outage)
    end
end

function review(outage)
    outage.timer = nil
    if count_of(outage.back) * 2 > outage.size then
        return end_together(outage)
    end
    local first = math.huge
    for label, time in pairs(outage.back) do
        if core.now() - time >= BACK_WITHIN then
            leave(outage, label, false) -- someone has switched it on, and is using it
        else
            first = math.min(first, time)
        end
    end
    if (count_of(outage.back) + count_of(outage.silent)) * 2 <= outage.size then
        local text = "the outage is over: the %s have come back one by one, or are gone, so none is switched off for it"
        log.info(text:format(outages.describe(outage, outage.size)), { event = "outage", tag = outage.tag })
        close(outage)
    elseif first < math.huge then
        review_within(outage, math.max(first + BACK_WITHIN - core.now(), LOOK_AFTER))
    end
end

--- Call it for each change of a display, before anyone else hears of that.
---@param display ctouch.Display
function outages.notice(display)
    local may_be_cut_off = internal.silence(display._line.core, display.id)
    if not may_be_cut_off then
        return
    end
    local label, answers = names.label(display.name), failures.summary(display)
    local outage = outage_of[label]
    if answers then
        fallen[label] = nil
    end
    if outage and outage.is_over and answers then
        leave(outage, label, true)
    elseif outage and answers and outage.silent[label] then
        outage.silent[label] = nil
        outage.back[label] = core.now()
        review_within(outage, LOOK_AFTER)
    elseif not outage and answers then
        internal.end_outage(display._line.core, display.id, false)
    elseif not outage and (not fallen[label] or core.now() - fallen[label] > GROWS_FOR) then
        fallen[label] = core.now()
        look_timer = look_timer or loop.after(LOOK_AFTER, outages.look)
    end
end

--- The outage in which a display is silent.
---@param display ctouch.Display
---@return ctouch.Outage?
function outages.of(display)
    if not next(open) then
        return nil
    end
    local label = names.label(display.name)
    local outage = outage_of[label]
    if outage and outage.silent[label] and not outage.is_over then
        return outage
    end
    return nil
end

-- Over a reload and a restart

---@class ctouch.StoredOutage
---@field time integer
---@field tag string?
---@field size integer
---@field displays string[] by names.label

--- Those that have just come back count as silent, as nothing is decided about them yet.
---@return ctouch.StoredOutage[]
function outages.record()
    local list = {}
    for outage in pairs(open) do
        local labels = {}
        for _, set in ipairs { outage.silent, outage.back } do
            for label in pairs(set) do
                table.insert(labels, label)
            end
        end
        if not outage.is_over then
            table.insert(list, { time = outage.time, tag = outage.tag, size = outage.size, displays = labels })
        end
    end
    return list
end

--- Call it before their displays are declared.
---@param list ctouch.StoredOutage[]
function outages.restore(list)
    for _, stored in ipairs(list) do
        local outage = new_outage(stored.time, stored.tag)
        outage.size = stored.size
        for _, label in ipairs(stored.displays) do
            outage.silent[label] = true
            outage_of[label] = outage
        end
    end
end

events.on("declared", function(display)
    if next(open) and outage_of[names.label(display.name)] then
        internal.begin_outage(display._line.core, display.id)
    end
end)

events.on("serving", function(site)
    for outage in pairs(open) do
        for label in pairs(outage.silent) do
            if not site.named[label] then
                outage.size = outage.size - 1
                leave(outage, label, false)
            end
        end
        if not outage.is_over then
            review_within(outage, 0)
        end
    end
end)

return outages
