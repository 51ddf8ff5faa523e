-- Reads usage.db, whether or not a host is writing it.
local core = require "ctouch.core"
local database = require "ctouch.host.usage.database"
local task = require "ctouch.runtime.task"

---@class ctouch.Archive
---@field private folder string
local Archive = {}
Archive.__index = Archive

--- A few displays at a time: the lock is then short, and so is the work between two turns of the loop.
local AT_ONCE = 16
local PATIENCE, LOOK_AGAIN = 20, 0.001

---@param folder string
---@return ctouch.Archive
function Archive.new(folder)
    return setmetatable({ folder = folder }, Archive)
end

--- Runs a batch, and meanwhile the function.
local function run(connection, batch, meanwhile)
    local found, problem = connection:start(batch, false)
    if not found then
        return nil, problem
    elseif meanwhile then
        meanwhile()
    end
    local deadline, may_block = core.now() + PATIENCE, not task.inside()
    repeat
        if not may_block then
            task.sleep(found and 0 or LOOK_AGAIN)
        end
        found, problem = connection:finish(may_block and 100 or 0)
    until found ~= false or core.now() > deadline
    return found or nil, problem or "the disk does not answer"
end

local function read(path, keys, from, to, visit)
    local connection <close>, unopened = database.open(path)
    if not connection then
        return nil, unopened
    end
    local found, problem = run(connection, database.VERSION)
    local objection = found and database.objection(found[1][1])
    if not found or objection then
        return nil, objection or problem
    elseif found[1][1] == 0 then
        return false
    end
    found, problem = run(connection, database.WATCHES)
    local watches, hand_over = found and database.watches(found[1]), nil
    for first = 1, found and #keys or 0, AT_ONCE do
        local batch = {}
        for index = first, math.min(first + AT_ONCE - 1, #keys) do
            database.ask(batch, keys[index], from, to)
        end
        found, problem = run(connection, batch, hand_over)
        if not found then
            break
        end
        local lists = found
        function hand_over()
            for at = 1, #lists, 2 do
                visit(first + at // 2, lists[at], watches, lists[at + 1][1])
            end
        end
    end
    if found and hand_over then
        hand_over()
    end
    return found and true, problem
end

---@type ctouch.UsageReader
function Archive:read(keys, from, to, visit)
    local path, exists = database.find(self.folder)
    local was_read, problem = false, nil
    if exists then
        was_read, problem = read(path, keys, from, to, visit)
    end
    if was_read == nil then
        return nil, ("cannot read %s: %s"):format(path, problem)
    end
    for index = 1, was_read and 0 or #keys do
        visit(index, {}, {}, 0)
    end
    return true
end

return Archive
