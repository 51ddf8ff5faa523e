-- Carries out a request for a script: through its host if that is running, or else here.
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local dry = require "ctouch.host.script.dry"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local output = require "ctouch.host.cli.output"
local remote = require "ctouch.host.control.client"
local requests = require "ctouch.host.control.requests"
local task = require "ctouch.runtime.task"

local errand = {}

local HOOK_SECONDS, LOOK_AGAIN = 10, 0.1

---@param parser table
function errand.describe(parser)
    common.describe_selector(parser)
    common.describe_state(parser)
    common.describe_wire(parser)
    common.describe_json(parser)
end

local function here(options, request, fields, progress)
    if request.alone then
        return requests.answer(request.alone(options, fields))
    end
    common.apply_wire(options)
    local site, problem, trace = dry.read(options.script, options.arguments, true)
    if not site then
        return { problem = problem, trace = trace }
    end
    site:pretend()
    return requests.answer(request.perform(site, fields, progress))
end

--- Gives the script's hooks, and the tasks that they start, a while to end.
local function await_hooks()
    local overdue = false
    local timer = loop.after(HOOK_SECONDS, function()
        overdue = true
    end)
    while task.alive > 0 and not overdue do
        loop.turn()
    end
    loop.cancel(timer)
    if task.alive > 0 then
        log.warn(("leaving the script's hooks unfinished after %d s"):format(HOOK_SECONDS))
    end
end

---@class ctouch.Errand
---@field request string a file in host/control/requests
---@field fields table not `request`, `script` or `progress`
---@field render fun(report: table, coloured: boolean): string
---@field progress ctouch.Progress?
---@field patience number? seconds for which a host may yet appear

local function through_host(options, what)
    local deadline = core.now() + (what.patience or 0)
    while true do
        local answer = remote(options, what.request, what.fields, what.progress)
        if answer or core.now() >= deadline then
            return answer
        end
        task.sleep(LOOK_AGAIN)
    end
end

--- Prints the outcome, and returns the exit status: a failure if the report's `ok` is false.
---@param options table
---@param what ctouch.Errand
---@return integer
function errand.run(options, what)
    common.handle_signals(common.FAILED, {})
    local answer = not options.simulate and through_host(options, what)
        or here(options, requests.named(what.request), what.fields, what.progress)
    local report = answer.report
    output.progress()
    if not report then
        output.complain(answer.problem or answer.failure, answer.trace)
        return answer.problem and common.WRONG_CALL or common.FAILED
    end
    output.result(
        options.json and json.encode(report, { "ok", "scene", "display", "status" })
            or what.render(report, output.coloured())
    )
    require("ctouch.site.resend").await()
    await_hooks()
    return report.ok == false and common.FAILED or common.DONE
end

return errand
