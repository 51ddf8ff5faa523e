-- Lists the holds; or makes one, with `add`; or ends one, with `release`.
local State = require "ctouch.host.state"
local dry = require "ctouch.host.script.dry"
local holds = require "ctouch.host.holds"
local loop = require "ctouch.runtime.loop"
local task = require "ctouch.runtime.task"

local request = {}

--- Another command may have the folder for a moment.
local LOCK_TRIES, LOCK_PAUSE = 40, 0.05

local function list(site)
    local all = holds.list()
    for _, hold in ipairs(all) do
        hold.displays = holds.count_displays(site, hold)
    end
    return all
end

---@param site ctouch.Site
---@param fields { add: table?, release: string? }
---@return table?, string?, boolean?
function request.perform(site, fields)
    local hold, problem, unsaved
    if type(fields.add) == "table" then
        hold, problem, unsaved = holds.add(site, fields.add)
    elseif fields.release then
        hold, problem, unsaved = holds.release(fields.release)
    else
        return list(site)
    end
    return hold, problem, unsaved ~= nil
end

local function open(path)
    local state, problem = State.open(path)
    for _ = 1, LOCK_TRIES do
        if state or not assert(problem):find("^cannot lock") then
            break
        end
        local wait <close> = task.wait()
        loop.after(LOCK_PAUSE, wait.finish, wait)
        wait:block()
        state, problem = State.open(path)
    end
    return state, problem
end

local function change_stored(path, site, fields)
    local state, problem = open(path)
    if not state then
        return nil, problem, true
    end
    local _ <close> = setmetatable({}, {
        __close = function()
            state:close()
        end,
    })
    local ok, raised = pcall(holds.keep, state)
    if not ok then
        return nil, raised, true
    end
    return request.perform(site, fields)
end

---@param options table
---@param fields { add: table?, release: string? }
---@return table?, string?, boolean?
function request.alone(options, fields)
    require("ctouch.simulator").enable()
    local site, problem = dry.read(options.script, options.arguments)
    local path = options.state or State.default_path(options.script)
    if not site then
        return nil, problem
    elseif options.simulate then
        return request.perform(site, fields)
    elseif fields.add or fields.release then
        return change_stored(path, site, fields)
    end
    local ok, unreadable = holds.consult(path)
    return ok and list(site), unreadable, not ok
end

return request
