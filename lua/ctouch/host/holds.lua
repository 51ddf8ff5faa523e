-- Makes, lists and releases holds. With a state folder, a change is on disk before it takes effect.
local Site = require "ctouch.site.site"
local civil = require "ctouch.time.civil"
local delayed = require "ctouch.schedule.delayed"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local stored = require "ctouch.host.state.holds"

--- A hold as JSON gives it.
---@class ctouch.ShownHold
---@field id integer?
---@field on string[]?
---@field schedule string?
---@field from string?
---@field until string?
---@field reason string?
---@field out_of_service boolean
---@field delay_off true?
---@field switches_off string[]? the displays that its release switches off, where a running host knows of any

local holds = {}

local OPEN_MAX, STORED_MAX = 500, 2000
--- Seconds that an ended hold stays beyond the longest catch_up: a booking may be started later than
--- that, and the clock may be set back.
local MARGIN = 7 * 86400

local state ---@type ctouch.State?
local last_id = 0

local function adopt(data)
    last_id = data.last_id
    held.set(data.holds)
end

--- Takes the folder's holds, and stores every change there. Raises for a newer format.
---@param folder ctouch.State
function holds.keep(folder)
    state = folder
    adopt(stored.read(folder))
end

--- Takes a folder's holds without touching it. Returns nil and why not if they cannot be read.
---@param path string?
---@return true?, string?
function holds.consult(path)
    if path then
        local data, problem = stored.peek(path)
        if not data then
            return nil, problem
        end
        adopt(data)
    end
    return true
end

local function show_time(time)
    return time and time > -math.huge and civil.format(math.floor(time), civil.machine_zone()) or nil
end

--- For a hold from site/held.lua.
---@param hold ctouch.Hold
---@return ctouch.ShownHold
function holds.show(hold)
    return {
        id = hold.id,
        on = hold.on,
        schedule = hold.schedule,
        from = show_time(hold.from),
        ["until"] = show_time(hold["until"]),
        reason = hold.reason,
        out_of_service = hold.out_of_service == true,
        delay_off = hold.delay_off or nil,
    }
end

local function is_open(hold)
    return not hold.released and (hold["until"] or math.huge) > loop.wall()
end

local function open_holds()
    local open = {}
    for _, hold in ipairs(held.all()) do
        if is_open(hold) then
            table.insert(open, hold)
        end
    end
    return open
end

local function names_of(displays)
    if not displays then
        return nil
    end
    local list = Site.in_order(displays)
    for index, display in ipairs(list) do
        list[index] = display.name
    end
    return list
end

--- Those in force and those to come, oldest first.
---@return ctouch.ShownHold[]
function holds.list()
    local list, delays = {}, delayed.by_last_hold()
    for index, hold in ipairs(open_holds()) do
        list[index] = holds.show(hold)
        list[index].switches_off = names_of(delays[hold])
    end
    return list
end

--- How many displays it covers.
---@param site ctouch.Site
---@param hold ctouch.Hold|ctouch.ShownHold
---@return integer
function holds.count_displays(site, hold)
    local covered, count = {}, 0
    for _, text in ipairs(hold.on or { "all" }) do
        local key = names.label(text)
        if key == "all" then
            return #site:all()
        end
        for display in pairs(site.tagged[key] or {}) do
            covered[display] = true
        end
        if site.named[key] then
            covered[site.named[key]] = true
        end
    end
    for _ in pairs(covered) do
        count = count + 1
    end
    return count
end

--- The holds that are open, or may yet have to keep a missed firing from being caught up.
local function still_needed(site)
    local longest, needed = 0, {}
    for _, schedule in ipairs(site.schedules) do
        longest = math.max(longest, schedule.catch_up)
    end
    local horizon = loop.wall() - longest - (#held.all() < STORED_MAX and MARGIN or 0)
    for _, hold in ipairs(held.all()) do
        needed[#needed + 1] = (hold["until"] or math.huge) > horizon and hold or nil
    end
    return needed
end

local function commit(data, hold, deed)
    if state then
        local ok, problem = stored.write(state, data)
        if not ok then
            stored.write(state, { last_id = last_id, holds = held.all() }) -- or a renewed folder would get the change
            return nil, problem, "unsaved"
        end
    end
    if require("ctouch.schedule.service").is_serving() then
        log.info(("%s is %s"):format(held.describe(hold), deed), { event = "hold", id = hold.id })
    end
    adopt(data)
    if state then
        state:flush() -- the retries that it ended must stay ended
    end
    return holds.show(hold)
end

--- The new hold; or nil, why not, and "unsaved" if the fault is the disk's.
---@param site ctouch.Site
---@param fields table `on`, `schedule`, `from`, `until`, `for`, `reason`, `out_of_service` and `delay_off`
---@return ctouch.ShownHold?, string?, string?
function holds.add(site, fields)
    local hold, problem = require "ctouch.site.hold_fields"(site, fields, loop.wall())
    local list = still_needed(site)
    if not hold then
        return nil, problem
    elseif #open_holds() >= OPEN_MAX then
        return nil, ("there are %d holds already; release some"):format(OPEN_MAX)
    elseif #list >= STORED_MAX then
        return nil, ("%d holds have been made within the script's longest catch_up; try later"):format(STORED_MAX)
    end
    hold.id, list[#list + 1] = last_id + 1, hold
    return commit({ last_id = hold.id, holds = list }, hold, "made")
end

--- Ends a hold now. Returns as `add` does.
---@param id integer|string
---@return ctouch.ShownHold?, string?, string?
function holds.release(id)
    local list, ended, switches_off = {}, nil, nil
    for _, hold in ipairs(held.all()) do
        if tostring(hold.id) == tostring(id) and is_open(hold) then
            switches_off = names_of(delayed.by_last_hold()[hold])
            ended = {}
            for field, value in pairs(hold) do
                ended[field] = value
            end
            ended.released, ended.at_once, ended["until"] = true, nil, loop.wall()
            list[#list + 1] = ended.from < ended["until"] and ended or nil
        else
            list[#list + 1] = hold
        end
    end
    if not ended then
        return nil, ("there is no hold %s, or it has ended"):format(names.printable(tostring(id):sub(1, 40)))
    end
    local shown, problem, unsaved = commit({ last_id = last_id, holds = list }, ended, "released")
    if shown then
        shown.switches_off = switches_off
    end
    return shown, problem, unsaved
end

return holds
