-- Internal. Lets the loop turn while a large copy is read in the background.
local core = require "ctouch.core"
local task = require "ctouch.runtime.task"

local pace = {}

local SLICE = 0.02
local reader, rested ---@type thread?, number

--- For the long loops of reading. It does nothing outside `pace.gently`.
function pace.breathe()
    if reader and core.now() - rested > SLICE and reader == coroutine.running() and coroutine.isyieldable() then
        local own = reader
        task.sleep(0)
        reader, rested = own, core.now()
    end
end

--- Calls `body`, in which `pace.breathe` gives other tasks a turn. Returns its first result.
---@param body function
---@param ... any
---@return any
function pace.gently(body, ...)
    reader, rested = coroutine.running(), core.now()
    local result = body(...)
    reader = nil
    return result
end

return pace
