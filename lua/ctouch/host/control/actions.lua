-- What can be asked of a site from outside, the same way by a command, the control socket or HTTP.
-- Each returns nil and why not for a wrong request.
local Report = require "ctouch.keeper.report"
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local batch = require "ctouch.keeper.batch"
local entry = require "ctouch.host.outside.entry"
local explain = require "ctouch.keeper.explain"
local held = require "ctouch.site.held"
local holds = require "ctouch.host.holds"
local known = require "ctouch.keeper.known"
local log = require "ctouch.runtime.log"
local operations = require "ctouch.keeper.operations"
local outages = require "ctouch.site.outages"
local play = require "ctouch.scene.play"
local residence = require "ctouch.host.state.residence"
local selector = require "ctouch.site.selector"
local status = require "ctouch.site.status"
local task = require "ctouch.runtime.task"

local actions = {}

--- Each selector may also be several, with commas between them.
---@param site ctouch.Site
---@param selectors (string|ctouch.Display)[]
---@return ctouch.Display[]?, string?
function actions.select(site, selectors)
    local chosen = selector.split(site, selectors)
    if not next(site.displays) then
        return nil, "the script declares no displays"
    end
    return selector.resolve(site, chosen[1] and chosen)
end

---@param site ctouch.Site
---@param name string
---@param selectors (string|ctouch.Display)[]
---@param progress ctouch.Progress?
---@return ctouch.Report?, string?
function actions.play(site, name, selectors, progress)
    local scene, unknown = Scene.find(site, name)
    local targets, problem = actions.select(site, selectors)
    if not (scene and targets) then
        return nil, unknown or problem
    end
    local cast, miscast = scene:cast(targets)
    for _, displays in ipairs(cast or {}) do
        if displays[1] then
            local report = play(scene, targets, progress)
            residence.flush() -- what it took over must stay ended, whatever becomes of the host
            return report
        end
    end
    return nil, miscast or "the scene has no step for those displays"
end

--- Runs an outside request as a job of the site in force, which a reload lets finish.
---@param body fun(site: ctouch.Site)
---@param on_end fun(raised: boolean)
function actions.start(body, on_end)
    local site = Site.active
    task.start(function()
        body(site)
    end, { site = site, budget = task.BUDGET }, function(problem, trace)
        if problem then
            log.error("a request raised: " .. problem, { event = "raised", traceback = trace })
        end
        on_end(problem ~= nil)
    end)
end

--- Leaves a line in the host's log for a scene that was asked for from outside.
---@param report ctouch.Report
---@param source string
function actions.log_played(report, source)
    log.info(
        ("%s: play %s: %s"):format(source, report.scene, Report.summary(report)),
        { event = "played", scene = report.scene, counts = Report.counts(report) }
    )
end

local function status_plan(model)
    return operations.questions(model, known.SETTINGS)
end

--- What the display has just answered, and what the host knows beyond that.
local function status_of(display, outcome)
    local now = status.of(display)
    local result = Report.result(display, outcome) --[[@as table]]
    result.value = nil
    for name, value in pairs(outcome and outcome.values or {}) do
        result[name] = value
    end
    result.state = now.state
    if now.health == "out_of_service" then
        result = { display = display.name, status = "held", state = "unknown" }
    elseif not display._confirm then
        result.state = "unknown"
    elseif result.power and result.code then
        result.state = "on" -- it said so and then fell silent, which is no sleep
    end
    if now.health == "failed" and not result.code then
        result.status = "failed"
        result.code = now.error.code
        result.message = ("%s (at %s)"):format(explain.message(display, now.error.reason), now.error.time)
    end
    result.outage = now.outage and entry.outage(now.outage)
    result.held = now.hold and holds.show(now.hold)
    return result
end

---@param site ctouch.Site
---@param selectors string[]
---@return { ok: boolean, results: table[] }?, string?
function actions.status(site, selectors)
    local displays, problem = actions.select(site, selectors)
    if not displays then
        return nil, problem
    end
    local asked = {}
    for _, display in ipairs(displays) do
        if display._confirm and not held.is_out_of_service(display) then
            table.insert(asked, display)
        end
    end
    local outcomes = batch(asked, status_plan, { kind = "look", collects = true, may_presume_off = true })
    task.sleep(0) -- for word of the last silences, which may be what shows an outage
    outages.look()
    local report = { ok = true, results = {} }
    for index, display in ipairs(displays) do
        local result = status_of(display, outcomes[display])
        report.results[index] = result
        report.ok = report.ok and not result.code
    end
    return report
end

return actions
