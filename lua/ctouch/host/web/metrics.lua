-- /metrics, in Prometheus's text format.
local entry = require "ctouch.host.commands.entry"
local names = require "ctouch.text.names"
local reply = require "ctouch.host.web.reply"

local DISPLAY_GAUGES = {
    {
        "failed",
        "Whether it does not answer, or failed to take its power or a setting.",
        function(display)
            return display.failed and 1 or 0
        end,
    },
    {
        "outage",
        "1 while it is silent in an outage; absent otherwise.",
        function(display)
            return display.outage and 1
        end,
    },
    {
        "held",
        "Whether a hold covers it, or it is out of service.",
        function(display)
            return display.held and 1 or 0
        end,
    },
    {
        "power",
        "1 if it said that it is on, 0 if in standby or presumed so.",
        function(display)
            return display.state == "on" and 1 or (display.state:find("standby") or display.state == "stopping") and 0
        end,
    },
    {
        "volume",
        "Its volume, while it is on.",
        function(display)
            return display.volume
        end,
    },
    {
        "state_age_seconds",
        "The time since its state was learnt.",
        function(display)
            return display.age
        end,
    },
}

local function declare(lines, name, kind, help)
    lines[#lines + 1] = ("# HELP %s %s\n# TYPE %s %s"):format(name, help, name, kind)
end

--- What concerns the whole site is not for a limited scope.
local function add_host(lines, troubles, totals)
    declare(lines, "ctouch_troubles", "gauge", "What is wrong with the host itself.")
    for _, kind in ipairs(names.keys(troubles)) do
        lines[#lines + 1] = ('ctouch_troubles{kind="%s"} %d'):format(kind, troubles[kind])
    end
    declare(lines, "ctouch_jobs_total", "counter", "Scenes played and run functions ended since the start.")
    for _, result in ipairs { "ok", "failed" } do
        lines[#lines + 1] = ('ctouch_jobs_total{result="%s"} %d'):format(result, totals[result])
    end
end

---@param scope ctouch.Scope
---@param troubles table<string, integer> how many of each kind
---@param totals table<string, integer> of the jobs, by result
---@return string
return function(scope, troubles, totals)
    local lines, displays, samples = {}, scope:displays(), {}
    declare(lines, "ctouch_displays", "gauge", "Displays declared.")
    lines[#lines + 1] = "ctouch_displays " .. #displays
    declare(lines, "ctouch_schedules", "gauge", "Schedules declared.")
    lines[#lines + 1] = "ctouch_schedules " .. #scope:schedules()
    if not scope.limited then
        add_host(lines, troubles, totals)
    end
    for at, gauge in ipairs(DISPLAY_GAUGES) do
        samples[at] = {}
        declare(samples[at], "ctouch_display_" .. gauge[1], "gauge", gauge[2])
    end
    local shown, breathe = {}, reply.pacer()
    for _, display in ipairs(displays) do
        local label = names.printable(display.name):gsub('[\\"]', "\\%0")
        for at, gauge in ipairs(not display._closed and entry.of(display, shown) and DISPLAY_GAUGES or {}) do
            local value = gauge[3](shown)
            if math.type(value) then
                table.insert(samples[at], ('ctouch_display_%s{display="%s"} %d'):format(gauge[1], label, value))
            end
        end
        breathe()
    end
    for _, gauge_lines in ipairs(samples) do
        lines[#lines + 1] = table.concat(gauge_lines, "\n")
    end
    return table.concat(lines, "\n") .. "\n"
end
