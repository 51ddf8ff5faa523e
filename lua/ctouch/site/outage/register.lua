-- Internal. The outages that stand, and who is in each. Displays go by names.label, which outlasts a reload.
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"

---@class ctouch.Outage
---@field time integer when it began, in seconds since 1970
---@field began number the same on the monotonic clock
---@field tag string? none if it is one of the whole site
---@field size integer of how many the most must come back together
---@field members table<string, ctouch.OutageMember> those that are silent, or have only just answered
---@field is_over boolean? most are back together, and the rest have a moment to follow
---@field timer ctouch.Timer?

---@class ctouch.OutageMember
---@field outage ctouch.Outage
---@field key string? its address and ID, by which it is found under a new name
---@field back_at number?
---@field unchecked boolean? an earlier process saw it silent, and this one has not

local register = {
    --- So many displays do not fall silent, or come back, together by chance.
    LEAST = 5,
    --- Change these only through the functions here.
    open = {}, ---@type table<ctouch.Outage, true>
    members = {}, ---@type table<string, ctouch.OutageMember>
    --- Those whose power-off met their silence. That may be before they are known to be in an outage.
    missed_off = {}, ---@type table<string, true>
}

---@param time integer
---@param tag string?
---@return ctouch.Outage
function register.begin(time, tag)
    local outage = { time = time, tag = tag, size = 0, members = {} }
    outage.began = core.now() - math.max(loop.wall() - time, 0)
    register.open[outage] = true
    return outage
end

--- Also for one that moves over from another outage.
---@param outage ctouch.Outage
---@param label string
---@return ctouch.OutageMember
function register.join(outage, label)
    local member, display = register.members[label] or {}, Site.active.named[label]
    if member.outage then
        member.outage.members[label] = nil
        member.outage.size = member.outage.size - 1
    end
    member.outage = outage
    outage.members[label] = member
    outage.size = outage.size + 1
    register.members[label] = member
    if display then
        member.key = display._key
        core.internal.begin_outage(display._line.core, display.id)
    end
    return member
end

--- Returns whether a power-off that waited is now sent.
---@param label string
---@param is_with_the_others boolean
---@return boolean
function register.leave(label, is_with_the_others)
    local display = Site.active.named[label]
    register.members[label].outage.members[label] = nil
    register.members[label] = nil
    register.missed_off[label] = nil
    return display ~= nil and core.internal.end_outage(display._line.core, display.id, is_with_the_others)
end

--- As in "12 displays tagged east".
---@param outage ctouch.Outage
---@param count integer
---@return string
function register.describe(outage, count)
    local displays = names.count(count, "display")
    if outage.tag then
        return ("%s tagged %s"):format(displays, names.printable(outage.tag))
    end
    return displays
end

return register
