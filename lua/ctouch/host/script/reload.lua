-- SIGHUP: runs the script again into a new site, and switches only if that succeeds.
local Site = require "ctouch.site.site"
local globals = require "ctouch.host.script.globals"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"
local undefined = require "ctouch.host.script.undefined"

local RETIRE_CHECK = 5

--- The version that is loading, and the reload that is to follow it.
local loading ---@type { site: ctouch.Site, successor: function? }?

--- Closes an old site once the jobs that it had started have ended.
local function retire(site, release_globals)
    if task.any(function(context)
        return context.site == site
    end) then
        loop.after(RETIRE_CHECK, function()
            retire(site, release_globals)
        end)
    else
        site:close()
        release_globals()
    end
end

local function switch(site, trial)
    local old = Site.active
    task.cancel_where(function(context)
        return context.site == old and not context.budget
    end)
    local release_globals = trial.commit()
    site:activate()
    log.info("reloaded the script", { event = "reload" })
    service.switch_to(site)
    retire(old, release_globals)
end

local function refuse(problem, trace)
    log.error(
        "not reloaded, so the running version stays in force: " .. problem,
        { event = "reload", traceback = trace }
    )
end

--- Makes a failing os.exit in the site's top level refuse it, rather than end the running version.
--- Returns a function that undoes this.
local function catch_exit(site)
    local exit = os.exit
    local function guarded(status, ...)
        local context = task.context()
        if context.site == site and context.loading and status ~= nil and status ~= true and status ~= 0 then
            error("the script exits with a failure", 2)
        end
        return exit(status, ...)
    end
    rawset(os, "exit", guarded)
    return function()
        rawset(os, "exit", os.exit == guarded and exit or os.exit)
    end
end

---@param path string
---@param arguments string[]
local function reload(path, arguments)
    if loading then
        -- One that waits inside `require` cannot end at once, and two must never load together.
        local overtaken = loading.site
        function loading.successor()
            reload(path, arguments)
        end
        return task.cancel_where(function(context)
            return context.site == overtaken and context.loading == true
        end)
    end
    local chunk, problem = script.compile(path)
    if not service.is_serving() or not chunk then
        return refuse(problem or "its top level has not ended")
    end
    local site, trial = Site.new(Site.active.folder), globals.begin_trial()
    local attempt, loaded, stops, restore_exit = { site = site }, false, false, catch_exit(site)
    loading = attempt
    site:pretend {
        stop = function()
            stops = true
        end,
    }
    local stop_watching = undefined.watch(site)
    task.start(function()
        globals.adopt(chunk)(table.unpack(arguments))
        service.check(site)
        loaded = true
    end, { site = site, loading = true, budget = task.BUDGET }, function(raised, trace)
        restore_exit()
        stop_watching()
        if loaded and service.is_serving() then
            site:pretend()
            switch(site, trial)
            if stops then
                service.stop()
            end
        else
            raised, trace = script.explain(raised or "it was interrupted", trace)
            site:close()
            trial.undo(site)
            refuse(raised, trace)
        end
        loading = nil
        if attempt.successor then
            attempt.successor()
        end
    end)
end

return reload
