-- Internal. ctouch.watch: polls a setting behind all other work, and tells of changes.
local Job = require "ctouch.site.job"
local duration = require "ctouch.time.duration"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local operations = require "ctouch.site.job.operations"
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
---@field private polls table[]
local Watch = {}
Watch.__index = Watch

--- Missed answers in a row that are worth a line in the log.
local MISSES_LOGGED = 3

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
        polls = {},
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
        local can = display._model:setting(self.setting) and display._confirm
        table.insert(can and able or unable, can and display or display.name)
    end
    return able,
        unable[1] and ("%swatch: %s cannot be read from %s"):format(self.where, self.setting, names.list(unable))
end

local ask

local function ask_later(poll)
    poll.job = nil
    poll.timer = not poll.stopped and loop.after(poll.watch.every, ask, poll) or nil
end

local function on_answer(poll, job)
    local watch, old, new = poll.watch, poll.value, job.value
    poll.misses = new == nil and poll.misses + 1 or 0
    if poll.misses == MISSES_LOGGED then
        log.warn("watch: " .. job:message(), { event = "silent", display = poll.display.name, code = job.code })
    end
    if new ~= nil then
        poll.value = new
    end
    if new == nil or old == nil or new == old then
        return ask_later(poll)
    end
    poll.job = nil
    task.start(function()
        local _ <close> = setmetatable({}, {
            __close = function()
                ask_later(poll)
            end,
        })
        watch.run(poll.display, new, old)
    end, { site = watch.site, budget = task.BUDGET })
end

function ask(poll)
    local display = poll.display
    if not display._closed then
        poll.job = Job.new(display, function(job)
            on_answer(poll, job)
        end)
        poll.job.background = true
        poll.job:start(poll.plan)
    end
end

function Watch:start()
    local plans = {}
    for index, display in ipairs((self:displays())) do
        local model = display._model
        plans[model] = plans[model] or { operations.get(model, self.site.models, self.setting) }
        self.polls[index] = { watch = self, display = display, plan = plans[model], misses = 0 }
        ask(self.polls[index])
    end
end

function Watch:stop()
    for _, poll in ipairs(self.polls) do
        poll.stopped = true
        loop.cancel(poll.timer)
        if poll.job then
            poll.job:abort()
        end
    end
    self.polls = {}
end

return Watch
