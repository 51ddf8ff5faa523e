-- Asks the displays of the selectors `on` how they are, and adds what else an administrator must know.
local actions = require "ctouch.host.control.actions"
local troubles = require "ctouch.host.troubles"

---@type ctouch.Request
return {
    perform = function(site, fields)
        local report, problem = actions.status(site, fields.on) --[[@as table?]]
        if report then
            report.troubles = troubles.list()
        end
        return report, problem
    end,
}
