-- Internal. Tells of what happens to a simulated display that no ack shows, so that a rehearsal need not poll.
local loop = require "ctouch.runtime.loop"

local changes = {}

local listeners = {} ---@type (fun(line: ctouch.Line, id: integer))[]

---@param listener fun(line: ctouch.Line, id: integer)
function changes.listen(listener)
    listeners[#listeners + 1] = listener
end

---@param unit ctouch.Unit
function changes.tell(unit)
    if unit.line then
        for _, listener in ipairs(listeners) do
            listener(unit.line, unit.id)
        end
    end
end

--- For a change that a request makes: the engine is in the middle of sending, so listeners wait a turn.
---@param unit ctouch.Unit
function changes.tell_soon(unit)
    loop.after(0, changes.tell, unit)
end

return changes
