-- Internal. Whether the wall clock can be believed. A machine without a clock battery boots with an old
-- time, and has the right one only once its time service has been heard.
local clock = require "ctouch.runtime.clock"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"

local trust = {}

--- Seconds that anything waits for the clock.
local PATIENCE = 600
--- Seconds. A machine that was not synchronised in this long has no time service to wait for.
local REMEMBERED = 30 * 86400

local WAITING = "the clock is not synchronised, so schedules wait for it, until the machine has been up 10 minutes."
    .. " Check the network and the time service: `timedatectl` shows it"
local DOUBTED = "the clock is still not synchronised. Schedules go by it, but nothing is kept until it is."
    .. " Check the network and the time service: `timedatectl` shows it"

local doubt ---@type string? one of the two messages
local patient_until = 0 -- on the monotonic clock
local on_change ---@type fun()?

local function set_doubt(message)
    doubt = message
    if message then
        log.warn(message, { event = "clock" })
    else
        log.info("the clock is synchronised", { event = "clock" })
    end
    events.emit("trouble", "clock", message, "clock")
end

--- What there is to doubt now, of a machine that has a time service.
local function ask_kernel()
    local is_synchronised, uptime = core.internal.kernel_clock()
    if is_synchronised ~= false then
        return nil
    end
    return uptime < PATIENCE and WAITING or DOUBTED
end

local function ask_again()
    local found = ask_kernel()
    if found ~= doubt then
        clock.look() -- the step that came with it is told while everything still waits
        set_doubt(found)
        assert(on_change)()
    end
    if doubt then
        loop.after(clock.LOOK_EVERY, ask_again)
    end
end

local function has_time_service(store)
    local last_seen = store.synchronised
    if not last_seen then
        return false
    end
    for _, record in pairs(store.records) do
        last_seen = math.max(last_seen, record.seen or record.since)
    end
    return last_seen - store.synchronised <= REMEMBERED
end

--- Call it as the host starts to serve.
---@param store ctouch.Store
---@param listener fun() told when more is allowed
function trust.begin(store, listener)
    on_change = listener
    patient_until = core.now() + PATIENCE
    local found = has_time_service(store) and ask_kernel()
    if found then
        set_doubt(found)
        loop.after(clock.LOOK_EVERY, ask_again)
    end
end

---@return boolean
function trust.allows_schedules()
    return doubt ~= WAITING
end

---@return boolean
function trust.allows_keeps()
    return doubt == nil
end

--- Seconds for which what was stored at that time still waits for the clock to get there.
---@param time number
---@return number
function trust.wait_for(time)
    return math.min(time - loop.wall(), patient_until - core.now())
end

return trust
