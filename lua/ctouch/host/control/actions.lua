-- What can be asked of a site from outside, the same way by a command, the control socket or HTTP.
-- Each returns nil and why not for a wrong request.
local Report = require "ctouch.keeper.report"
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local batch = require "ctouch.keeper.batch"
local held = require "ctouch.site.held"
local holds = require "ctouch.host.holds"
local known = require "ctouch.keeper.known"
local log = require "ctouch.runtime.log"
local operations = require "ctouch.keeper.operations"
local play = require "ctouch.scene.play"
local residence = require "ctouch.host.state.residence"
local selector = require "ctouch.site.selector"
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

local function status_of(display, outcome)
    local result = Report.result(display, outcome) --[[@as table]]
    result.value = nil
    for name, value in pairs(outcome and outcome.values or {}) do
        result[name] = value
    end
    local phase = known.phase(display)
    -- One that said "on" and then fell silent has failed, and is not presumed to be asleep.
    result.state = result.power and result.code and "on" or phase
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
    local asked, spared = {}, {}
    for _, display in ipairs(displays) do
        spared[display] = held.is_out_of_service(display) and "held" or not display._confirm and "unconfirmed"
        asked[#asked + 1] = not spared[display] and display or nil
    end
    local outcomes = batch(asked, status_plan, { kind = "look", collects = true, may_presume_off = true })
    local report = { ok = true, results = {} }
    for index, display in ipairs(displays) do
        local result = spared[display] and { display = display.name, status = spared[display], state = "unknown" }
            or status_of(display, outcomes[display])
        local hold = held.of(display)
        result.held = hold and holds.show(hold)
        report.results[index], report.ok = result, report.ok and not result.code
    end
    return report
end

return actions
