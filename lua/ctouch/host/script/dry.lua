-- Reads a script for its declarations. Its commands to displays seem to succeed and send nothing.
local Site = require "ctouch.site.site"
local Unit = require "ctouch.simulator.unit"
local core = require "ctouch.core"
local feed = require "ctouch.calendar.feed"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"
local undefined = require "ctouch.host.script.undefined"

local dry = {}

--- A top level that loops for ever is left after this many waits, or seconds.
local TURNS_MAX, SECONDS_MAX = 100000, 10

local function do_nothing() end

local function succeed(dispatch, index)
    local verdict, details = "ok", nil
    for at, operation in ipairs(dispatch.plans[index]) do
        if operation.verb == "lacking" then
            verdict, details = "failed", details or {}
            details[at] = { trouble = "lacked", code = "unsupported" }
        elseif operation.verb == "get" or operation.verb == "raw" then
            details = details or {}
            details[at] = operation.setting and Unit.first_code(operation.setting) or 0
        end
    end
    dispatch(index, "report", true, verdict, details)
end

---@type table<ctouch.Deed, function>
local STAND_INS = {
    give = function(dispatch, index)
        loop.after(0, function()
            succeed(dispatch, index)
        end)
        return 0 -- a ticket that no keeper knows
    end,
    pause = function()
        return 0
    end,
    announce = do_nothing,
    run = do_nothing,
    stop = do_nothing,
    tell = do_nothing,
    execute = function()
        return 0, "", ""
    end,
    tolerate = function(problem)
        mistake.raise("%s", problem)
    end,
}

--- Chooses where the script's output goes, as stdout is usually the command's.
---@param handle file*
function dry.redirect_output(handle)
    io.stdout = io.output(handle) -- luacheck: ignore 122
    function _G.print(...)
        local texts = table.pack(...)
        for index = 1, texts.n do
            texts[index] = tostring(texts[index])
        end
        io.stdout:write(table.concat(texts, "\t"), "\n"):flush()
    end
end

local function any()
    return true
end

local function run_top_level(site, chunk, arguments)
    local ended, problem, trace = false, nil, nil
    local exit = os.exit
    ---@diagnostic disable-next-line: duplicate-set-field
    function os.exit(status) -- luacheck: ignore 122
        ended, problem =
            true, status ~= nil and status ~= true and status ~= 0 and "the script exits with a failure" or nil
        task.cancel_where(any)
        task.sleep(0)
    end
    task.start(function()
        chunk(table.unpack(arguments))
    end, { site = site, budget = task.BUDGET, loading = true }, function(raised, where)
        ended, problem, trace = true, problem or raised, where
    end)
    local deadline, turns = core.now() + SECONDS_MAX, 0
    while not ended and turns < TURNS_MAX and core.now() < deadline do
        loop.turn()
        turns = turns + 1
    end
    if not ended then
        log.warn("the script's top level does not end; going by what it has declared so far")
    end
    task.cancel_where(any)
    os.exit = exit -- luacheck: ignore 122
    return problem, trace
end

--- The script's site, which still only pretends; or nil, why not, and a traceback.
---@param path string
---@param arguments string[]?
---@param hurried boolean? its calendars will not be consulted, so its feeds are not waited for
---@return ctouch.Site?, string?, string?
function dry.read(path, arguments, hurried)
    local chunk, problem = script.compile(path)
    if not chunk then
        return nil, problem
    end
    local site = Site.new(script.prepare(path, arguments or {}))
    site:pretend(STAND_INS)
    site:activate()
    feed.fetch_only_once()
    dry.redirect_output(assert(io.open("/dev/null", "w")))
    local stop_watching = undefined.watch(site)
    local raised, trace = run_top_level(site, chunk, arguments or {})
    stop_watching()
    dry.redirect_output(io.stderr)
    raised = raised or select(2, pcall(service.check, site))
    if raised then
        return nil, script.explain(raised, trace)
    end
    if not hurried then
        feed.settle()
    end
    return site
end

return dry
