-- The last good copy of each feed, in the state folder.
local copies = require "ctouch.calendar.copies"
local log = require "ctouch.runtime.log"

local feeds = {}

local state ---@type ctouch.State?
local early = {} ---@type table<string, string> fetched before the folder was opened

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

local function write(key, bytes)
    if not state then
        early[key] = bytes
    elseif not state:has(key .. ".ics", bytes) then
        state:save(key .. ".ics", bytes)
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
        write(key, bytes)
    end
    early = {}
end

return feeds
