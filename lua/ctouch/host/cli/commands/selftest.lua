-- ctouch-run selftest: compares a display with its model, and leaves it as it was.
local Trial = require "ctouch.host.cli.selftest.trial"
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local line = require "ctouch.site.line"
local output = require "ctouch.host.cli.output"
local report = require "ctouch.host.cli.selftest.report"
local target = require "ctouch.host.cli.target"

local selftest = {}

local SECONDS_TO_RESTORE = 180

---@param parser table
function selftest.describe(parser)
    parser:description(
        "Reads each setting, tries each value and puts everything back, also after Ctrl-C. It presses no key, and "
            .. "changes neither baud nor power. The report tells what agrees with the model, and holds no address."
    )
    target.describe_line(parser)
    target.describe_requests(parser)
    parser:flag("--yes", "Do not ask first.")
    parser:epilog("Example:\n   ctouch-run selftest --model riva-d2 --host hall.example > report.txt")
end

local function is_agreed()
    io.stderr:write("For a few minutes the picture, sound and input will change. Nobody should be using the display.\n")
    io.stderr:write("Go on? [y/N] ")
    local answer = (io.read("l") or ""):lower():match("%S+")
    return answer == "y" or answer == "yes"
end

--- Returns a list that gains the seconds from each request to its reply.
local function time_replies(used)
    local seconds, decoder, sent_at = {}, core.decoder(), nil
    line.listen(used, function(direction, bytes)
        if direction == "sent" then
            sent_at = core.now()
        elseif decoder:feed(bytes)[1] and sent_at then
            seconds[#seconds + 1], sent_at = core.now() - sent_at, nil
        end
    end)
    return seconds
end

local function test(display, seconds, as_json)
    local trial, found = Trial.new(display, output.progress), nil
    common.defer_signals(common.FAILED, SECONDS_TO_RESTORE, function()
        trial.stopped = trial.stopped or "it was interrupted"
        output.progress()
        io.stderr:write("Putting everything back. Another Ctrl-C gives that up.\n")
    end)
    do
        local ended = false
        local _ <close> = common.finally(function()
            trial.stopped = trial.stopped or not ended and "it was interrupted" or nil
            found = report.of(trial, seconds)
            output.progress()
            output.result(as_json and json.encode(found, { "ok", "model" }) or report.text(found, output.coloured()))
        end)
        local ok, problem = pcall(trial.run, trial)
        if not ok then
            trial.stopped = "an error in ctouch"
            output.complain(tostring(problem))
        end
        trial:restore()
        ended = true
    end
    return found.ok and common.DONE or common.FAILED
end

---@param options table
---@return integer
function selftest.run(options)
    local ok, display = pcall(target.declare, options)
    if not ok then
        return common.refuse(display)
    elseif not options.yes and not core.internal.is_terminal(0) then
        return common.refuse("selftest changes the display's settings for a while; without a terminal, give --yes")
    elseif not options.yes and not is_agreed() then
        output.complain("nothing was sent")
        return common.FAILED
    end
    local seconds = time_replies(display._line)
    local power, message, code = display:get("power")
    if not power then
        message = message or "the display is in standby"
        local failure = { ok = false, model = display.model, code = code or "standby" }
        if options.json then
            output.result(json.encode(failure, { "ok", "model" }))
        end
        output.complain(message .. "\nNothing was changed. The display has to be switched on for the test.")
        return common.FAILED
    end
    return test(display, seconds, options.json)
end

return selftest
