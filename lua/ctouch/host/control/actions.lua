-- What can be asked of a site from outside, the same way by a command, the control socket or HTTP.
-- Each returns nil and why not for a wrong request.
local Report = require "ctouch.keeper.report"
local Scene = require "ctouch.scene.scene"
local Site = require "ctouch.site.site"
local batch = require "ctouch.site.job.batch"
local log = require "ctouch.runtime.log"
local operations = require "ctouch.site.job.operations"
local playback = require "ctouch.scene.playback"
local selector = require "ctouch.site.selector"
local task = require "ctouch.runtime.task"

local actions = { STATUS_SETTINGS = { "power", "input", "volume", "mute" } }

--- Each selector may also be several, with commas between them.
---@param site ctouch.Site
---@param selectors string[]
---@return ctouch.Display[]?, string?
local function select_displays(site, selectors)
    local chosen = {}
    for _, text in ipairs(selectors) do
        local splits = text:find("[^%s,]") and not selector.resolve(site, text)
        for part in splits and text:gmatch("[^%s,][^,]*") or text:gmatch(".*") do
            chosen[#chosen + 1] = splits and part:match(".*%S") or part
        end
    end
    if not next(site.displays) then
        return nil, "the script declares no displays"
    end
    return selector.resolve(site, chosen[1] and chosen)
end

---@param site ctouch.Site
---@param name string
---@param selectors string[]
---@param progress ctouch.Progress?
---@return ctouch.Report?, string?
function actions.play(site, name, selectors, progress)
    local scene, unknown = Scene.find(site, name)
    local targets, problem = select_displays(site, selectors)
    if not (scene and targets) then
        return nil, unknown or problem
    end
    local cast, miscast = scene:cast(targets)
    for _, displays in ipairs(cast or {}) do
        if displays[1] then
            return playback.play(scene, targets, progress)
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

--- Asks for power, input, volume and mute.
---@param model ctouch.Model
---@return ctouch.Operation[]
function actions.status_plan(model)
    local plan = {}
    for _, name in ipairs(actions.STATUS_SETTINGS) do
        plan[#plan + 1] = model:setting(name) and operations.get(model, {}, name)
    end
    return plan
end

local function status_of(job)
    local result = Report.result(job) --[[@as table]]
    result.value = nil
    for name, value in pairs(job.values) do
        result[name] = value
    end
    result.state = result.power == true and "on"
        or result.power == false and "standby"
        or result.status == "presumed_off" and "presumed_standby"
        or result.code == "timeout" and "silent"
        or result.code == "unreachable" and "unreachable"
        or "unknown"
    return result
end

---@param site ctouch.Site
---@param selectors string[]
---@return { ok: boolean, results: table[] }?, string?
function actions.status(site, selectors)
    local displays, problem = select_displays(site, selectors)
    if not displays then
        return nil, problem
    end
    local asked, answers = {}, {}
    for _, display in ipairs(displays) do
        asked[#asked + 1] = display._confirm and display or nil
    end
    for _, job in ipairs(batch(asked, actions.status_plan, { collect = true, may_presume_off = true })) do
        answers[job.display] = status_of(job)
    end
    local report = { ok = true, results = {} }
    for index, display in ipairs(displays) do
        report.results[index] = answers[display]
            or { display = display.name, status = "unconfirmed", state = "unknown" }
        report.ok = report.ok and not report.results[index].code
    end
    return report
end

return actions
