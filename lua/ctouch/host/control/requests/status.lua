-- Asks the displays of the selectors `on` how they are, and adds what else an administrator must know.
-- Without a host, the holds are those of the state `folder`.
local actions = require "ctouch.host.control.actions"
local holds = require "ctouch.host.holds"
local log = require "ctouch.runtime.log"
local residence = require "ctouch.host.state.residence"
local troubles = require "ctouch.host.troubles"

---@type ctouch.Request
return {
    perform = function(site, fields)
        if not residence.state then
            local ok, unread = holds.consult(fields.folder)
            if not ok then
                log.warn("going on without the holds: " .. unread)
            end
        end
        local report, problem = actions.status(site, fields.on) --[[@as table?]]
        if report then
            report.holds, report.troubles = holds.list(), troubles.list()
        end
        return report, problem
    end,
}
