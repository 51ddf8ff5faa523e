-- Has the host store what it has observed, for a command that is about to read it.
local usage = require "ctouch.host.usage"

---@type ctouch.Request
return {
    perform = function()
        usage.flush()
        return usage.status()
    end,
}
