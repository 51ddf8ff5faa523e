-- Internal. With confirm = false, nobody knows whether a power-on found the display on, or whether it
-- is starting and deaf. So the settings that follow within start_time are sent again when that is over.
local Dispatch = require "ctouch.keeper.dispatch"
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local explain = require "ctouch.keeper.explain"
local log = require "ctouch.runtime.log"
local operations = require "ctouch.keeper.operations"
local outcome = require "ctouch.keeper.outcome"
local task = require "ctouch.runtime.task"

--- A display that may be starting.
---@class ctouch.Start
---@field ends number on the monotonic clock
---@field values table<string, any> the newest of each setting that was sent since
---@field dates table<string, integer> so that the keeper drops what something newer has taken
---@field task ctouch.Task? keeps the process alive

local resend = {}

local START_TIME = 20

--- By line and ID, which outlast a reload.
local starts = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Line, table<integer, ctouch.Start>>
local under_way = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Task, true>

local function give_and_wait(display, operation, date)
    local wait <close> = task.wait()
    local dispatch = Dispatch.new({ kind = "wish", scene = true, date = date }, function(self, _, _, verdict, details)
        local result = outcome.add(nil, display, self.plans[1], verdict, details)
        if result and result.code then
            local message = explain.message(display, "not sent again after its start_time: " .. result.reason)
            log.warn(message, { event = "failed", display = display.name, code = result.code })
        end
        wait:finish()
    end)
    function wait.abort()
        dispatch:withdraw()
    end
    dispatch:give(display, { operation })
    wait:block()
end

local function send_again(display, start)
    while core.now() < start.ends do
        task.sleep(start.ends - core.now())
    end
    for _, operation in ipairs(operations.plan(display._model, {}, start.values, true)) do
        local present = display._closed and Site.active.displays[display._key] or display
        if not present._closed and present.model == display.model and start.values[operation.name] ~= nil then
            give_and_wait(present, operation, start.dates[operation.name])
        end
    end
end

local function start_task(display, start)
    start.task = task.start(function()
        send_again(display, start)
    end, {})
    under_way[start.task] = true
end

local function forget(start)
    start.values = {}
    start.ends = 0
    if start.task then
        start.task:cancel()
    end
end

local function note_power_on(display)
    starts[display._line] = starts[display._line] or {}
    local start = starts[display._line][display.id]
    if not start or core.now() >= start.ends then
        start = { values = {}, dates = {} }
        starts[display._line][display.id] = start
    end
    start.ends = core.now() + (display._start_time or START_TIME)
end

local function note_sent(display, operation, date)
    local start = (starts[display._line] or {})[display.id]
    local changed = operation.changes and display._model:setting_at(operation.changes)
    if operation.name == "power" and operation.value then
        note_power_on(display)
    elseif not start then
        return
    elseif operation.name == "power" or changed and changed.name == "power" then
        forget(start)
    elseif changed and operation.changes == operation.command then -- raw bytes have set a newer value
        start.values[changed.name] = nil
    elseif operation.name and not operation.once and core.now() < start.ends then
        start.values[operation.name] = operation.value
        start.dates[operation.name] = date
        if not start.task then
            start_task(display, start)
        end
    end
end

events.on("sent", function(sender, operation, date)
    local hearers = { sender }
    -- A setting with ID 0 is sent again the same way, so the others need not send it too.
    if operation.broadcast or sender.id == 0 and (operation.name == "power" or operation.changes) then
        hearers = sender._site:on_line(sender._line)
    end
    for _, display in ipairs(hearers) do
        if not display._confirm then
            note_sent(display, operation, date)
        end
    end
end)

--- Returns when nothing is left to be sent again.
function resend.await()
    while next(under_way) do
        local first = next(under_way)
        under_way[first] = nil
        first:wait()
    end
end

return resend
