-- Carries out a request for a script: through its host if that is running, or else here.
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local locate = require "ctouch.host.cli.locate"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local output = require "ctouch.host.cli.output"
local remote = require "ctouch.host.control.client"
local task = require "ctouch.runtime.task"

local errand = {}

local HOOK_SECONDS, LOOK_AGAIN = 10, 0.1

---@param parser table
function errand.describe(parser)
    common.describe_selector(parser)
    common.describe_wire(parser)
    common.describe_json(parser)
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
---@field request table as control/requests.lua reads it
---@field render fun(report: table, coloured: boolean): string
---@field progress ctouch.Progress?
---@field patience number? seconds for which a host may yet appear
---@field on_done fun(report: table, place: ctouch.Place)? for notes on stderr, after the result

--- The host's answer, or false if none is running; and where it was looked for.
local function through_host(options, what)
    local deadline = core.now() + (what.patience or 0)
    while true do
        local place, problem = locate.host(options)
        if not place then
            return { problem = problem }
        elseif place.denial and place.is_running then
            return { failure = place.denial }
        end
        local answer = not place.denial and remote(options, place.folder, what.request, what.progress)
        if answer or core.now() >= deadline then
            return answer, place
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
    local answer, place = nil, {}
    if not options.simulate then
        answer, place = through_host(options, what)
    end
    answer = answer or require("ctouch.host.cli.offline")(options, place, what.request, what.progress)
    local report = answer.report
    output.progress()
    if not report then
        output.complain(answer.problem or answer.failure, answer.trace)
        if answer.problem and what.request.request ~= "reload" then -- it may name what is only in the edit
            locate.note_edit(place)
        end
        return answer.problem and common.WRONG_CALL or common.FAILED
    elseif options.json then
        output.result(json.encode(report, { "ok", "scene", "display", "status" }))
    else
        output.result(what.render(report, output.coloured()))
    end
    if place.is_the_services then
        output.note("the service is not running, so no schedule fires; `sudo systemctl start ctouch` starts it")
    end
    if what.on_done then
        what.on_done(report, place)
    end
    require("ctouch.site.resend").await()
    await_hooks()
    return report.ok == false and common.FAILED or common.DONE
end

return errand
