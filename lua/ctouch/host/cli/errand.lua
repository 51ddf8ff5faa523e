-- Carries out `play` or `status` for a script: through its host if that is running, or else here.
local actions = require "ctouch.host.control.actions"
local common = require "ctouch.host.cli.common"
local dry = require "ctouch.host.script.dry"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local output = require "ctouch.host.cli.output"
local remote = require "ctouch.host.control.client"
local task = require "ctouch.runtime.task"

local errand = {}

local HOOK_SECONDS = 10

---@param parser table
function errand.describe(parser)
    common.describe_selector(parser)
    common.describe_state(parser)
    common.describe_wire(parser)
    common.describe_json(parser)
end

local function here(options, progress)
    common.apply_wire(options)
    local site, problem, trace = dry.read(options.script, options.arguments, true)
    if not site then
        return nil, problem, trace
    end
    site:pretend()
    if options.scene then
        return actions.play(site, options.scene, options.on, progress)
    end
    return actions.status(site, options.on)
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

--- Prints the outcome, and returns the exit status.
---@param options table with `scene` to play it, and without for the status
---@param render fun(report: table, coloured: boolean): string
---@param progress ctouch.Progress?
---@return integer
function errand.run(options, render, progress)
    common.handle_signals(common.FAILED, {})
    local answer = not options.simulate and remote(options, progress)
    if not answer then
        answer = {}
        answer.report, answer.problem, answer.trace = here(options, progress)
    end
    local report = answer.report
    output.progress()
    if not report then
        output.complain(answer.problem or answer.failure, answer.trace)
        return answer.problem and common.WRONG_CALL or common.FAILED
    end
    output.result(
        options.json and json.encode(report, { "ok", "scene", "display", "status" })
            or render(report, output.coloured())
    )
    await_hooks()
    return report.ok and common.DONE or common.FAILED
end

return errand
