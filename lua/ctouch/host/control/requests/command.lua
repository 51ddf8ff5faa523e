-- Gives the displays of the selectors `on` one `verb`: get, set or press, with a `name` and a `value`.
local Report = require "ctouch.keeper.report"
local actions = require "ctouch.host.control.actions"
local group = require "ctouch.site.group"
local log = require "ctouch.runtime.log"
local residence = require "ctouch.host.state.residence"
local service = require "ctouch.schedule.service"

local function log_done(fields, report)
    local call = ("%s %s%s"):format(
        fields.verb,
        fields.name,
        fields.verb == "set" and " " .. tostring(fields.value) or ""
    )
    log.info(
        ("command: %s on %s: %s"):format(call, table.concat(fields.on, ", "), Report.summary(report)),
        { event = fields.verb, counts = Report.counts(report) }
    )
end

---@type ctouch.Request
return {
    perform = function(site, fields)
        local displays, problem = actions.select(site, fields.on)
        if not (displays and displays[1]) then
            return nil, problem or "--on selects no display"
        end
        local chosen = group.new(displays)
        local ok, report = pcall(chosen[fields.verb], chosen, fields.name, fields.value)
        if not ok then
            return nil, tostring(report)
        end
        if fields.verb ~= "get" and service.is_serving() then
            residence.flush() -- what it took over must stay ended, whatever becomes of the host
            log_done(fields, report)
        end
        return report
    end,
}
