-- Internal. All that one run of a script declares. A reload fills a new site beside the old one.
local address = require "ctouch.text.address"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local secrets = require "ctouch.text.secrets"
local task = require "ctouch.runtime.task"

---@class ctouch.Site
---@field name string? for people
---@field folder string? where relative paths start
---@field private stand_ins table<ctouch.Deed, function>
---@field displays table<string, ctouch.Display> by key
---@field named table<string, ctouch.Display> by names.label
---@field tagged table<string, table<ctouch.Display, true>> by names.label
---@field sharing table<string, integer> displays on each address
---@field speeds table<string, integer> declared for each serial port
---@field models table<string, ctouch.Model>
---@field last_kinds table<ctouch.Model, table> what the last display of each model shares with the next
---@field scenes table<string, ctouch.Scene> by names.label
---@field schedules ctouch.Schedule[]
---@field schedule_names table<string, integer>
---@field watches ctouch.Watch[]
---@field alerts table[]
---@field heartbeats ctouch.Heartbeat[]
---@field brokers table[] of ctouch.mqtt
---@field has_out_of_service boolean? some display was declared so
---@field hooks function[]
---@field inventories { path: string, columns: ctouch.ColumnReading[] }[] how each sheet was read
---@field warnings string[] doubts about the script and its files, which stop nothing
---@field private warned table<string, true>
---@field private devices table<string, string>
---@field selections table<string, ctouch.Display[]> lists that are still in use, by selector
local Site = {}
Site.__index = Site

--- What a script does to the world, and what is not done while it is only being read.
---@alias ctouch.Deed "give"|"pause"|"announce"|"run"|"stop"|"tolerate"|"tell"|"execute"

--- Counts across sites, so that a display's `_order` also tells it from every other.
local declared = 0

local WARNINGS_MAX = 1000
local WEAK_VALUES = { __mode = "v" }

local function forget_selections(self)
    if next(self.selections) then
        self.selections = setmetatable({}, WEAK_VALUES)
    end
end

---@param folder string?
---@return ctouch.Site
function Site.new(folder)
    return setmetatable({
        folder = folder,
        stand_ins = {},
        selections = setmetatable({}, WEAK_VALUES),
        displays = {},
        named = {},
        tagged = {},
        sharing = {},
        speeds = {},
        devices = {},
        models = {},
        last_kinds = {},
        scenes = {},
        schedules = {},
        schedule_names = {},
        watches = {},
        alerts = {},
        heartbeats = {},
        brokers = {},
        hooks = {},
        inventories = {},
        warnings = {},
        warned = {},
    }, Site)
end

local script = arg and type(arg[0]) == "string" and arg[0]

--- The site in force.
Site.active = Site.new(script and script:match("^(.*)/") or nil)

--- The site that the running code belongs to.
---@return ctouch.Site
function Site.current()
    return task.context().site or Site.active
end

--- Has these deeds done by other functions, until it is called again without.
---@param stand_ins table<ctouch.Deed, function>?
function Site:pretend(stand_ins)
    self.stand_ins = stand_ins or {}
end

--- The function that does a deed for this site.
---@generic F: function
---@param deed ctouch.Deed
---@param real F
---@return F
function Site:does(deed, real)
    return self.stand_ins[deed] or real
end

--- Logs a doubt once, and keeps it for `check`.
---@param message string
---@param fields table? as for the log
function Site:warn(message, fields)
    message = secrets.scrub(message)
    if not self.warned[message] and #self.warnings < WARNINGS_MAX then
        self.warned[message], self.warnings[#self.warnings + 1] = true, message
        log.warn(message, fields)
    end
end

local function in_full(seconds)
    return seconds
end

--- How long a pause of the script lasts.
---@param seconds number
---@return number
function Site:pause(seconds)
    return self:does("pause", in_full)(seconds)
end

---@param path string
---@return string
function Site:path(path)
    return (path:sub(1, 1) == "/" or not self.folder) and path or self.folder .. "/" .. path
end

--- One spelling for each serial device, so that a link and its target are one line.
---@param path string
---@return string
function Site:device(path)
    path = self:path(path)
    local real = core.internal.realpath(path) or path
    self.devices[real] = self.devices[real] or path
    return self.devices[real]
end

local function in_row(holder)
    return holder.row and ", in row " .. holder.row or ""
end

--- Tells `fault` of each clash between a declaration and the displays that are here.
---@param new ctouch.Declaration
---@param fault fun(option: string, problem: string)
function Site:check_room_for(new, fault)
    local twin, speed = self.displays[new.key], self.speeds[new.address]
    local namesake = new.name and self.named[names.label(new.name)]
    if twin then
        fault(
            "id",
            ("%s has this address and ID already (%s, ID %d)%s"):format(
                names.show(twin.name),
                new.address,
                new.id,
                in_row(twin)
            )
        )
    end
    if namesake and not (twin and new.name == new.key) then
        fault("name", ("there is a display named %s already%s"):format(names.show(new.name), in_row(namesake)))
    end
    if speed and new.baud and speed ~= new.baud then
        fault(
            "baud",
            ("%s runs at %d baud for another display, and cannot run at %d too"):format(new.address, speed, new.baud)
        )
    end
end

local function use_declared_speed(used, baud)
    if baud and used.declared_baud ~= baud then
        used.declared_baud = baud
        used.core:set_baud(baud)
    end
end

---@param display ctouch.Display
---@param baud integer?
function Site:add(display, baud)
    local where = display._line.address
    declared = declared + 1
    forget_selections(self)
    display._order = declared
    self.has_out_of_service = self.has_out_of_service or display._in_service == false
    self.displays[display._key], self.named[names.label(display.name)] = display, display
    self.sharing[where], self.speeds[where] = (self.sharing[where] or 0) + 1, baud
    for _, tag in ipairs(display.tags) do
        local key = names.label(tag)
        self.tagged[key] = self.tagged[key] or {}
        self.tagged[key][display] = true
    end
    if self == Site.active or display._line.users == 1 then -- otherwise the site in force still needs its speed
        use_declared_speed(display._line, baud)
    end
end

---@param display ctouch.Display
function Site:remove(display)
    local where = display._line.address
    forget_selections(self)
    self.displays[display._key], self.named[names.label(display.name)] = nil, nil
    self.sharing[where] = self.sharing[where] - 1
    if self.sharing[where] == 0 then
        self.sharing[where], self.speeds[where] = nil, nil
    end
    for _, tag in ipairs(display.tags) do
        local members = self.tagged[names.label(tag)] or {}
        members[display] = nil
        self.tagged[names.label(tag)] = next(members) and members or nil
    end
    if self == Site.active then
        events.emit("changed", display)
    end
end

--- The displays of a set, in declared order.
---@param set table<ctouch.Display, any>
---@return ctouch.Display[]
function Site.in_order(set)
    local orders, by_order, first = {}, {}, math.maxinteger
    for display in pairs(set) do
        orders[#orders + 1], by_order[display._order] = display._order, display
        first = display._order < first and display._order or first
    end
    local unbroken = 0
    while by_order[first + unbroken] do
        unbroken = unbroken + 1
    end
    if unbroken == #orders then -- as a whole fleet usually is
        return table.move(by_order, first, first + unbroken - 1, 1, orders)
    end
    table.sort(orders)
    for index, order in ipairs(orders) do
        orders[index] = by_order[order]
    end
    return orders
end

--- Every display, in declared order. The list is shared: do not change it.
---@return ctouch.Display[]
function Site:all()
    local all = self.selections.all
    if not all then
        local set = {}
        for _, display in pairs(self.displays) do
            set[display] = true
        end
        all = Site.in_order(set)
        self.selections.all = all
    end
    return all
end

--- The displays on one line, in declared order.
---@param shared ctouch.Line
---@return ctouch.Display[]
function Site:on_line(shared)
    local found = {}
    for id = 0, 255 do
        found[self.displays[address.key(shared.address, id)] or false] = true
    end
    found[false] = nil
    return Site.in_order(found)
end

--- Puts the site in force.
function Site:activate()
    Site.active = self
    for _, display in pairs(self.displays) do
        use_declared_speed(display._line, self.speeds[display._line.address])
    end
end

--- Cancels its tasks and closes its displays.
function Site:close()
    self.hooks = {} -- closing a display may end a scene, which would start them
    task.cancel_where(function(context)
        return context.site == self
    end)
    for _, display in ipairs(self:all()) do
        display:close()
    end
end

return Site
