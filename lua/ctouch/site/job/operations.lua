-- Internal. Turns what a user asks of a model into operations for a job.
local Job = require "ctouch.site.job"
local Waking = require "ctouch.site.job.waking"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local power = require "ctouch.site.job.power"
local protocol = require "ctouch.model.protocol"
local vocabulary = require "ctouch.model.vocabulary"

local operations = {}

local ASK = protocol.ASK

local function run_unsupported(job, operation)
    job:fail("unsupported", operation.reason)
end

---@param reason string
---@return ctouch.Operation
function operations.unsupported(reason)
    return { run = run_unsupported, reason = reason }
end

local function on_set(job, outcome, value, detail)
    local operation = job.plan[job.at]
    if outcome ~= "ok" and outcome ~= "sent" then
        return job:reject(outcome, value, detail)
    end
    if outcome == "ok" and operation.frame.repeatable then
        job:confirmed(operation.setting, operation.value)
    end
    job:advance()
end

local function on_asked_first(job, outcome, value, detail)
    local operation = job.plan[job.at]
    if outcome == "rejected" or outcome == "ok" and operation.setting:decode(value) ~= operation.value then
        job:send(operation.frame, on_set)
    else
        on_set(job, outcome, value, detail)
    end
end

local function run_set(job, operation)
    if operation.setting.ask_first and job.display._confirm then
        job:send(operation.setting.ask, on_asked_first)
    else
        job:send(operation.frame, on_set)
    end
end

--- Sends a frame that cannot be repeated, once a busy display shows that it listens.
local function send_when_listening(job, frame, on_reply)
    local question = job.display._model:setting("power")
    if frame.repeatable or not (question and job.display._confirm and Job.is_busy(job.display)) then
        return job:send(frame, on_reply)
    end
    job:send(question.ask, function(_, outcome, value, detail)
        if outcome == "ok" or outcome == "rejected" then
            job:send(frame, on_reply)
        else
            job:reject(outcome, value, detail)
        end
    end)
end

local function run_press(job, operation)
    send_when_listening(job, operation.frame, on_set)
end

--- Records a value that was read, and goes on.
---@param job ctouch.Job
---@param value any
function operations.have_read(job, value)
    local setting = job.plan[job.at].setting
    job.value = value
    if setting and job.values then
        job.values[setting.name] = value
    end
    if job.values and setting and setting.name == "power" and value == false then
        job.at = #job.plan -- in standby nothing else is answered
    end
    job:advance()
end

local function on_read(job, outcome, value, detail)
    local setting = job.plan[job.at].setting
    if outcome == "ok" and setting then
        job:confirmed(setting, setting:decode(value))
        operations.have_read(job, setting:decode(value))
    elseif outcome == "ok" or outcome == "sent" then
        operations.have_read(job, outcome == "sent" or value)
    elseif outcome == "rejected" and job.values then
        job:advance() -- one of many, and not readable on this unit
    else
        job:reject(outcome, value, detail)
    end
end

local function run_read(job, operation)
    if operation.frame.data == ASK and not job.display._confirm then
        job:fail("unsupported", "nothing can be read with confirm = false")
    else
        send_when_listening(job, operation.frame, on_read)
    end
end

local function refuse_keys(name)
    if type(name) == "string" and names.fold(name) == "key" then
        mistake.raise("a key is not a setting: use press")
    end
end

--- Like operations.set, and takes "key" too.
---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@param value any
---@return ctouch.Operation
function operations.write(model, custom, name, value)
    local setting = model:setting(name)
    local code = setting and setting:encode(value)
    if not (setting and code) then
        name = vocabulary.setting(name, custom, model)
        value = vocabulary.value(name, value, custom, model)
        return operations.unsupported(
            setting and ("a %s has no %s %s (it has %s)"):format(model.name, name, value, setting:describe())
                or ("a %s has no %s"):format(model.name, name)
        )
    end
    local operation = { run = run_set, setting = setting, value = setting:decode(code), frame = setting:frame(code) }
    if setting == model.keys then
        operation.run = run_press
    elseif setting.name == "power" then
        operation.run = operation.value and power.on or power.off
        operation.frame.busy = operation.value and Waking.AFTERMATH or nil
    elseif setting.name == "baud" then
        operation.run = require("ctouch.site.job.baud").set
    end
    return operation
end

--- Raises for what no model has. What only this model lacks gives an operation that fails.
---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@param value any
---@return ctouch.Operation
function operations.set(model, custom, name, value)
    refuse_keys(name)
    return operations.write(model, custom, name, value)
end

---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param key any
---@return ctouch.Operation
function operations.press(model, custom, key)
    return operations.write(model, custom, "key", key)
end

---@param model ctouch.Model
---@param custom table<string, ctouch.Model>
---@param name any
---@return ctouch.Operation
function operations.get(model, custom, name)
    refuse_keys(name)
    local setting = model:setting(name)
    if not setting then
        return operations.unsupported(("a %s has no %s"):format(model.name, vocabulary.setting(name, custom, model)))
    end
    return { run = run_read, reads = true, setting = setting, frame = setting.ask }
end

--- Any two bytes. They are sent again only where that is known to be harmless.
---@param model ctouch.Model
---@param command integer
---@param data integer
---@return ctouch.Operation
function operations.raw(model, command, data)
    local setting, asks = model:setting_at(command), data == ASK
    local frame = setting and not asks and setting:frame(data) or { command = command, data = data }
    frame.repeatable = setting ~= model.keys and (asks or setting ~= nil)
    frame.label = ("raw %02X %02X"):format(command, data)
    frame.policy = frame.policy or { also_command = setting and setting.also_command }
    frame.policy.echo, frame.policy.repeatable = false, frame.repeatable
    return { run = run_read, reads = true, frame = frame }
end

return operations
