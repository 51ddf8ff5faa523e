-- Plays `scene` on the selectors `on`.
local actions = require "ctouch.host.control.actions"
local service = require "ctouch.schedule.service"

---@type ctouch.Request
return {
    perform = function(site, fields, progress)
        local report, problem = actions.play(site, fields.scene, fields.on, progress)
        if report and service.is_serving() then
            actions.log_played(report, "command")
        end
        return report, problem
    end,
}
