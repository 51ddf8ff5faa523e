-- Internal. Which of a file's events are in force, and which instances of a series they replace.
local civil = require "ctouch.time.civil"
local fault = require "ctouch.calendar.fault"
local instances = require "ctouch.calendar.instances"
local pace = require "ctouch.calendar.pace"
local series = require "ctouch.calendar.series"

--- Those for which no other with the same key has a higher value in the field.
local function highest(all, field, key_of)
    local best, kept = {}, {}
    for _, self in ipairs(all) do
        local key = self.uid and key_of(self) or self
        best[key] = best[key] and best[key] > self[field] and best[key] or self[field]
    end
    for _, self in ipairs(all) do
        kept[#kept + 1] = self[field] == best[self.uid and key_of(self) or self] and self or nil
    end
    return kept
end

local function newest(all, floating)
    local function identity(self)
        return (self.replaces and series.time(self.replaces, floating) or "all") .. " " .. self.uid
    end
    -- Some feeds give all their events one UID, so the date of a change counts only where the starts agree.
    return highest(highest(all, "sequence", identity), "modified", function(self)
        return (not self.replaces and self.start and self.start.wall or "") .. " " .. identity(self)
    end)
end

--- The set of wall times that the series still has, among those that the changes name; nil if unknown.
local function remaining(master, changes, budget)
    local earliest, latest, walls = math.maxinteger, math.mininteger, {}
    for _, change in ipairs(changes) do
        local wall = instances.wall(master, change.replaces)
        earliest, latest = math.min(earliest, wall), math.max(latest, wall)
    end
    local _, problem = fault.catch(instances.each, master, earliest, latest + civil.DAY, budget, function(wall, zone)
        walls[instances.wall(master, { wall = wall, zone = zone })] = true
    end)
    return not problem and budget.steps >= 0 and walls or nil
end

local function apply(master, changes, budget, deleted)
    local is_omitted, is_void, walls = instances.named_by(master, master.omitted), instances.is_void(master), nil
    local ends, ended_by = math.maxinteger, nil
    for _, change in ipairs(changes) do
        local wall = instances.wall(master, change.replaces)
        local is_older = is_void or change.sequence < master.sequence
        if is_older and walls == nil then
            walls = budget.steps > 0 and remaining(master, changes, budget) or false
        end
        local is_orphan = is_older and walls and not walls[wall]
        deleted[change] = deleted[change] or is_orphan or is_omitted(wall, master.start.zone)
        table.insert(master.replaced, change.replaces)
        if change.is_range and not is_orphan then
            change.summary = change.summary == "" and master.summary or change.summary
            table.insert(master.ranges, change)
            if change.cancelled and wall < ends then
                ends, ended_by = wall, change
            end
        end
    end
    for _, change in ipairs(ended_by and changes or {}) do
        deleted[change] = deleted[change]
            or change.sequence <= ended_by.sequence and instances.wall(master, change.replaces) > ends
    end
end

--- Drops older versions and what is deleted, and takes moved instances out of their series.
--- Faulty events stay, to be named.
---@param all ctouch.Series[]
---@param floating ctouch.Zone
---@return ctouch.Series[]
return function(all, floating)
    all = newest(all, floating)
    local changes, deleted, live, pairings = {}, {}, {}, 0
    local budget = { steps = instances.STEPS_MAX, limit = instances.STEPS_MAX }
    for _, self in ipairs(all) do
        if self.uid and self.replaces then
            changes[self.uid] = changes[self.uid] or {}
            table.insert(changes[self.uid], self)
        end
    end
    for _, self in ipairs(all) do
        pace.breathe()
        local own = not self.replaces and changes[self.uid]
        pairings = pairings + (own and #own or 0)
        if pairings > instances.STEPS_MAX then
            fault.raise("too many of its events have the UID of %s", self.title)
        elseif own and self.cancelled then
            for _, change in ipairs(own) do
                deleted[change] = true
            end
        elseif own and not self.problem then
            apply(self, own, budget, deleted)
        end
    end
    for _, self in ipairs(all) do
        live[#live + 1] = not (self.cancelled or deleted[self]) and self or nil
    end
    return live
end
