-- Runs the script again into a new site, and switches only if that succeeds.
local Site = require "ctouch.site.site"
local environment = require "ctouch.host.script.environment"
local events = require "ctouch.runtime.events"
local globals = require "ctouch.host.script.globals"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

--- Is told the new site, or why there is none.
---@alias ctouch.Reloaded fun(site: ctouch.Site?, refusal: string?)

--- Seconds: between looks at an old site's jobs, and for the first version's top level to end.
local RETIRE_CHECK, START_WAIT = 5, 60

local loading ---@type ctouch.Site?
--- The reload that has not begun. It serves all who have asked since the last one did.
local asked ---@type { path: string, arguments: string[], listeners: ctouch.Reloaded[], timer: any }?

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

local function conclude(attempt, site, problem, trace)
    local refusal = problem and "not reloaded, so the running version stays in force: " .. problem
    if refusal then
        log.error(refusal, { event = "reload", traceback = trace })
    end
    events.emit("trouble", "reload", refusal, attempt.path)
    for _, listener in ipairs(attempt.listeners) do
        listener(site, refusal)
    end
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

local function begin()
    local attempt = asked
    if loading or not attempt then
        return
    end
    asked = nil
    loop.cancel(attempt.timer)
    local chunk, problem = script.compile(attempt.path)
    if not service.is_serving() or not chunk then
        return conclude(attempt, nil, problem or "its top level has not ended")
    end
    local site, trial = Site.new(Site.active.folder), globals.begin_trial()
    local loaded, stops, restore_exit = false, false, catch_exit(site)
    loading = site
    site:pretend {
        stop = function()
            stops = true
        end,
    }
    local stop_watching = script.begin(site)
    task.start(function()
        globals.adopt(chunk)(table.unpack(attempt.arguments))
        service.check(site)
        loaded = true
    end, { site = site, loading = true, budget = task.BUDGET }, function(raised, trace)
        restore_exit()
        stop_watching()
        if loaded and service.is_serving() then
            site:pretend()
            switch(site, trial)
            conclude(attempt, site)
            if stops then
                service.stop()
            end
        else
            local overtaken_by = not raised and asked
            raised, trace = script.explain(raised or "it was interrupted", trace)
            if environment.missing()[1] then
                raised = raised .. ". A host gets a new variable only by a restart"
            end
            site:close()
            trial.undo(site)
            if overtaken_by then
                table.move(
                    attempt.listeners,
                    1,
                    #attempt.listeners,
                    #overtaken_by.listeners + 1,
                    overtaken_by.listeners
                )
            else
                conclude(attempt, nil, raised, trace)
            end
        end
        loading = nil
        begin()
    end)
end

events.on("serving", function()
    if asked then
        loop.after(0, begin)
    end
end)

--- One that is overtaken by a newer reload ends with that one's result.
---@param path string
---@param arguments string[]
---@param on_end ctouch.Reloaded?
return function(path, arguments, on_end)
    asked = asked or { listeners = {} }
    asked.path, asked.arguments, asked.listeners[#asked.listeners + 1] = path, arguments, on_end
    if loading then
        -- One that waits inside `require` cannot end at once, and two must never load together.
        local overtaken = loading
        task.cancel_where(function(context)
            return context.site == overtaken and context.loading == true
        end)
    elseif service.is_serving() then
        begin()
    elseif not asked.timer then
        log.info("will reload once the script's top level has ended", { event = "reload" })
        asked.timer = loop.after(START_WAIT, begin)
    end
end
