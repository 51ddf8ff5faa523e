-- Tries a display's settings against its model, and puts them back.
local Model = require "ctouch.model.model"
local ask = require "ctouch.host.cli.ask"
local protocol = require "ctouch.model.protocol"

--- Its records hold error codes and never messages, which name the address.
---@class ctouch.Trial
---@field display ctouch.Display
---@field on_step fun(text: string)
---@field findings ctouch.Finding[]
---@field answers table<integer, integer|false> by command: the code at the start, or false for none
---@field takes table<integer, table<integer, boolean>> by command and code: whether it was taken
---@field changed table<ctouch.Setting, true> what may not be as it was
---@field stopped string? why it ends early
local Trial = {}
Trial.__index = Trial

---@class ctouch.Finding
---@field setting string
---@field agrees any[] the values that were set and read back
---@field disagrees { value: any, problem: string }[]

local ONLY_READ = { power = true, baud = true }
local QUIET = 10
local RESTORE_PASSES = 4
-- An input has its own modes and ends a freeze, so it goes back first. The volume stays quiet to the last.
local RESTORE_ORDER = { input = -1, volume = 256 }
local PROBLEMS = { rejected = "refused", timeout = "no answer", mismatch = "acknowledged another value" }

---@param display ctouch.Display
---@param on_step fun(text: string)
---@return ctouch.Trial
function Trial.new(display, on_step)
    local self = { display = display, on_step = on_step, findings = {}, answers = {}, takes = {}, changed = {} }
    return setmetatable(self, Trial)
end

local function read(self, setting)
    return self.display:raw(setting.command, protocol.ASK)
end

local function is_named(setting, code)
    return setting:encode(setting:decode(code)) ~= nil
end

--- Whether a failure is the display's verdict. If it has gone altogether, the trial stops.
local function is_verdict(self, failure)
    if (failure == "timeout" or failure == "unreachable") and not self.display:get("power") then
        self.stopped = self.stopped or "the display stopped answering"
        return false
    end
    return true
end

local function survey(self, setting)
    self.on_step("reading " .. setting.name)
    local finding = { setting = setting.name, agrees = {}, disagrees = {} }
    local code, _, failure = read(self, setting)
    if is_verdict(self, failure) then
        self.answers[setting.command] = code or false
        if not code then
            finding.disagrees[1] = { problem = "cannot be read: " .. (PROBLEMS[failure] or failure) }
        elseif not is_named(setting, code) then
            finding.disagrees[1] = { problem = ("reads as %02X, which the model lacks"):format(code) }
        end
        table.insert(self.findings, finding)
    end
    return finding
end

--- Only asks, for the settings that other models have.
local function survey_others(self)
    for _, name in ipairs(Model.names {}) do
        for _, setting in ipairs(assert(Model.find(name, {})).settings) do
            if self.answers[setting.command] == nil and not self.stopped then
                local outcome, code = ask(self.display._line, self.display.id, setting.command, setting.also_command)
                self.answers[setting.command] = outcome == "ok" and code
            end
        end
    end
end

--- The value that it has comes last, so that each set is a change. The volume is left quiet instead.
local function values_to_try(setting, original)
    if setting.name == "volume" then
        return original == 0 and { 1, 0 } or { 0, math.min(original, QUIET) }
    end
    local range, values = setting.range, {}
    for _, value in ipairs(range and { range[1], (range[1] + range[2]) // 2, range[2] } or setting.choices) do
        if value ~= original then
            values[#values + 1] = value
        end
    end
    values[#values + 1] = original
    return values
end

local function try_value(self, setting, value, finding)
    self.on_step(("trying %s %s"):format(setting.name, value))
    self.changed[setting] = true
    local done, _, failure = self.display:set(setting.name, value)
    local code, problem
    if done then
        code, _, failure = read(self, setting)
    end
    if not is_verdict(self, failure) then
        return
    elseif failure then
        problem = (done and "cannot be read back: " or "") .. (PROBLEMS[failure] or failure)
    elseif setting:decode(code) ~= value then
        problem = ("reads back as %02X"):format(code)
    end
    self.takes[setting.command][setting:encode(value)] = not problem
    if problem then
        table.insert(finding.disagrees, { value = value, problem = problem })
    else
        table.insert(finding.agrees, value)
    end
end

--- A setting whose value has no name is left alone, since it might not be possible to put it back.
local function changeable(self)
    local settings = {}
    for _, setting in ipairs(self.display._model.settings) do
        local code = self.answers[setting.command]
        settings[#settings + 1] = code and not ONLY_READ[setting.name] and is_named(setting, code) and setting or nil
    end
    return settings
end

local function ordered(settings, ranks)
    table.sort(settings, function(a, b)
        return (ranks[a.name] or a.command) < (ranks[b.name] or b.command)
    end)
    return ipairs(settings)
end

--- Reads everything, and then tries each value, until `stopped` is set.
function Trial:run()
    local findings = {}
    for _, setting in ipairs(self.display._model.settings) do
        findings[setting] = not self.stopped and survey(self, setting)
    end
    survey_others(self)
    for _, setting in ordered(changeable(self), { volume = -1, input = 256 }) do
        self.takes[setting.command] = {}
        for _, value in ipairs(values_to_try(setting, setting:decode(self.answers[setting.command]))) do
            if self.stopped then
                return
            end
            try_value(self, setting, value, findings[setting])
        end
    end
end

--- Returns whether another pass is needed.
local function restore_pass(self, may_set)
    local has_set = false
    for _, setting in ordered(changeable(self), RESTORE_ORDER) do
        self.on_step("putting back " .. setting.name)
        local original, code = self.answers[setting.command], read(self, setting)
        if code then
            self.changed[setting] = code ~= original or nil
        elseif not self.display:get("power") then
            return true
        end
        if may_set and self.changed[setting] then
            local value = setting:decode(original)
            if code and setting:decode(code) == value then -- two codes with one name
                self.display:raw(setting.command, original)
            else
                self.display:set(setting.name, value)
            end
            has_set = true
        end
    end
    return has_set
end

--- Sets what differs from the start, until a whole reading finds nothing that does: one setting can move others.
function Trial:restore()
    for pass = 1, next(self.changed) and RESTORE_PASSES or 0 do
        if not restore_pass(self, pass < RESTORE_PASSES) then
            return
        end
    end
end

--- The first values of the settings that the display has not confirmed to be back.
---@return { setting: string, value: any }[]
function Trial:not_restored()
    local left = {}
    for _, setting in ipairs(self.display._model.settings) do
        if self.changed[setting] then
            left[#left + 1] = { setting = setting.name, value = setting:decode(self.answers[setting.command]) }
        end
    end
    return left
end

--- How many of the display's answers contradict a model.
---@param model ctouch.Model
---@return integer
function Trial:misfits(model)
    local count = 0
    for command, first in pairs(self.answers) do
        local setting = model:setting_at(command)
        if not setting ~= not first or setting and not is_named(setting, first) then
            count = count + 1
        end
        for code, taken in pairs(setting and self.takes[command] or {}) do
            count = count + (is_named(setting, code) == taken and 0 or 1)
        end
    end
    return count
end

return Trial
