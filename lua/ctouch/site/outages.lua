-- Internal. Tells an outage from standby. On the network both are silence, but in an outage many
-- displays fall silent together, unasked, and later come back together.
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local failures = require "ctouch.keeper.failures"
local falling = require "ctouch.site.outage.falling"
local known = require "ctouch.keeper.known"
local names = require "ctouch.text.names"
local register = require "ctouch.site.outage.register"
local returning = require "ctouch.site.outage.returning"

---@class ctouch.StoredOutage
---@field time integer
---@field tag string?
---@field size integer
---@field displays string[] by names.label
---@field missed_off string[] those of them that have missed a power-off

local outages = { look = falling.look }

--- Call it for each change of a display, before anyone else hears of that.
---@param display ctouch.Display
function outages.notice(display)
    if not core.internal.silence(display._line.core, display.id) then
        return
    end
    local label, answers = names.label(display.name), failures.summary(display)
    local member = register.members[label]
    if answers then
        falling.remove(label)
    end
    if member and answers then
        returning.add(display, label)
    elseif member then
        member.unchecked = member.unchecked and known.phase(display) == "unknown"
    elseif answers then
        register.missed_off[label] = nil
        core.internal.end_outage(display._line.core, display.id, false)
    else
        falling.add(label)
    end
end

--- The outage in which a display is silent.
---@param display ctouch.Display
---@return ctouch.Outage?
function outages.of(display)
    local member = next(register.open) and register.members[names.label(display.name)]
    if member and not member.back_at and not member.outage.is_over then
        return member.outage
    end
    return nil
end

--- Those that have just come back count as silent, as nothing is decided about them yet.
---@return ctouch.StoredOutage[]
function outages.record()
    local list = {}
    for outage in pairs(register.open) do
        local stored = { time = outage.time, tag = outage.tag, size = outage.size, displays = {}, missed_off = {} }
        for label in pairs(outage.members) do
            table.insert(stored.displays, label)
            if register.missed_off[label] then
                table.insert(stored.missed_off, label)
            end
        end
        if not outage.is_over then
            table.insert(list, stored)
        end
    end
    return list
end

--- Call it before their displays are declared.
---@param list ctouch.StoredOutage[]
function outages.restore(list)
    for _, stored in ipairs(list) do
        local outage = register.begin(stored.time, stored.tag)
        for _, label in ipairs(stored.displays) do
            register.join(outage, label).unchecked = true
        end
        for _, label in ipairs(stored.missed_off) do
            register.missed_off[label] = true
        end
        outage.size = stored.size
    end
end

local function on_report(report)
    if not (next(register.open) or falling.is_looking()) then
        return
    end
    for _, result in ipairs(report.results) do
        local label = names.label(result.display)
        if result.status == "presumed_off" and (register.members[label] or falling.has(label)) then
            register.missed_off[label] = true
        elseif register.missed_off[label] and Site.active.named[label] then
            register.missed_off[label] = not known.wishes(Site.active.named[label]).power or nil
        end
    end
end

local function on_declared(display)
    local member = next(register.open) and register.members[names.label(display.name)]
    if member then
        member.key = display._key
        core.internal.begin_outage(display._line.core, display.id)
    end
end

local function follow_address(site, label, member)
    local outage, missed_off = member.outage, register.missed_off[label]
    local renamed = site.displays[member.key]
    local new_label = renamed and names.label(renamed.name)
    register.leave(label, false)
    outage.size = outage.size - 1
    if new_label and not register.members[new_label] then
        register.join(outage, new_label).back_at = member.back_at
        register.missed_off[new_label] = missed_off
    end
end

local function on_serving(site)
    local gone = {}
    for label, member in pairs(register.members) do
        if not site.named[label] then
            gone[label] = member
        end
    end
    for label, member in pairs(gone) do
        follow_address(site, label, member)
    end
    for outage in pairs(register.open) do
        returning.review_within(outage, 0)
    end
end

events.on("report", on_report)
events.on("declared", on_declared)
events.on("serving", on_serving)

return outages
