-- What the outside may do to displays, with its checks and its line in the log.
-- A wrong request gives nil, why, and the HTTP status that says so.
local actions = require "ctouch.host.control.actions"
local common = require "ctouch.host.cli.common"
local group = require "ctouch.site.group"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local residence = require "ctouch.host.state.residence"
local vocabulary = require "ctouch.model.vocabulary"

local steer = {}

---@param scope ctouch.Scope
---@param source string who asks, for the log
---@param name string the scene's
---@param displays ctouch.Display[] from the scope
---@return ctouch.Report?, string?, integer?
function steer.play(scope, source, name, displays)
    local scene, problem, status = scope:scene(name)
    if not scene then
        return nil, problem, status
    end
    local report, why = actions.play(scope.site, name, displays)
    if not report then
        return scope:refuse(why, 400)
    end
    actions.log_played(report, source)
    return report
end

--- JSON, JSON with a "value", or bare text.
local function value_of(text)
    local value = json.decode(text)
    if type(value) == "table" then
        return value.value
    elseif value == nil then
        return common.typed(text:match("^%s*(.*%S)") or "")
    end
    return value
end

local function perform(display, source, verb, name, ...)
    local one = group.new { display }
    local ok, report = pcall(one[verb], one, name, ...)
    if not ok then
        return nil, tostring(report), verb == "press" and 404 or 400
    end
    residence.flush() -- what it took over must stay ended, whatever becomes of the host
    local result = report.results[1]
    local what = verb == "set" and ("%s %s"):format(name, ...) or name
    log.info(
        ("%s: %s: %s %s: %s"):format(source, display.name, verb, what, result.message or result.status),
        { event = verb, display = display.name, code = result.code }
    )
    return result
end

---@param display ctouch.Display from a scope
---@param source string who asks, for the log
---@param setting string
---@param text string the value, as it was sent
---@return ctouch.Result?, string?, integer?
function steer.set(display, source, setting, text)
    local exists, unknown = pcall(vocabulary.setting, setting, display._site.models, display._model)
    if not exists then
        return nil, unknown, 404
    end
    return perform(display, source, "set", setting, value_of(text))
end

---@param display ctouch.Display from a scope
---@param source string who asks, for the log
---@param key string
---@return ctouch.Result?, string?, integer?
function steer.press(display, source, key)
    return perform(display, source, "press", key)
end

return steer
