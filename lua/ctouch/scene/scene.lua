-- Internal. A scene as written, checked, and turned into a plan for each model.
local duration = require "ctouch.time.duration"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local operations = require "ctouch.site.job.operations"
local selector = require "ctouch.site.selector"
local traceback = require "ctouch.runtime.traceback"
local vocabulary = require "ctouch.model.vocabulary"

---@class ctouch.SceneStep
---@field wait number?
---@field on any
---@field settings table<string, any>
---@field optional table<string, true>
---@field plans table<ctouch.Model, ctouch.Operation[]>

---@class ctouch.Scene
---@field name string?
---@field where string
---@field steps ctouch.SceneStep[]
---@field site ctouch.Site
local Scene = {}
Scene.__index = Scene

local STEPS_MAX = 1000

--- The other settings come between power-on and input, in the order of their commands.
local STAGES = { input = 300, freeze = 301, baud = 302 }
local POWER_ON, POWER_OFF = -1, 303

local function read_optional(list, custom, inherited)
    local optional = setmetatable({}, { __index = inherited })
    for _, name in pairs(type(list) == "table" and list or { list }) do
        optional[vocabulary.setting(name, custom)] = true
    end
    return optional
end

local function read_step(spec, custom, inherited)
    mistake.check_type("a scene's step", spec, "table")
    if spec.wait ~= nil then
        if next(spec, next(spec)) then
            mistake.raise("wait must be a step of its own, as in { { mute = true }, { wait = 2 }, { mute = false } }")
        end
        return { wait = mistake.unless(duration.parse("wait", spec.wait)) }
    end
    local step = { on = spec.on, settings = {}, optional = read_optional(spec.optional, custom, inherited), plans = {} }
    for key, value in pairs(spec) do
        if key ~= "on" and key ~= "optional" then
            local name = vocabulary.setting(key, custom)
            if name == "key" then
                mistake.raise("a scene holds settings, not keys: use press")
            elseif step.settings[name] ~= nil then
                mistake.raise("the scene sets %s twice", name)
            end
            step.settings[name] = vocabulary.value(name, value, custom)
        end
    end
    if not next(step.settings) then
        mistake.raise("a scene, and each of its steps, needs a setting, as in { power = true }")
    end
    return step
end

--- Raises for a mistake. Selectors are looked up when it plays.
---@param site ctouch.Site
---@param spec any
---@param name string?
---@return ctouch.Scene
function Scene.new(site, spec, name)
    mistake.check_type("a scene", spec, "table")
    local steps = {}
    if spec[1] == nil then
        steps[1] = read_step(spec, site.models)
    elseif #spec > STEPS_MAX then
        mistake.raise("a scene has at most %d steps", STEPS_MAX)
    else
        local optional = read_optional(spec.optional, site.models)
        for index, step in ipairs(spec) do
            steps[index] = read_step(step, site.models, optional)
        end
        for key in pairs(spec) do
            if key ~= "optional" and not steps[key] then
                mistake.raise("a scene of steps cannot hold %s too: put it in a step", names.show(key))
            end
        end
    end
    return setmetatable({ name = name, steps = steps, site = site, where = name and traceback.where() or "" }, Scene)
end

---@param site ctouch.Site
---@param name any
---@param spec any
function Scene.declare(site, name, spec)
    mistake.check_type("a scene's name", name, "string")
    if site.scenes[names.label(name)] then
        mistake.raise("there is a scene %s already", names.show(name))
    end
    site.scenes[names.label(name)] = Scene.new(site, spec, name)
end

--- The names of the declared scenes, sorted.
---@param site ctouch.Site
---@return string[]
function Scene.names(site)
    local all = names.keys(site.scenes)
    for index, key in ipairs(all) do
        all[index] = site.scenes[key].name
    end
    return all
end

--- The declared scene, or nil and why not.
---@param site ctouch.Site
---@param name string
---@return ctouch.Scene?, string?
function Scene.find(site, name)
    local scene = site.scenes[names.label(name)]
    return scene, not scene and names.unknown("scene", name, Scene.names(site)) or nil
end

--- What a step asks of one model, in the order to do it.
---@param step ctouch.SceneStep
---@param model ctouch.Model
---@return ctouch.Operation[]
function Scene:plan(step, model)
    if not step.plans[model] then
        local plan, stages = {}, {}
        for index, name in ipairs(names.keys(step.settings)) do
            local value = step.settings[name]
            local operation = operations.set(model, self.site.models, name, value)
            if operation.frame or not step.optional[name] then
                local stage = name == "power" and (value and POWER_ON or POWER_OFF) or STAGES[name]
                -- What the model lacks is reported even if the display then stays silent.
                stages[operation] = operation.frame and (stage or operation.frame.command) or index - 1000
                plan[#plan + 1] = operation
            end
        end
        table.sort(plan, function(a, b)
            return stages[a] < stages[b]
        end)
        step.plans[model] = plan
    end
    return step.plans[model]
end

--- The displays of each step that are among `targets`, or nil and why not.
---@param targets ctouch.Display[]
---@return ctouch.Display[][]?, string?
function Scene:cast(targets)
    local cast, targeted = {}, nil
    for index, step in ipairs(self.steps) do
        cast[index] = step.wait and {} or targets
        if step.on ~= nil then
            local chosen, problem = selector.resolve(self.site, step.on)
            if not chosen then
                return nil, problem
            end
            if not targeted then
                targeted = {}
                for _, display in ipairs(targets) do
                    targeted[display] = true
                end
            end
            cast[index] = {}
            for _, display in ipairs(chosen) do
                cast[index][#cast[index] + 1] = targeted[display] and display
            end
        end
    end
    return cast
end

return Scene
