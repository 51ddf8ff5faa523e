-- The last good copy of each feed, in the state folder.
local copies = require "ctouch.calendar.copies"
local log = require "ctouch.runtime.log"

local feeds = {}

local state ---@type ctouch.State?
local early = {} ---@type table<string, string> fetched before the folder was opened
local unwritten = {} ---@type table<string, true>

local function read(key, limit)
    if not state then
        return early[key]
    end
    local bytes, problem = state:load(key .. ".ics", limit)
    if problem then
        log.warn(problem .. "; starting without it", { event = "state" })
    end
    return bytes
end

local function write(key, bytes, changed)
    if not state then
        early[key] = bytes
    elseif changed or unwritten[key] then
        local ok, problem = state:replace(key .. ".ics", bytes)
        if not ok and not unwritten[key] then
            local message = "cannot write %s/%s.ics: %s; a restart will not have this copy of the feed"
            log.error(message:format(state.path, key, problem), { event = "state" })
        end
        unwritten[key] = not ok or nil
    end
end

--- Takes the feeds' copies from now on. A feed alone does not make a state folder.
function feeds.prepare()
    copies.keep_in { read = read, write = write }
end

---@param opened ctouch.State
function feeds.keep(opened)
    state = opened
    for key, bytes in pairs(early) do
        write(key, bytes, true)
    end
    early = {}
end

return feeds
