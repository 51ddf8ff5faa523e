-- Internal. A scene as written, checked, and turned into a plan for each model.
local duration = require "ctouch.time.duration"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"
local selector = require "ctouch.site.selector"
local traceback = require "ctouch.runtime.traceback"
local vocabulary = require "ctouch.model.vocabulary"

---@class ctouch.SceneStep
---@field wait number?
---@field on any
---@field stagger number?
---@field settings table<string, any>
---@field optional table<string, true>
---@field plans table<ctouch.Model, ctouch.Plan>

---@class ctouch.Scene
---@field name string?
---@field where string
---@field steps ctouch.SceneStep[]
---@field site ctouch.Site
local Scene = {}
Scene.__index = Scene

local STEPS_MAX = 1000

local STEP_OPTIONS = { on = true, optional = true, stagger = true }

--- The stagger of a scene or a step, which covers these steps.
local function read_stagger(value, steps)
    if value == nil then
        return nil
    end
    for _, step in ipairs(steps) do
        if step.settings and step.settings.power == true then
            return mistake.unless(duration.parse("stagger", value, 0, 3600))
        end
    end
    mistake.raise("stagger is the time between power-ons, so it goes with power = true")
end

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
        if not STEP_OPTIONS[key] then
            local name = vocabulary.setting(key, custom)
            if name == "key" then
                mistake.raise("a scene holds settings, not keys: use press")
            elseif step.settings[name] ~= nil then
                mistake.raise("the scene sets %s twice", name)
            end
            step.settings[name] = vocabulary.value(name, value, custom)
        end
    end
    step.stagger = read_stagger(spec.stagger, { step })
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
        local stagger = read_stagger(spec.stagger, steps)
        for _, step in ipairs(steps) do
            step.stagger = step.stagger or stagger
        end
        for key in pairs(spec) do
            if key ~= "optional" and key ~= "stagger" and not steps[key] then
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
---@return ctouch.Plan
function Scene:plan(step, model)
    step.plans[model] = step.plans[model] or operations.plan(model, self.site.models, step.settings, step.optional)
    return step.plans[model]
end

--- Whether some step sets it.
---@param setting string
---@return boolean
function Scene:sets(setting)
    for _, step in ipairs(self.steps) do
        if step.settings and step.settings[setting] ~= nil then
            return true
        end
    end
    return false
end

--- The seconds of all its waits.
---@return number
function Scene:waits()
    local seconds = 0
    for _, step in ipairs(self.steps) do
        seconds = seconds + (step.wait or 0)
    end
    return seconds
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

--- The displays that some step is for, in the order of `targets`.
---@param cast ctouch.Display[][]
---@param targets ctouch.Display[]
---@return ctouch.Display[]
function Scene.players(cast, targets)
    local is_cast = {}
    for _, displays in ipairs(cast) do
        if #displays == #targets then
            return targets
        end
        for _, display in ipairs(displays) do
            is_cast[display] = true
        end
    end
    local players = {}
    for _, display in ipairs(targets) do
        if is_cast[display] then
            table.insert(players, display)
        end
    end
    return players
end

return Scene
