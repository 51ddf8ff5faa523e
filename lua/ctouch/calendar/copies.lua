-- Internal. Where calendars' last good copies are kept. Apart from feed.lua, so that a host can name the
-- place without loading the code that fetches.
local copies = {}

---@class ctouch.FeedStore
---@field read fun(key: string, limit: integer): string?
---@field write fun(key: string, bytes: string)

local store ---@type ctouch.FeedStore?

---@param given ctouch.FeedStore
function copies.keep_in(given)
    store = given
end

--- Nil unless a host has named a place.
---@return ctouch.FeedStore?
function copies.store()
    return store
end

return copies
