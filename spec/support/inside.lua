-- Runs a spec's body inside the product, with luassert and a record of the frames sent.
local body, given = ...
local core = require "ctouch.core"
local ctouch = require "ctouch"

local t = require("dkjson").decode(given)
t.frames, t.times = {}, {}
t.host = require("ctouch.host.host").current
_G.assert = require "luassert"

if t.virtual then
    require("ctouch.runtime.loop").use_virtual_clock(t.virtual)
    require("ctouch.runtime.clock").accept()
end
-- Failures are what many specs are after; they must not decide the exit status, which the last listener does.
local _, listeners = debug.getupvalue(require("ctouch.runtime.events").on, 2)
table.remove(listeners.report)

local began = core.now()

function t.elapsed()
    return core.now() - began
end

require("ctouch.site.line").trace(function()
    return function(direction, bytes)
        if direction == "sent" then
            t.frames[#t.frames + 1] = ("%02X %02X %02X"):format(bytes:byte(2, 4))
            t.times[#t.frames] = t.elapsed()
        end
    end
end)

--- The frames sent since the last call, each as "command ID data".
function t.sent()
    local frames = t.frames
    t.frames, t.times = {}, {}
    return frames
end

local made = 0

--- A riva-d2 on a host of its own, unless the options say otherwise.
function t.display(options)
    options, made = options or {}, made + 1
    options.model = options.model or "riva-d2"
    options.host = options.host or not options.serial and ("display-%d.example"):format(made) or nil
    return ctouch.display(options)
end

function t.statuses(report)
    local statuses = {}
    for index, result in ipairs(report.results) do
        statuses[index] = result.code or result.status
    end
    return statuses
end

function t.contains(text, ...)
    for _, part in ipairs { ... } do
        if not tostring(text):find(part, 1, true) then
            error(("expected %q in %q"):format(part, tostring(text)), 2)
        end
    end
end

--- Asserts that a call returned nil, a message with these parts, and this code.
function t.fails(results, code, ...)
    assert.same({ nil, code }, { results[1], results[3] })
    t.contains(results[2], ...)
end

function t.raises(call, ...)
    local ok, problem = pcall(call)
    assert.is_false(ok)
    t.contains(problem, ...)
end

--- Serves what is declared while `story` runs, in a task that outlives reloads.
function t.serving(story)
    local failure
    require("ctouch.runtime.task").start(function()
        ctouch.sleep(0)
        story()
    end, {}, function(problem, trace)
        failure = problem and problem .. "\n" .. tostring(trace)
        ctouch.stop()
    end)
    ctouch.run()
    assert(not failure, failure)
end

--- Sleeps until "HH:MM" or "HH:MM:SS" of the first virtual day.
function t.at(time)
    local hour, minute, second = time:match("^(%d+):(%d+):?([%d.]*)$")
    ctouch.sleep(hour * 3600 + minute * 60 + (tonumber(second) or 0) - (t.boots_at or 0) - t.elapsed())
end

--- Sets the virtual clock to "HH:MM" of the first day, and lets the host notice.
function t.set_clock(time)
    local hour, minute = time:match("^(%d+):(%d+)$")
    local seconds = hour * 3600 + minute * 60
    require("ctouch.runtime.loop").use_virtual_clock(t.midnight + seconds)
    t.boots_at = seconds - t.elapsed()
    ctouch.sleep(5)
end

--- The sets among the frames sent since the last call.
function t.sets()
    local sets = {}
    for _, frame in ipairs(t.sent()) do
        if not frame:find("AA$") then
            table.insert(sets, frame)
        end
    end
    return sets
end

--- Does what SIGHUP does, with this as the script's new text.
function t.reload(source)
    local file = assert(io.open("reloaded.lua", "w"))
    file:write('local ctouch = require "ctouch" ', source)
    file:close()
    require("ctouch.host.script.reload")("reloaded.lua", {})
    ctouch.sleep(0)
end

--- A simulated display's true value, which its keeper does not get to hear.
function t.shows(chosen, name)
    local display = ctouch.select(chosen)[1]
    local setting = display._model:setting(name)
    return setting:decode(display._line.wire.units[display.id]:read(setting))
end

function t.hold(fields)
    local hold, refusal = t.host.holds:add(t.host.site(), fields)
    return hold or error(refusal.message)
end

function t.release(id)
    return t.host.holds:release(id)
end

--- Carries out a command as the control socket would.
function t.command(name, arguments)
    local commands = require "ctouch.host.commands"
    return commands.run(t.host, commands.asker("command", t.host.site()), name, arguments)
end

--- Someone with a remote.
function t.remote(chosen, state)
    ctouch.simulate(chosen, { state = state })
end

function t.misbehave()
    return dofile(debug.getinfo(1, "S").source:match("^@(.*/)") .. "misbehave.lua")
end

--- The kind of a display's failure, or else its health.
function t.health(chosen)
    local status = require("ctouch.site.status").of(ctouch.select(chosen)[1])
    return status.outage and "outage" or status.failure or status.health
end

--- Has every display polled, as a host with a page does.
function t.survey()
    require("ctouch.site.survey").start()
    ctouch.sleep(5)
end

--- A list that fills with each report, as "schedule late: status status".
function t.reports()
    local all = {}
    ctouch.on_report(function(report)
        local title = (report.schedule or "play") .. (report.late and " late" or "")
        all[#all + 1] = title .. ": " .. table.concat(t.statuses(report), " ")
    end)
    return all
end

--- For product.life: `story` runs while the host serves `t.script` from the folder "state".
local function live(story)
    function core.internal.kernel_clock()
        return t.synchronised, (t.uptime or 0) + t.elapsed()
    end
    t.host.folder = "state"
    require("ctouch.host.wiring").keep_state(t.host, true)
    require("ctouch.schedule.service").host { stays = true }
    t.host.usage.stop = function() end -- its thread does not go by the virtual clock
    assert(load(t.script, "=script", "t", setmetatable({ ctouch = ctouch, t = t }, { __index = _G })))()
    for name, options in pairs(t.screens or {}) do
        ctouch.simulate(name, options)
    end
    if t.watches_clock then
        require("ctouch.runtime.loop").is_virtual = function()
            return false
        end
    end
    t.told = t.reports()
    t.serving(function()
        story(ctouch, t)
    end)
end

if t.script_is_hosted then
    live(assert(loadfile(body, "b")))
else
    assert(loadfile(body, "b"))(ctouch, t)
end
