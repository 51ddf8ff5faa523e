-- ctouch-run hold, holds and release: leave displays or schedules alone for a while.
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local locate = require "ctouch.host.cli.locate"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"
local tabulate = require "ctouch.text.tabulate"

local STAYS_ON =
    "if this hold skips a power-off, the screens will stay on after it. With --delay-off they go off when it ends"

local function describe_hold(parser)
    common.describe_script(parser)
    parser:description("Leaves displays out of scheduled scenes, retries and keep for a while. Prints the hold's ID.")
    parser
        :option("--on", "A display's name or a tag; may be repeated. Default: all displays, and run functions too.")
        :argname("SELECTOR")
        :count("*")
    parser:option("--schedule", "Hold this schedule only."):argname("NAME")
    parser:option("--from", "When it begins. Default: now. " .. common.TIME_HELP):argname("TIME")
    parser:option("--until", "When it ends. What is due at that moment is played."):argname("TIME")
    parser:option("--for", "How long it lasts, as in 90m or 2d."):argname("DURATION")
    parser:flag("--out-of-service", "Until it is released; also not polled, nor counted as failed.")
    parser:flag("--delay-off", "Send a power-off that it skips when it ends, so that screens do not stay on.")
    parser:option("--reason", "Shown with the hold."):argname("TEXT")
    parser:epilog("Example:\n   ctouch-run hold --on hall --until 23:00 --delay-off --reason concert")
end

local function describe_holds(parser)
    common.describe_script(parser)
    parser:description("Lists the holds that are in force or still to come.")
    parser:epilog("Example:\n   ctouch-run holds")
end

local function describe_release(parser)
    parser:description("Ends a hold now. What it skipped is not caught up, but for a power-off with --delay-off.")
    common.describe_script(parser, { name = "id", help = "As `hold` printed it, and `holds` lists it." })
    parser:epilog("Example:\n   ctouch-run release 3")
end

local function show_time(text)
    return text and text:gsub("T(........).*", " %1")
end

local function render_list(holds, coloured)
    local rows = { { "ID", "ON", "SCHEDULE", "FROM", "UNTIL", "REASON", colour = "bold" } }
    for index, hold in ipairs(holds) do
        local on = ("%s (%s)"):format(hold.on and names.list(hold.on) or "all", names.count(hold.displays, "display"))
        if hold.out_of_service then
            on = on .. ", out of service"
        end
        if hold.delay_off then
            on = on .. ", power-off delayed"
        end
        rows[index + 1] = {
            tostring(hold.id),
            on,
            hold.schedule or "all",
            show_time(hold.from),
            show_time(hold["until"]) or "no end",
            hold.reason,
            colour = hold.on and hold.displays == 0 and "yellow" or nil,
        }
    end
    return rows[2] and tabulate(rows, coloured) or "There are no holds."
end

local function prepare_hold(options)
    local add = { on = options.on[1] and options.on }
    for _, field in ipairs { "schedule", "from", "until", "for", "reason", "out_of_service", "delay_off" } do
        add[field] = options[field]
    end
    return { add = add }, function(hold)
        return tostring(hold.id)
    end
end

local function prepare_holds()
    return {}, render_list
end

local function prepare_release(options)
    return { release = options.id }, function(hold)
        local text = ("Hold %d is released."):format(hold.id)
        if hold.switches_off then
            return ("%s Its delayed power-off is on its way to %s."):format(text, names.list(hold.switches_off))
        end
        return text
    end
end

local COMMANDS = {
    hold = { describe = describe_hold, prepare = prepare_hold },
    holds = { describe = describe_holds, prepare = prepare_holds },
    release = { describe = describe_release, prepare = prepare_release },
}

local hold = {}

---@param parser table
---@param name string
function hold.describe(parser, name)
    COMMANDS[name].describe(parser)
    parser:flag("--simulate", "Only try it: neither the host nor the state folder is asked or changed.")
    common.describe_json(parser)
end

local function note_span(made)
    local span = "hold %d on %s lasts from %s until %s"
    local on = made.on and names.list(made.on) or "all displays"
    output.note(span:format(made.id, on, show_time(made.from), show_time(made["until"]) or "it is released"))
    if not (made.delay_off or made.out_of_service) then
        output.note(STAYS_ON)
    end
end

---@param options table
---@return integer
function hold.run(options)
    local request, render = COMMANDS[options.command].prepare(options)
    request.request = "holds"
    local function on_done(report, place)
        if request.add then
            note_span(report)
            locate.warn_if_unheeded(options, place)
        end
    end
    return errand.run(options, { request = request, render = render, on_done = on_done })
end

return hold
