-- Internal. One schedule as declared: when it fires, and what it does.
local Except = require "ctouch.schedule.except"
local Scene = require "ctouch.scene.scene"
local dates = require "ctouch.keeper.dates"
local duration = require "ctouch.time.duration"
local held = require "ctouch.site.held"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local selector = require "ctouch.site.selector"
local traceback = require "ctouch.runtime.traceback"
local vocabulary = require "ctouch.model.vocabulary"
local zones = require "ctouch.time.zone"

---@class ctouch.ScheduleOptions
---@field name string?
---@field at string?
---@field cron string?
---@field every number|string|nil
---@field calendar ctouch.Calendar?
---@field edge "start"|"end"|nil
---@field offset number|string|nil
---@field zone string?
---@field except any
---@field catch_up number|string|nil default 15 minutes
---@field play string|table|nil
---@field on any
---@field keep string|string[]|boolean|nil
---@field keep_for number|string|nil
---@field run fun(firing: { schedule: string, time: integer })?

---@class ctouch.Schedule
---@field name string
---@field site ctouch.Site
---@field where string
---@field zone ctouch.Zone
---@field rule ctouch.Rule before exceptions
---@field wording string of the rule; what is stored about another wording does not count
---@field interval number?
---@field ticks boolean? its interval has a fraction of a second, as its times then may
---@field fires_once boolean?
---@field except ctouch.Except
---@field calendars ctouch.Calendar[]
---@field booked ctouch.Booked? if it fires at bookings
---@field catch_up number
---@field play string|ctouch.Scene|nil
---@field on any
---@field keep table<string, true>? the settings to hold against drift
---@field keep_for number?
---@field run function?
---@field order integer its place in the script
local Schedule = {}
Schedule.__index = Schedule

local YEAR = 366 * 86400
local EDGES = { start = "start", ["end"] = "finish", finish = "finish" }

---@class ctouch.Booked
---@field calendar ctouch.Calendar
---@field edge "start"|"finish"
---@field offset integer

local check_options = mistake.options("schedule", {
    "name",
    "at",
    "cron",
    "every",
    "calendar",
    "edge",
    "offset",
    "zone",
    "except",
    "catch_up",
    "play",
    "on",
    "keep",
    "keep_for",
    "run",
})

local function whole_seconds(what, value, least, most)
    local seconds = mistake.unless(duration.parse(what, value, least, most))
    return math.tointeger(seconds) or mistake.raise("%s must be whole seconds, not %s", what, names.show(value))
end

--- Each sets the schedule's rule, and returns its wording.
local RULES = {}

function RULES.at(self, options)
    local rule, fires_once = require("ctouch.time.at")(options.at, self.zone)
    self.rule = mistake.unless(rule, fires_once --[[@as string]])
    self.fires_once = fires_once
    return options.at
end

function RULES.cron(self, options)
    self.rule = mistake.unless(require("ctouch.time.cron")(options.cron, self.zone))
    return options.cron
end

function RULES.every(self, options)
    local ms = math.floor(mistake.unless(duration.parse("every", options.every, 0.05, YEAR)) * 1000 + 0.5)
    self.interval, self.ticks = ms / 1000, ms % 1000 ~= 0
    -- Counted from 1970, so that a restart neither shifts nor postpones it.
    function self.rule(after, limit)
        local due = (math.floor(after * 1000 + 0.5) // ms + 1) * ms
        return due <= limit * 1000 and (due % 1000 == 0 and due // 1000 or due / 1000) or nil
    end
    return "every " .. options.every
end

function RULES.calendar(self, options)
    local calendar, edge = options.calendar, EDGES[options.edge or "start"]
    if not Except.is_calendar(calendar) then
        mistake.raise("calendar must come from ctouch.calendar(path), not %s", names.show(calendar))
    elseif not edge then
        mistake.raise("%s", names.unknown("edge", options.edge, { "start", "end" }))
    end
    local offset = whole_seconds("offset", options.offset or 0, -7 * 86400, 7 * 86400)
    calendar:_add_offset(edge, offset)
    self.rule = calendar:_edges(edge, offset)
    self.calendars[#self.calendars + 1] = calendar
    self.booked = { calendar = calendar, edge = edge, offset = offset }
    return ("booking %s %+ds"):format(options.edge or "start", offset)
end

local function read_rule(self, options)
    local kinds = {}
    for _, kind in ipairs(names.keys(RULES)) do
        kinds[#kinds + 1] = options[kind] ~= nil and kind or nil
    end
    if #kinds ~= 1 then
        mistake.raise("a schedule needs exactly one of at, cron, every and calendar")
    elseif kinds[1] ~= "calendar" and (options.edge or options.offset) then
        mistake.raise("edge and offset go with calendar")
    end
    return RULES[kinds[1]](self, options)
end

local function read_action(self, options)
    if (options.play == nil) == (options.run == nil) then
        mistake.raise("a schedule needs either play or run")
    elseif options.play ~= nil then
        self.play = type(options.play) == "string" and options.play or Scene.new(self.site, options.play)
    elseif options.on ~= nil then
        mistake.raise("on goes with play; a run function chooses its own displays")
    else
        mistake.check_type("run", options.run, "function")
    end
    self.run, self.on = options.run, options.on
end

--- `keep = true`. A baud rate cannot drift without the display falling silent.
local EVERY_SETTING = setmetatable({}, {
    __index = function(_, name)
        return name ~= "baud" or nil
    end,
})

local function read_keep(self, options)
    local keep = options.keep
    if options.keep_for ~= nil and not keep then
        mistake.raise('keep_for goes with keep, as in keep = "power", keep_for = "2h"')
    elseif not keep then
        return
    elseif self.run then
        mistake.raise("keep goes with play: it holds a scene's settings")
    elseif type(keep) == "table" and not next(keep) then
        mistake.raise("keep needs a setting, or true for all of the scene's")
    end
    self.keep = keep == true and EVERY_SETTING or {}
    for key, name in pairs(type(keep) == "table" and keep or { keep ~= true and keep or nil }) do
        if math.type(key) ~= "integer" then
            mistake.raise('keep must be a setting, true, or a list such as { "power", "input" }')
        end
        name = vocabulary.setting(name, self.site.models)
        self.keep[name] = EVERY_SETTING[name] or mistake.raise("baud cannot be kept")
    end
    self.keep_for = options.keep_for ~= nil and mistake.unless(duration.parse("keep_for", options.keep_for)) or nil
end

local function choose_name(self, given, wording)
    local taken = self.site.schedule_names
    if given ~= nil then
        mistake.check_type("a schedule's name", given, "string")
        return taken[given] and mistake.raise("there is a schedule %s already", names.show(given)) or given
    end
    local name = type(self.play) == "string" and wording .. " " .. self.play or wording
    local uses = (taken[name] or 0) + 1
    taken[name] = uses
    return uses == 1 and name or ("%s (%d)"):format(name, uses)
end

--- Raises for a mistake. Its scene and displays may be declared later, and are checked by `cast`.
---@param site ctouch.Site
---@param options ctouch.ScheduleOptions
---@return ctouch.Schedule
function Schedule.declare(site, options)
    check_options(options)
    local self = setmetatable({ site = site, where = traceback.where() }, Schedule)
    self.zone = mistake.unless(zones.get(options.zone))
    self.except = Except.new(options.except, self.zone)
    self.calendars = { table.unpack(self.except.calendars) }
    self.catch_up = mistake.unless(duration.parse("catch_up", options.catch_up or "15m", 0, YEAR))
    local wording = read_rule(self, options)
    read_action(self, options)
    read_keep(self, options)
    self.name, self.wording = choose_name(self, options.name, wording), wording .. " " .. (options.zone or "local")
    site.schedule_names[self.name] = site.schedule_names[self.name] or 1
    self.order = #site.schedules + 1
    site.schedules[self.order] = self
    return self
end

--- Its scene and its displays as they are now, or nil and why not.
---@return ctouch.Scene?, ctouch.Display[]|string|nil
function Schedule:cast()
    local scene, problem = self.play, nil
    if type(scene) == "string" then
        scene, problem = Scene.find(self.site, scene)
    end
    if not scene then
        return nil, problem
    end
    local targets, unknown = selector.resolve(self.site, self.on)
    return targets and scene, targets or unknown
end

--- The hold that skips its run function's firing, in words: one that covered it then, or does now.
--- A scene is played all the same, for the displays that are not held.
---@param time number
---@return string?
function Schedule:held(time)
    local hold = self.run and held.effect(self.name, {}, time, loop.wall()).hold
    return hold and held.describe(hold)
end

--- Its scene, the displays of each step, and its targets; nothing if it has no scene that can be played.
---@return ctouch.Scene?, ctouch.Display[][]?, ctouch.Display[]?
function Schedule:cast_steps()
    local scene, targets = self:cast()
    local cast = scene and scene:cast(targets)
    if not cast then
        return nil
    end
    return scene, cast, targets
end

--- A firing's place in time. Times in a skipped hour all fire as the gap ends, so each is placed a
--- fraction of a second before that, in the order of the times that were asked for.
---@param time integer
---@return number
function Schedule:moment(time)
    if self.interval or self.booked or self.zone:offset(time) == self.zone:offset(time - 1) then
        return time
    end
    local _, wall = self.rule(time - 1, time)
    local skipped = wall and time + self.zone:offset(time) - wall or 0
    return time - skipped / (skipped + 3600)
end

--- Whether its rule names times of day, and does not follow real time.
---@param near integer
---@return boolean
function Schedule:has_fixed_times(near)
    return select(2, self.rule(near - 2 * 86400, near + YEAR)) ~= nil
end

--- The date by which a firing outranks others.
---@param time integer
---@return integer
function Schedule:date(time)
    if self.ticks then
        return dates.of_call()
    end
    return dates.of_firing(self:moment(time), self.order)
end

--- What it does, in a few words.
---@param without_selector boolean?
---@return string
function Schedule:action(without_selector)
    local what = self.run and "run" or "play " .. (type(self.play) == "string" and self.play or "its scene")
    if without_selector or type(self.on) ~= "string" then
        return what
    end
    return what .. " on " .. self.on
end

--- Whether it has only one time, and that is no later than `now`.
---@param now integer
---@return boolean
function Schedule:is_over(now)
    return self.fires_once == true and not self.rule(now, math.maxinteger)
end

--- The first firing later than `after` and no later than `limit`.
---@param after integer
---@param limit integer
---@return integer?
function Schedule:next(after, limit)
    local time = self.rule(after, limit)
    while time do
        local reason, ends = self.except:covers(time)
        if not reason then
            return time
        end
        time = self.rule(math.max(time, ends - 1), limit)
    end
end

--- The last firing later than `after` and no later than `limit`.
---@param after integer
---@param limit integer
---@return integer?
function Schedule:latest(after, limit)
    local time = self:next(after, limit)
    local later = time and self:next(time, limit)
    -- By halves, as a frequent schedule may have missed millions.
    while later do
        local middle = (later + limit) // 2
        time = self:next(middle, limit)
        if not time then
            time, limit = later, middle
        end
        later = self:next(time, limit)
    end
    return time
end

return Schedule
