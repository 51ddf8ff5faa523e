-- ctouch-run token: its name is reserved; it is not built yet.
local common = require "ctouch.host.cli.common"

---@type ctouch.Command
return {
    describe = function(parser)
        common.describe_json(parser)
        parser:epilog("Example:\n   ctouch-run token school.lua")
    end,
    run = function()
        return common.refuse("this command is not built yet")
    end,
}
