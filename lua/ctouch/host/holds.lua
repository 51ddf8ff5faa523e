-- Makes, lists and releases holds. With a state folder, a change is on disk before it takes effect.
local Document = require "ctouch.host.state.document"
local Site = require "ctouch.site.site"
local civil = require "ctouch.time.civil"
local delayed = require "ctouch.schedule.delayed"
local held = require "ctouch.site.held"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local refuse = require "ctouch.host.refusal"
local sound = require "ctouch.host.state.sound"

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

---@class ctouch.Holds
---@field private state ctouch.State?
---@field private last_id integer the highest that was ever given
local Holds = {}
Holds.__index = Holds

--- The administrator's holds are counted apart from each scoped token's, so that no room can use them up.
--- `bytes` is the size of the file, beyond which no more are made.
local ADMINISTRATOR = { open = 500, stored = 2000, bytes = 16 << 20, kind = "invalid", who = "there are" }
local ROOM = { open = 20, stored = 100, bytes = 8 << 20, kind = "busy", who = "this token has" }
--- Seconds that an ended hold stays beyond the longest catch_up: a booking may be started later than
--- that, and the clock may be set back.
local MARGIN = 7 * 86400

local OPTIONAL = {
    schedule = "string",
    reason = "string",
    token = "string",
    out_of_service = "boolean",
    delay_off = "boolean",
    at_once = "boolean",
    released = "boolean",
}

local function is_moment(value)
    return type(value) == "number" and sound.time(math.floor(value))
end

local function is_hold(hold)
    if type(hold) ~= "table" then
        return false
    end
    for field, kind in pairs(OPTIONAL) do
        if hold[field] ~= nil and type(hold[field]) ~= kind then
            return false
        end
    end
    return math.type(hold.id) == "integer"
        and is_moment(hold.from)
        and (hold["until"] == nil or is_moment(hold["until"]))
        and (hold.on == nil or sound.list(hold.on, sound.text))
end

local function is_sound(data)
    return math.type(data.last_id) == "integer" and sound.list(data.holds, is_hold)
end

local document = Document.new("holds.json", 1, is_sound)

---@return ctouch.Holds
function Holds.new()
    return setmetatable({ last_id = 0 }, Holds)
end

local function adopt(self, data)
    self.last_id = data and data.last_id or 0
    held.set(data and data.holds or {})
end

--- Takes the folder's holds, and stores every change there. Raises for a newer format.
---@param state ctouch.State
function Holds:keep(state)
    self.state = state
    adopt(self, document:read(state))
end

--- Takes a folder's holds without touching it. Returns nil and why not if they cannot be read.
---@param folder string?
---@return true?, string?
function Holds:consult(folder)
    if folder then
        local data, problem = document:peek(folder)
        if problem then
            return nil, problem
        end
        adopt(self, data)
    end
    return true
end

local function show_time(time)
    return time and time > -math.huge and civil.format(math.floor(time), civil.machine_zone()) or nil
end

--- For a hold from site/held.lua.
---@param hold ctouch.Hold
---@return ctouch.ShownHold
function Holds.show(hold)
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
function Holds.list()
    local list, delays = {}, delayed.by_last_hold()
    for index, hold in ipairs(open_holds()) do
        list[index] = Holds.show(hold)
        list[index].switches_off = names_of(delays[hold])
    end
    return list
end

--- How many displays it covers.
---@param site ctouch.Site
---@param hold ctouch.Hold|ctouch.ShownHold
---@return integer
function Holds.count_displays(site, hold)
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

--- How many of the holds were made with that token, and how many of those are open.
local function count_of(list, token)
    local all, open = 0, 0
    for _, hold in ipairs(list) do
        if hold.token == token then
            all = all + 1
            open = open + (is_open(hold) and 1 or 0)
        end
    end
    return all, open
end

--- The holds that are open, or may yet have to keep a missed firing from being caught up. Those of a
--- token that is at its limit lose their margin.
local function still_needed(site, token, limits)
    local longest, needed = 0, {}
    for _, schedule in ipairs(site.schedules) do
        longest = math.max(longest, schedule.catch_up)
    end
    local is_full = count_of(held.all(), token) >= limits.stored
    for _, hold in ipairs(held.all()) do
        local margin = is_full and hold.token == token and 0 or MARGIN
        if (hold["until"] or math.huge) > loop.wall() - longest - margin then
            table.insert(needed, hold)
        end
    end
    return needed
end

local function store(self, data, bytes_max)
    local text = document:encode(data)
    if #text > bytes_max then
        local message = "cannot write %s/%s: the holds name too many displays; use tags"
        return nil, message:format(self.state.path, document.name)
    end
    return document:commit(self.state, text, { last_id = self.last_id, holds = held.all() })
end

local function commit(self, data, hold, bytes_max)
    if self.state then
        local ok, problem = store(self, data, bytes_max)
        if not ok then
            return refuse("failed", problem)
        end
    end
    if require("ctouch.schedule.service").is_serving() then
        local text = ("%s is %s"):format(held.describe(hold), hold.released and "released" or "made")
        log.info(text, { event = "hold", id = hold.id })
    end
    adopt(self, data)
    return Holds.show(hold)
end

--- The new hold, or nil and why not.
---@param site ctouch.Site
---@param fields table `on`, `schedule`, `from`, `until`, `for`, `reason`, `out_of_service` and `delay_off`
---@param token string? the ID of the scoped token that asks
---@return ctouch.ShownHold?, ctouch.Refusal?
function Holds:add(site, fields, token)
    local hold, problem = require "ctouch.site.hold_fields"(site, fields, loop.wall())
    if not hold then
        return refuse("invalid", problem)
    end
    local limits = token and ROOM or ADMINISTRATOR
    local list = still_needed(site, token, limits)
    local stored, open = count_of(list, token)
    if open >= limits.open then
        return refuse(limits.kind, ("%s %d holds already; release some"):format(limits.who, limits.open))
    elseif stored >= limits.stored then
        local message = "%d holds have been made within the script's longest catch_up; try later"
        return refuse(limits.kind, message:format(limits.stored))
    end
    hold.id = self.last_id + 1
    hold.token = token
    table.insert(list, hold)
    return commit(self, { last_id = hold.id, holds = list }, hold, limits.bytes)
end

local function released_copy(hold)
    local copy = {}
    for field, value in pairs(hold) do
        copy[field] = value
    end
    copy.released = true
    copy.at_once = nil
    copy["until"] = loop.wall()
    return copy
end

--- Ends a hold now. Returns as `add` does.
---@param id integer|string
---@return ctouch.ShownHold?, ctouch.Refusal?
function Holds:release(id)
    local list, ended, switches_off = {}, nil, nil
    for _, hold in ipairs(held.all()) do
        if tostring(hold.id) ~= tostring(id) or not is_open(hold) then
            table.insert(list, hold)
        else
            switches_off = names_of(delayed.by_last_hold()[hold])
            ended = released_copy(hold)
            if ended.from < ended["until"] then
                table.insert(list, ended)
            end
        end
    end
    if not ended then
        local shown_id = names.printable(tostring(id):sub(1, 40))
        return refuse("unknown", ("there is no hold %s, or it has ended"):format(shown_id))
    end
    local shown, refusal = commit(self, { last_id = self.last_id, holds = list }, ended, math.huge)
    if shown then
        shown.switches_off = switches_off
    end
    return shown, refusal
end

return Holds
