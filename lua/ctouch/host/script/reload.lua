-- SIGHUP: runs the script again into a new site, and switches only if that succeeds.
local Site = require "ctouch.site.site"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local paths = require "ctouch.host.script.paths"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

local RETIRE_CHECK = 5

local loading ---@type ctouch.Task?

--- Closes an old site once the jobs that it had started have ended.
local function retire(site)
    if task.any(function(context)
        return context.site == site
    end) then
        loop.after(RETIRE_CHECK, retire, site)
    else
        site:close()
    end
end

local function switch(site)
    local old = Site.active
    task.cancel_where(function(context)
        return context.site == old and not context.budget
    end)
    site:activate()
    log.info("reloaded the script", { event = "reload" })
    service.switch_to(site)
    retire(old)
end

local function refuse(problem, trace)
    log.error(
        "not reloaded, so the running version stays in force: " .. problem,
        { event = "reload", traceback = trace }
    )
end

--- Unloads the script's neighbours. Returns a function that puts them back.
local function forget_neighbours()
    local before = {}
    for name in pairs(paths.neighbours) do
        before[name], package.loaded[name] = package.loaded[name], nil
    end
    return function()
        for name in pairs(paths.neighbours) do
            package.loaded[name] = before[name]
        end
    end
end

---@param path string
---@param arguments string[]
return function(path, arguments)
    if loading then
        loading:cancel()
    end
    local chunk, problem = script.compile(path)
    if not service.is_serving() or not chunk then
        return refuse(problem or "its top level has not ended")
    end
    local site, restore, loaded = Site.new(Site.active.folder), forget_neighbours(), false
    loading = task.start(function()
        chunk(table.unpack(arguments))
        service.check(site)
        loaded = true
    end, { site = site, loading = true, budget = task.BUDGET }, function(raised, trace)
        if loaded and service.is_serving() then
            return switch(site)
        end
        restore()
        site:close()
        refuse(raised or "it was interrupted", trace)
    end)
end
