-- Internal. Judges whether the displays that have just fallen silent are enough for an outage.
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local register = require "ctouch.site.outage.register"

local falling = {}

local SHARE = 0.75
--- Seconds: within which they fall silent, and before that in which they were on.
local FALL_WITHIN, ON_WITHIN = 60, 15 * 60
--- Seconds for which an outage takes in more displays. A large fleet's polls are slow to time out.
local GROWS_FOR = 120
--- Seconds. Each look goes over the whole site. Saves come a second after a failure, in another turn.
local LOOK_AFTER = 0.7
local NAMED_MAX = 5

local fallen = {} ---@type table<string, number> when each fell silent, for as long as that counts
local timer ---@type ctouch.Timer?

local function was_on_lately(display)
    local _, seconds = core.internal.silence(display._line.core, display.id)
    return seconds ~= nil and seconds <= ON_WITHIN and not held.is_out_of_service(display)
end

local function has_more_fallen(a, b)
    if #a.fallen ~= #b.fallen then
        return #a.fallen > #b.fallen
    end
    return (a.place or math.huge) < (b.place or math.huge) -- a tag says more than "the site"
end

--- The site and each tag, with how many were on and who has fallen.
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
    table.sort(groups, has_more_fallen)
    return groups
end

local function is_cut_off(group)
    return #group.fallen >= register.LEAST and #group.fallen >= SHARE * group.on
end

local function is_growing(outage)
    return not outage.is_over and core.now() - outage.began <= GROWS_FOR
end

--- The outage that the group's fallen displays belong in, if that has begun.
local function outage_for(group)
    for _, label in ipairs(is_cut_off(group) and group.fallen or {}) do
        local member = register.members[label]
        if member and is_growing(member.outage) then
            return member.outage
        end
    end
    for outage in pairs(register.open) do
        if is_growing(outage) and outage.tag == group.tag then
            return outage
        end
    end
    return nil
end

local function begin(group, newcomers)
    local outage, shown = register.begin(math.floor(loop.wall()), group.tag), {}
    for index = 1, math.min(#newcomers, NAMED_MAX) do
        shown[index] = Site.active.named[newcomers[index]].name
    end
    local text = "an outage: at least %s fell silent together, unasked, such as %s. Check their switch, cable and power"
    local displays = register.describe(outage, #newcomers)
    log.warn(text:format(displays, names.list(shown)), { event = "outage", tag = outage.tag })
    return outage
end

local function judge(group)
    local newcomers = {}
    for _, label in ipairs(group.fallen) do
        if not register.members[label] then
            table.insert(newcomers, label)
        end
    end
    if not newcomers[1] then
        return
    end
    local outage = outage_for(group) or is_cut_off(group) and begin(group, newcomers)
    if not outage then
        return
    elseif outage.tag ~= group.tag then
        outage.tag = nil -- it has spread
    end
    for _, label in ipairs(newcomers) do
        register.join(outage, label)
        changes.tell(Site.active.named[label])
    end
end

--- Judges those that have fallen silent now, rather than in a moment.
function falling.look()
    if not timer then
        return
    end
    loop.cancel(timer)
    timer = nil
    local count = 0
    for label, time in pairs(fallen) do
        if core.now() - time > FALL_WITHIN then
            fallen[label] = nil
        else
            count = count + 1
        end
    end
    if count >= register.LEAST or next(register.open) then
        for _, group in ipairs(count_groups()) do
            judge(group)
        end
    end
end

--- Its keeper has seen it fall silent, unasked.
---@param label string
function falling.add(label)
    if not falling.has(label) then
        fallen[label] = core.now()
        register.missed_off[label] = nil
        timer = timer or loop.after(LOOK_AFTER, falling.look)
    end
end

--- Whether some display may yet turn out to be in an outage.
---@return boolean
function falling.is_looking()
    return next(fallen) ~= nil
end

--- Whether it may yet turn out to be in an outage.
---@param label string
---@return boolean
function falling.has(label)
    return fallen[label] ~= nil and core.now() - fallen[label] <= GROWS_FOR
end

--- It answers again.
---@param label string
function falling.remove(label)
    fallen[label] = nil
end

return falling
