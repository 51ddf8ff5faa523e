-- What was last learnt about each display, from any job, and the polling that keeps it fresh.
local Job = require "ctouch.site.job"
local Site = require "ctouch.site.site"
local actions = require "ctouch.host.control.actions"
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local playback = require "ctouch.scene.playback"
local service = require "ctouch.schedule.service"

---@class ctouch.Knowledge
---@field state string as `status` words it
---@field values table<string, any>
---@field at number? when `state` was learnt, on the monotonic clock
---@field error { code: string, message: string, time: string }?
---@field scene_failed boolean?
---@field misses integer polls in a row
---@field polling boolean?
---@field retried boolean? after a first miss

local known = {}

local POLL_EVERY, STALE_AFTER = 30, 100
--- A round is spread out, so that a large fleet does not fill the loop at once.
local BATCH, BATCH_PAUSE = 200, 0.2
--- The first round waits this many pauses for the script's top level to end.
local START_CHECKS = 25
local SILENCES = { timeout = "silent", unreachable = "unreachable" }

local by_key = {} ---@type table<string, ctouch.Knowledge>

local function of(display)
    by_key[display._key] = by_key[display._key] or { state = "unknown", values = {}, misses = 0 }
    return by_key[display._key]
end

--- One missed poll is not a change.
local function is_doubtful(job, knowledge)
    knowledge.misses = knowledge.misses + (job.background and 1 or 0)
    return job.background and knowledge.misses == 1
end

---@type ctouch.Observer
local observer = {
    confirmed = function(job, setting, value)
        local knowledge = of(job.display)
        -- What it said before it slept or fell silent may no longer hold.
        knowledge.values = knowledge.state == "on" and knowledge.values or {}
        knowledge.values[setting], knowledge.at, knowledge.misses = value, core.now(), 0
        -- In standby nothing but power is answered.
        knowledge.values.power = setting ~= "power" or value
        knowledge.state = knowledge.values.power and "on" or "standby"
    end,
    failed = function(job, code)
        local knowledge = of(job.display)
        if SILENCES[code] and is_doubtful(job, knowledge) then
            return
        elseif SILENCES[code] then
            knowledge.state, knowledge.at = SILENCES[code], core.now()
        end
        knowledge.error = { code = code, message = job:message(), time = loop.timestamp() }
    end,
    presumed_off = function(job)
        local knowledge = of(job.display)
        if not is_doubtful(job, knowledge) then
            knowledge.state, knowledge.at = "presumed_standby", core.now()
        end
    end,
}

local plans = setmetatable({}, { __mode = "k" })

local function poll(display)
    local knowledge, model = of(display), display._model
    if knowledge.polling or display._closed or not display._confirm then
        return
    end
    local job = Job.new(display, function()
        knowledge.polling = false
        if knowledge.misses == 1 and not knowledge.retried then
            loop.after(0, poll, display)
        end
        knowledge.retried = knowledge.misses == 1
    end)
    plans[model] = plans[model] or actions.status_plan(model)
    knowledge.polling, job.background, job.may_presume_off, job.values = true, true, true, {}
    job:start(plans[model])
end

local function sweep(round)
    round = round or { displays = Site.active:all(), done = 0 }
    local last = math.min(round.done + BATCH, #round.displays)
    for index = round.done + 1, last do
        poll(round.displays[index])
    end
    round.done = last
    local more = last < #round.displays
    loop.after(more and BATCH_PAUSE or POLL_EVERY, sweep, more and round)
end

local function sweep_when_serving(tries)
    if service.is_serving() or tries == START_CHECKS then
        return sweep()
    end
    loop.after(BATCH_PAUSE, sweep_when_serving, (tries or 0) + 1)
end

local function note_scene(report)
    for _, result in ipairs(report.results) do
        local display = Site.current().named[names.label(result.display)]
        if display and result.status ~= "superseded" then
            of(display).scene_failed = result.code ~= nil
        end
    end
end

function known.start()
    Job.observer = observer
    table.insert(playback.listeners, note_scene)
    loop.after(0, sweep_when_serving)
end

--- A display as /api/displays gives it.
---@param display ctouch.Display
---@return table
function known.describe(display)
    local knowledge = of(display)
    local age = knowledge.at and math.floor(core.now() - knowledge.at)
    local entry = {
        name = display.name,
        model = display.model,
        address = display._line.address,
        id = display.id,
        tags = display.tags,
        state = knowledge.state,
        age = age,
        stale = not age or age > STALE_AFTER,
        failed = knowledge.scene_failed or knowledge.state == "silent" or knowledge.state == "unreachable",
        error = knowledge.error,
    }
    for _, name in
        ipairs(
            knowledge.state == "on" and actions.STATUS_SETTINGS or knowledge.state == "standby" and { "power" } or {}
        )
    do
        entry[name] = knowledge.values[name]
    end
    return entry
end

return known
