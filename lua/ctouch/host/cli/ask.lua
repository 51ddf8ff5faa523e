-- One question straight to a line's engine, for a display or a command that no keeper knows of.
local protocol = require "ctouch.model.protocol"
local task = require "ctouch.runtime.task"

--- Returns what the handler of `line:request` gets. Silence is expected, so it tries once.
---@param used ctouch.Line
---@param id integer
---@param command integer
---@param also_command integer?
---@return string outcome, any value, string? detail
return function(used, id, command, also_command)
    local wait <close>, result = task.wait(), {}
    local policy = { retries = 0, probe = true, follows = true, also_command = also_command }
    used.core:request(command, id, protocol.ASK, policy, function(...)
        result = { ... }
        wait:finish()
    end)
    wait:block()
    return table.unpack(result)
end
