-- The commands that reach displays.
local Report = require "ctouch.keeper.report"
local batch = require "ctouch.keeper.batch"
local entry = require "ctouch.host.commands.entry"
local explain = require "ctouch.keeper.explain"
local group = require "ctouch.site.group"
local held = require "ctouch.site.held"
local holds = require "ctouch.host.holds"
local json = require "ctouch.text.json"
local known = require "ctouch.keeper.known"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"
local outages = require "ctouch.site.outages"
local play = require "ctouch.scene.play"
local refuse = require "ctouch.host.refusal"
local status = require "ctouch.site.status"
local task = require "ctouch.runtime.task"
local troubles = require "ctouch.host.troubles"
local typed = require "ctouch.text.typed"
local vocabulary = require "ctouch.model.vocabulary"

local displays = {}

--- A command that stands in for the host prints its result, and needs no log.
local function log_done(host, asker, text, fields)
    if host.is_running then
        log.info(("%s: %s"):format(asker.source, text), fields)
    end
end

--- Plays `scene` on `displays`, or else on the selectors `on`.
---@type ctouch.Action
function displays.play(host, asker, arguments)
    local scope = asker.scope
    local scene, refusal = scope:scene(arguments.scene)
    local targets = arguments.displays
    if scene and not targets then
        targets, refusal = scope:select(arguments.on)
    end
    if refusal then
        return nil, refusal
    end
    local cast, miscast = scene:cast(targets)
    for _, players in ipairs(cast or {}) do
        if players[1] then
            local report = play(scene, targets, asker.progress)
            local fields = { event = "played", scene = report.scene, counts = Report.counts(report) }
            log_done(host, asker, ("play %s: %s"):format(report.scene, Report.summary(report)), fields)
            return report
        end
    end
    return scope:refuse("invalid", miscast or "the scene has no step for those displays")
end

local function describe_call(verb, name, value)
    if verb == "set" then
        return ("set %s %s"):format(name, value)
    end
    return ("%s %s"):format(verb, name)
end

--- Gives the displays of the selectors `on` one `verb`: get, set or press, with a `name` and a `value`.
---@type ctouch.Action
function displays.call(host, asker, arguments)
    local targets, refusal = asker.scope:select(arguments.on)
    if not targets then
        return nil, refusal
    end
    local chosen, verb = group.new(targets), arguments.verb
    local ok, report = pcall(chosen[verb], chosen, arguments.name, arguments.value)
    if not ok then
        return refuse("invalid", report)
    elseif verb ~= "get" then
        local call = describe_call(verb, arguments.name, arguments.value)
        local text = ("%s on %s: %s"):format(call, table.concat(arguments.on, ", "), Report.summary(report))
        log_done(host, asker, text, { event = verb, counts = Report.counts(report) })
    end
    return report
end

local function call_one(host, asker, display, verb, name, value)
    local one = group.new { display }
    local ok, report = pcall(one[verb], one, name, value)
    if not ok then
        return refuse(verb == "press" and "unknown" or "invalid", report)
    end
    local result = report.results[1]
    local text = ("%s: %s: %s"):format(display.name, describe_call(verb, name, value), result.message or result.status)
    log_done(host, asker, text, { event = verb, display = display.name, code = result.code })
    return result
end

--- JSON, JSON with a "value", or bare text.
local function value_of(text)
    local value = json.decode(text)
    if type(value) == "table" then
        return value.value
    elseif value == nil then
        return typed(names.trim(text))
    end
    return value
end

--- Gives one `display` the `setting` that `text` has the value of.
---@type ctouch.Action
function displays.set(host, asker, arguments)
    local display = arguments.display
    local exists, unknown = pcall(vocabulary.setting, arguments.setting, display._site.models, display._model)
    if not exists then
        return refuse("unknown", unknown)
    end
    return call_one(host, asker, display, "set", arguments.setting, value_of(arguments.text))
end

--- Presses a `key` on one `display`.
---@type ctouch.Action
function displays.press(host, asker, arguments)
    return call_one(host, asker, arguments.display, "press", arguments.key)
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

--- Asks the displays of the selectors `on` how they are, and adds what else an administrator must know.
---@type ctouch.Action
function displays.status(_, asker, arguments)
    local targets, refusal = asker.scope:select(arguments.on)
    if not targets then
        return nil, refusal
    end
    local asked = {}
    for _, display in ipairs(targets) do
        if display._confirm and not held.is_out_of_service(display) then
            table.insert(asked, display)
        end
    end
    local outcomes = batch(asked, status_plan, { kind = "look", collects = true, may_presume_off = true })
    task.sleep(0) -- for word of the last silences, which may be what shows an outage
    outages.look()
    local report = { ok = true, results = {}, holds = holds.list(), troubles = troubles.list() }
    for index, display in ipairs(targets) do
        local result = status_of(display, outcomes[display])
        report.results[index] = result
        report.ok = report.ok and not result.code
    end
    return report
end

return displays
