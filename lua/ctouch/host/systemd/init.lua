-- Tells systemd when the host is ready, reloading or stopping, how it fares, and that its loop turns.
-- Until `start` has found a service manager, nothing is sent.
local Site = require "ctouch.site.site"
local display_status = require "ctouch.site.status"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"
local service = require "ctouch.schedule.service"

local systemd = {}

--- Seconds: between reports at most, for news to gather, and before a lost change is sent again.
local REPORT_EVERY, GATHER, RETRY = 30, 1, 2
--- Seconds after which a top level that still runs is taken to be the script's own loop. It outlasts a cold scene.
local OWN_LOOP_AFTER = 120
--- What the watchdog allows a program that holds up the loop.
local PROGRAM_USEC = 3600 * 1000000

local phase ---@type "starting"|"ready"|"stopping"|nil
local watchdog_usec ---@type integer?
local timer ---@type ctouch.Timer?
local untold ---@type string? the latest change of phase, until it has been sent
local amiss = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Display, "failed"|ctouch.Outage>
local last_words ---@type string?
local reloads, is_lenient, is_gathering, is_unheard = 0, false, false, false

local function status_line()
    local status = require "ctouch.host.systemd.status"
    if last_words then
        return status.fit(last_words)
    end
    return service.is_serving() and status.of(Site.active) or "running the script's top level"
end

local function report()
    local lines = { untold }
    if watchdog_usec and phase == "ready" then
        lines[#lines + 1] = "WATCHDOG=1"
        lines[#lines + 1] = is_lenient and "WATCHDOG_USEC=" .. watchdog_usec or nil
    end
    lines[#lines + 1] = "STATUS=" .. status_line()
    local sent, problem = native.notify(table.concat(lines, "\n") .. "\n")
    if sent then
        untold, is_lenient = nil, false
    elseif not is_unheard then
        log.warn("cannot reach systemd: " .. problem)
    end
    is_unheard, is_gathering = not sent, false
    local wait = math.min(untold and RETRY or REPORT_EVERY, watchdog_usec and watchdog_usec / 4e6 or math.huge)
    loop.cancel(timer)
    timer = loop.after(wait, report)
end

local function tell(change)
    untold = change
    report()
end

local function report_soon()
    if not is_gathering then
        is_gathering = true
        loop.after(GATHER, report)
    end
end

--- A large fleet always has some display that changes, and the line counts only those that are amiss.
local function on_changed(display)
    local now = not display._closed and display_status.of(display) or {}
    local kind = now.health == "failed" and "failed" or now.outage
    if kind ~= amiss[display] then
        amiss[display] = kind
        report_soon()
    end
end

--- os.execute and io.popen rightly keep the loop from turning. The usual limit is back with its next turn.
local function excuse(library, name)
    local start_program = library[name]
    library[name] = function(...)
        if phase == "ready" and native.notify("WATCHDOG_USEC=" .. PROGRAM_USEC .. "\n") and not is_lenient then
            is_lenient = true
            loop.after(0, report)
        end
        return start_program(...)
    end
end

--- What the script has declared starts only when its top level ends, so it would be wrong to call that ready.
local function judge_long_top_level()
    local site = Site.active
    if phase ~= "starting" then
        return
    elseif site.schedules[1] or site.watches[1] or site.alerts[1] or site.heartbeats[1] or site.brokers[1] then
        log.warn(
            ("not ready after %d s: nothing that the script declares starts until its top level ends. Put a loop in a task"):format(
                OWN_LOOP_AFTER
            )
        )
    else
        systemd.ready()
    end
end

--- Start it just before the script runs.
---@param _ ctouch.Host
---@param on ctouch.Subscribe
---@return ctouch.Service
function systemd.start(_, on)
    local listens, usec = native.service_manager()
    if not listens or loop.is_virtual() then
        return {}
    end
    phase, watchdog_usec = "starting", usec
    if watchdog_usec then
        excuse(os, "execute")
        excuse(io, "popen")
    end
    on("serving", systemd.ready)
    for _, news in ipairs { "report", "ran", "held", "trouble" } do
        on(news, report_soon)
    end
    on("changed", on_changed)
    loop.after(OWN_LOOP_AFTER, judge_long_top_level)
    report()
    return {}
end

--- The script has loaded. Only the first call counts.
function systemd.ready()
    if phase == "starting" then
        phase = "ready"
        tell("READY=1")
    end
end

--- Returns the function to call when the reload has ended, refused or not.
---@return fun()
function systemd.reloading()
    if phase ~= "ready" then
        return function() end
    end
    reloads = reloads + 1
    tell("RELOADING=1\nMONOTONIC_USEC=" .. native.monotonic_usec())
    return function()
        reloads = reloads - 1
        if reloads == 0 and phase == "ready" then
            tell("READY=1")
        end
    end
end

--- Only the first call counts.
---@param failure string? why the script cannot go on
function systemd.stopping(failure)
    if phase and phase ~= "stopping" then
        -- A start that failed must end with the exit status, not as an orderly stop.
        local change = phase == "ready" and (untold == "READY=1" and "READY=1\n" or "") .. "STOPPING=1" or nil
        phase, last_words = "stopping", failure and "failed: " .. failure or "stopped"
        tell(change)
    end
end

return systemd
