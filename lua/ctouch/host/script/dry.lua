-- Reads a script for its declarations. Its commands to displays seem to succeed and send nothing.
local Site = require "ctouch.site.site"
local Unit = require "ctouch.simulator.unit"
local core = require "ctouch.core"
local environment = require "ctouch.host.script.environment"
local feed = require "ctouch.calendar.feed"
local globals = require "ctouch.host.script.globals"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local script = require "ctouch.host.script"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"

local dry = {}

--- A top level that loops for ever is left after this many waits, or seconds.
local TURNS_MAX, SECONDS_MAX = 100000, 10

local missing_secrets = {} ---@type ctouch.MissingSecret[]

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

local function run_top_level(site, chunk, arguments, on_endless)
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
        on_endless("the script's top level does not end; going by what it has declared so far")
    end
    task.cancel_where(any)
    os.exit = exit -- luacheck: ignore 122
    return problem, trace
end

--- One run of the script's top level. It logs nothing until it is chosen, as another may follow.
---@class ctouch.Reading
---@field site ctouch.Site
---@field raised any
---@field trace string?
---@field missing ctouch.MissingVariable[]
---@field undo fun() puts the globals back, and closes the site
---@field choose fun()

---@return ctouch.Reading
local function read_once(chunk, folder, arguments)
    local site, trial, untold = Site.new(folder), globals.begin_trial(), {}
    rawset(site, "warn", function(_, message, fields)
        table.insert(untold, function()
            site:warn(message, fields)
        end)
    end)
    site:pretend(STAND_INS)
    site:activate()
    local stop_watching = script.begin(site)
    local raised, trace = run_top_level(site, chunk, arguments, function(message)
        table.insert(untold, function()
            log.warn(message)
        end)
    end)
    stop_watching()
    local reading = { site = site, trace = trace, missing = environment.missing() }
    reading.raised = raised or select(2, pcall(service.check, site))
    function reading.undo()
        site:close()
        trial.undo(site)
    end
    function reading.choose()
        Site.active = site
        rawset(site, "warn", nil)
        for _, tell in ipairs(untold) do
            tell()
        end
    end
    return reading
end

--- The script's site, which still only pretends; or nil, why not, and a traceback.
--- It does without the secrets that the environment lacks: see `dry.missing_secrets`.
---@param path string
---@param arguments string[]?
---@param hurried boolean? its calendars will not be consulted, so its feeds are not waited for
---@return ctouch.Site?, string?, string?
function dry.read(path, arguments, hurried)
    local chunk, problem = script.compile(path)
    if not chunk then
        return nil, problem
    end
    arguments = arguments or {}
    local folder = script.prepare(path, arguments)
    local function read()
        return read_once(chunk, folder, arguments)
    end
    missing_secrets = {}
    feed.fetch_only_once()
    dry.redirect_output(assert(io.open("/dev/null", "w")))
    local reading = read()
    local others = reading.missing
    if others[1] then
        reading, others, missing_secrets = require "ctouch.host.script.unset"(reading, read, hurried)
    end
    dry.redirect_output(io.stderr)
    reading.choose()
    if reading.raised then
        return nil, script.explain(reading.raised, reading.trace, others)
    end
    if not hurried then
        feed.settle()
    end
    return reading.site
end

--- What the last `read` did without. No alert, heartbeat or broker of its site may be used if it lacks one.
---@return ctouch.MissingSecret[]
function dry.missing_secrets()
    return missing_secrets
end

return dry
