-- Internal. A calendar at a web address: fetched in the background, with its last good copy kept.
local Site = require "ctouch.site.site"
local copies = require "ctouch.calendar.copies"
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local events = require "ctouch.runtime.events"
local feed_options = require "ctouch.calendar.feed_options"
local health = require "ctouch.runtime.health"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local pace = require "ctouch.calendar.pace"
local service = require "ctouch.schedule.service"
local task = require "ctouch.runtime.task"
local transfer = require "ctouch.runtime.transfer"

local feed = {}

local TIMEOUT, REDIRECTS, FIRST_RETRY = 30, 5, 5
--- Seconds from its opening for which a feed's first fetch is waited for: by the script that declares
--- it without a copy, by all of a site's declarations together, and by `events` with and without a copy.
local OPEN_WAIT, SITE_WAIT, FRESH_WAIT, FIRST_WAIT = 2, 3, 2, 8
local USER_AGENT_HINT = "; some servers answer only a browser, so try a browser's `user_agent`"

local only_once = false
local unsettled = {} -- the feeds whose first fetch is under way
local by_site = setmetatable({}, { __mode = "k" })

local Feed = {}
Feed.__index = Feed

--- Tells addresses apart without showing them.
local function key_of(url)
    return "feed-" .. digest(url)
end

--- Google and Outlook renew every DTSTAMP at each request.
local function without_stamps(bytes)
    local parts, from = {}, 1
    while from do
        local stamp = bytes:find("\nDTSTAMP", from, true)
        parts[#parts + 1] = bytes:sub(from, stamp)
        from = stamp and bytes:find("\n", stamp + 1, true)
        pace.breathe()
    end
    return table.concat(parts)
end

local function is_once()
    return only_once or loop.is_virtual()
end

local function tell(key, message, label)
    if not health.tell(key, message, label) then
        return
    elseif message then
        log.error(message, { event = "calendar" })
    else
        log.info(label .. ": it can be fetched again", { event = "calendar" })
    end
end

--- Only the site in force has troubles: one that is loading may yet be refused.
local function report(self, problem)
    local result = self.copy and "the last good copy stays in force" or "it counts as empty"
    local message = problem and ("%s: %s; %s"):format(self.label, problem, result)
    if message and is_once() then
        self.site:warn(message, { event = "calendar" })
    elseif self.site == Site.active then
        tell(self.key, message, self.label)
    else
        by_site[self.site].untold[self.key] = { message = message }
    end
end

--- Why the bytes are refused, or nil and whether they are news.
local function offer(self, bytes)
    local copy = without_stamps(bytes)
    if copy == self.copy then
        return nil, false
    end
    local problem = self.accept(self, bytes, copy)
    if problem then
        return problem
    end
    self.copy = copy
    return nil, true
end

--- Takes an answer, or returns why not.
local function take(self, answer)
    local unchanged = answer.status == 304 and self.etag
    if not unchanged and answer.status ~= 200 then
        local picky = answer.redirected or answer.status == 403
        return ("the server answers HTTP %d%s"):format(answer.status, picky and USER_AGENT_HINT or "")
    elseif answer.body:sub(1, 256):find("^[%s\xEF\xBB\xBF]*<") then
        return "the answer is a web page: check that this is the calendar's public ICS link" .. USER_AGENT_HINT
    end
    local had_copy, changed = self.copy, false
    if not unchanged then
        local problem
        problem, changed = offer(self, answer.body)
        if problem then
            return problem
        end
        self.etag = (answer.headers.etag or ""):match("^[ -~]+$")
    end
    self.is_fresh = true
    if changed and had_copy then
        log.info(self.label .. ": read again", { event = "calendar" })
    end
end

local fetch

--- `held` is weak, so that a calendar which a job has dropped is fetched no more.
local function on_due(held)
    local self = held[1]
    if self and self.site == Site.active then
        fetch(self)
    elseif self then
        loop.after(self.options.refresh, on_due, held)
    end
end

local function conclude(self, problem)
    self.is_tried = true
    report(self, problem)
    for wait in pairs(unsettled[self] or {}) do
        wait:finish()
    end
    unsettled[self] = nil
    local refresh = self.options.refresh
    self.retry = problem and math.min(self.retry and 2 * self.retry or FIRST_RETRY, refresh)
    if not is_once() then
        loop.after(self.retry or refresh, on_due, setmetatable({ self }, { __mode = "v" }))
    end
end

function fetch(self)
    local options = self.options
    transfer.start({
        url = options.url,
        user_agent = options.user_agent,
        ca = options.ca,
        headers = { self.etag and "If-None-Match: " .. self.etag },
        timeout = TIMEOUT,
        limit = self.limit,
        redirects = REDIRECTS,
    }, function(answer, problem)
        if not answer or is_once() then
            return conclude(self, problem or take(self, answer))
        end
        problem = "reading it was interrupted"
        task.start(function()
            problem = pace.gently(take, self, answer)
        end, {}, function(raised)
            conclude(self, raised or problem)
        end)
    end)
end

--- Until the first fetch has ended, or the feed has been open for so long.
local function wait_for_first(self, seconds)
    local waits, left = unsettled[self], seconds and self.opened + seconds - core.now()
    if waits and (not left or left > 0) then
        local wait <close> = task.wait()
        local timer = left and loop.after(left, wait.finish, wait)
        waits[wait] = true
        wait:block()
        loop.cancel(timer)
    end
end

local function warn_if_empty(self)
    if unsettled[self] and not self.copy and not only_once then
        self.site:warn(self.label .. ": no answer yet; it counts as empty until there is one", { event = "calendar" })
    end
end

--- Its own timer does that.
function Feed.refresh() end

function Feed:await()
    wait_for_first(self, self.copy and FRESH_WAIT or FIRST_WAIT)
    warn_if_empty(self)
end

--- Feeds on one host are told apart by their order.
local function label_for(known, key, host)
    if not known.labels[key] then
        local count = (known.hosts[host] or 0) + 1
        known.hosts[host], known.labels[key] = count, count > 1 and ("%s (feed %d)"):format(host, count) or host
    end
    return known.labels[key]
end

--- Raises only for a mistake in the address or the options.
---@param site ctouch.Site
---@param address string
---@param given table the calendar's options
---@param accept ctouch.Accept
---@param limit integer bytes
---@return ctouch.Source
function feed.open(site, address, given, accept, limit)
    local options = feed_options.read(site, address, given)
    local key = key_of(options.url)
    local known = by_site[site] or { labels = {}, hosts = {}, untold = {}, feeds = {}, patience = SITE_WAIT }
    by_site[site] = known
    health.declare(site, key)
    local self = setmetatable({ site = site, options = options, accept = accept, limit = limit, key = key }, Feed)
    self.label = label_for(known, key, options.host)
    self.is_stored = not is_once()
    if task.context().loading or not service.is_serving() then -- or its trouble could outlive it
        table.insert(known.feeds, self)
    end
    local store = copies.store()
    local stored = store and self.is_stored and store.read(key, limit)
    local damage = stored and pace.gently(offer, self, stored)
    if damage then
        log.warn(("%s: its stored copy is of no use: %s"):format(self.label, damage), { event = "calendar" })
    end
    fetch(self)
    unsettled[self], self.opened = {}, core.now()
    -- So that a first start does not catch up on a holiday. A reload does not wait for a feed that is down.
    if not self.copy and not only_once and not health.standing[key] then
        wait_for_first(self, math.min(OPEN_WAIT, known.patience))
        known.patience = known.patience - (core.now() - self.opened)
        warn_if_empty(self)
    end
    return self
end

--- From now on feeds are fetched once, side by side, and nothing is stored.
function feed.fetch_only_once()
    only_once = true
end

--- Waits until each feed's first fetch has ended.
function feed.settle()
    while next(unsettled) do
        wait_for_first((next(unsettled)))
    end
end

events.on("serving", function(site)
    local known = by_site[site]
    if known then
        for key, outcome in pairs(known.untold) do
            tell(key, outcome.message, known.labels[key])
        end
        known.untold = {}
    end
end)

return feed
