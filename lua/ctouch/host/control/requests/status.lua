-- Asks the displays of the selectors `on` how they are.
local actions = require "ctouch.host.control.actions"

---@type ctouch.Request
return {
    perform = function(site, fields)
        return actions.status(site, fields.on)
    end,
}
