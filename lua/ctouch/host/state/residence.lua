-- What a host that stays keeps in its state folder: the lock, records, failures, holds, history, usage and control socket.
local State = require "ctouch.host.state"
local core = require "ctouch.core"
local failures = require "ctouch.host.state.failures"
local feeds = require "ctouch.host.state.feeds"
local service = require "ctouch.schedule.service"

local residence = {
    state = nil, ---@type ctouch.State?
}

local store ---@type ctouch.Store?

local function move_in(path, script)
    local opened, problem = State.open(path)
    local state = opened or error(problem, 0)
    residence.state, store = state, require("ctouch.host.state.store")(state)
    require("ctouch.host.state.history").keep(state)
    require("ctouch.host.usage").keep(state)
    feeds.keep(state)
    failures.keep(state)
    require("ctouch.host.holds").keep(state)
    require("ctouch.host.control.server").serve(state, script)
end

--- The folder is opened with the first schedule, so that a plain script leaves nothing behind; or at
--- once if it exists, so that a second host is refused before it sends anything.
---@param options table
function residence.prepare(options)
    local path = options.state or State.default_path(options.script)
    feeds.prepare()
    service.host {
        open_store = function()
            if not store then
                move_in(path, options.script)
            end
            return assert(store)
        end,
    }
    if options.state or options.listen or path and core.internal.realpath(path) then
        service.prepare()
    end
end

--- Writes what is pending.
function residence.flush()
    if residence.state then
        residence.state:flush()
    end
end

--- Writes what is pending, and waits briefly for the last of the usage.
function residence.leave()
    failures.save()
    residence.flush()
    if residence.state then
        require("ctouch.host.usage").flush(true)
    end
end

return residence
