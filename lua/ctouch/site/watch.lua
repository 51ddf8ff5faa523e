-- Internal. ctouch.watch: has a setting polled, and tells of changes in what is known of it.
local Poller = require "ctouch.site.poller"
local duration = require "ctouch.time.duration"
local explain = require "ctouch.keeper.explain"
local known = require "ctouch.keeper.known"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local operations = require "ctouch.keeper.operations"
local selector = require "ctouch.site.selector"
local task = require "ctouch.runtime.task"
local traceback = require "ctouch.runtime.traceback"
local vocabulary = require "ctouch.model.vocabulary"

---@class ctouch.WatchOptions
---@field on any default: all
---@field setting string
---@field every number|string|nil default 5 s
---@field run fun(display: ctouch.Display, new: any, old: any)

---@class ctouch.Watch
---@field site ctouch.Site
---@field where string
---@field on any
---@field setting string
---@field private every number
---@field private run function
---@field private poller ctouch.Poller?
local Watch = {}
Watch.__index = Watch

local check_options = mistake.options("watch", { "on", "setting", "every", "run" })

---@param site ctouch.Site
---@param options ctouch.WatchOptions
---@return ctouch.Watch
function Watch.declare(site, options)
    check_options(options)
    mistake.check_type("run", options.run, "function")
    local self = setmetatable({
        site = site,
        where = traceback.where(),
        on = options.on,
        setting = vocabulary.setting(options.setting, site.models),
        every = mistake.unless(duration.parse("every", options.every or 5, 0.01)),
        run = options.run,
    }, Watch)
    if self.setting == "key" then
        mistake.raise("a key cannot be watched")
    end
    site.watches[#site.watches + 1] = self
    return self
end

--- The displays that it can poll, and a problem for those that it cannot.
---@return ctouch.Display[], string?
function Watch:displays()
    local able, unable = {}, {}
    for _, display in ipairs(selector.resolve(self.site, self.on) or {}) do
        if display._model:setting(self.setting) and display._confirm then
            table.insert(able, display)
        elseif display._in_service ~= false then
            table.insert(unable, display.name)
        end
    end
    return able,
        unable[1] and ("%swatch: %s cannot be read from %s"):format(self.where, self.setting, names.list(unable))
end

--- What a watch remembers of one display.
---@class ctouch.Watched
---@field display ctouch.Display
---@field value any the last that was known
---@field told any the last that `run` was given
---@field before any what `value` was before, if the display changed it and not we
---@field running boolean?

---@param watched ctouch.Watched
local function tell(self, watched)
    local new, old = watched.value, watched.told
    if new == old then -- it may have been put right, and have gone wrong again, while `run` ran
        old = watched.before
    end
    watched.told, watched.before = new, nil
    if old == nil or not self.poller then
        return
    end
    watched.running = true
    task.start(function()
        local _ <close> = setmetatable({}, {
            __close = function()
                loop.after(0, function()
                    watched.running = false
                    tell(self, watched)
                end)
            end,
        })
        self.run(watched.display, new, old)
    end, { site = self.site, budget = task.BUDGET })
end

---@param watched ctouch.Watched
local function compare(self, watched)
    local value, was_set = known.value(watched.display, self.setting)
    if value == nil or value == watched.value then
        return
    end
    watched.before = nil
    if not was_set then
        watched.before = watched.value
    end
    watched.value = value
    if not watched.running then
        tell(self, watched)
    end
end

local function warn_of_silence(display, fault)
    if known.phase(display) ~= "presumed_standby" then
        log.warn(
            "watch: " .. explain.message(display, explain.fault(display, fault)),
            { event = "silent", display = display.name, code = fault.code }
        )
    end
end

function Watch:start()
    local plans, all = {}, {}
    local terms = { kind = "poll", every = self.every, tells_changes = true }
    self.poller = Poller.new(terms, function(dispatch, index, note, _, details)
        local display = dispatch.displays[index]
        if note == "changed" then
            compare(self, all[display])
        elseif note == "unheard" then
            warn_of_silence(display, assert(details)[1])
        end
    end)
    for _, display in ipairs((self:displays())) do
        local model, value = display._model, known.value(display, self.setting)
        plans[model] = plans[model] or operations.questions(model, { self.setting })
        all[display] = { display = display, value = value, told = value }
        self.poller:add(display, plans[model])
    end
end

function Watch:stop()
    if self.poller then
        self.poller:stop()
    end
    self.poller = nil
end

return Watch
