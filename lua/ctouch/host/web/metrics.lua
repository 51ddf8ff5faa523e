-- /metrics, in Prometheus's text format.
local history = require "ctouch.host.state.history"
local names = require "ctouch.text.names"

local DISPLAY_GAUGES = {
    {
        "failed",
        "Whether it is unreachable or silent, or failed its last scene.",
        function(display)
            return display.failed and 1 or 0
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

---@param site ctouch.Site
---@param displays table[] as entry.lua gives them
---@return string
return function(site, displays)
    local lines, labels = {}, {}
    declare(lines, "ctouch_displays", "gauge", "Displays declared.")
    lines[#lines + 1] = "ctouch_displays " .. #displays
    declare(lines, "ctouch_schedules", "gauge", "Schedules declared.")
    lines[#lines + 1] = "ctouch_schedules " .. #site.schedules
    declare(lines, "ctouch_jobs_total", "counter", "Scenes played and run functions ended since the start.")
    for _, result in ipairs { "ok", "failed" } do
        lines[#lines + 1] = ('ctouch_jobs_total{result="%s"} %d'):format(result, history.totals[result])
    end
    for index, display in ipairs(displays) do
        labels[index] = names.printable(display.name):gsub('[\\"]', "\\%0")
    end
    for _, gauge in ipairs(DISPLAY_GAUGES) do
        local name = "ctouch_display_" .. gauge[1]
        declare(lines, name, "gauge", gauge[2])
        for index, display in ipairs(displays) do
            local value = gauge[3](display)
            lines[#lines + 1] = math.type(value) and ('%s{display="%s"} %d'):format(name, labels[index], value) or nil
        end
    end
    return table.concat(lines, "\n") .. "\n"
end
