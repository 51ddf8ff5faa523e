-- One alert's undelivered news. It goes in order, so that no recovery overtakes its failure.
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local wording = require "ctouch.host.alerts.wording"

---@class ctouch.OutboxOwner
---@field label fun(): string
---@field send fun(news: ctouch.News, only: string[]?, on_end: fun(delivery: ctouch.Delivery))
---@field changed fun()
---@field never_told fun(key: string) a failure was given up on, and has not recovered

---@class ctouch.Outbox
---@field queue ctouch.News[]
---@field sending boolean?
---@field private owner ctouch.OutboxOwner
---@field private tries integer of the first
---@field private left string[]? the recipients who still lack the first
---@field private timer ctouch.Timer?
---@field private closed boolean?
local Outbox = {}
Outbox.__index = Outbox

--- Seconds.
local FIRST_RETRY, RETRY_MAX, ASKED_MAX, GIVE_UP = 2, 15 * 60, 3600, 86400
--- Seconds between storing a message and sending it. For a whole fleet, each takes a while.
local BREATHER = 0.02
local MESSAGES_MAX, SUBJECTS_MAX = 100, 20000

---@param owner ctouch.OutboxOwner
---@param queue ctouch.News[]
---@return ctouch.Outbox
function Outbox.new(owner, queue)
    return setmetatable({ owner = owner, queue = queue, tries = 0 }, Outbox)
end

local function say(self, level, news, format, ...)
    local text = ("%s: %s: %s"):format(self.owner.label(), format:format(...), wording.headline(news))
    log[level](text, { event = "alert" })
end

local function remove_first(self)
    self.tries, self.left = 0, nil
    return table.remove(self.queue, 1)
end

--- Who never heard of a failure is not told of its end.
local function drop_first(self)
    local partly_told, news, unheard = self.left, remove_first(self), {}
    for _, subject in ipairs(news.event == "failed" and not partly_told and news.subjects or {}) do
        unheard[subject.key] = true
    end
    for _, later in ipairs(self.queue) do
        local kept = {}
        for _, subject in ipairs(later.subjects) do
            if later.event == "reminder" or not unheard[subject.key] then
                table.insert(kept, subject)
            end
            unheard[subject.key] = nil
        end
        later.subjects = kept
    end
    for index = #self.queue, 1, -1 do
        if not self.queue[index].subjects[1] then
            table.remove(self.queue, index)
        end
    end
    for key in pairs(unheard) do
        self.owner.never_told(key)
    end
end

local function is_overfull(self)
    local subjects = 0
    for _, news in ipairs(self.queue) do
        subjects = subjects + #news.subjects
    end
    return #self.queue > MESSAGES_MAX or #self.queue > 1 and subjects > SUBJECTS_MAX
end

local function trim(self)
    while not self.sending and is_overfull(self) do
        say(self, "error", self.queue[1], "given up, as too many are waiting")
        drop_first(self)
    end
end

local function conclude(self, delivery)
    local news = self.queue[1]
    self.tries, self.left = self.tries + 1, delivery.left or self.left
    if not delivery.again then
        local format = delivery.problem and "delivered, but %s" or "delivered"
        say(self, delivery.problem and "error" or "info", remove_first(self), format, delivery.problem)
    elseif loop.wall() - news.time >= GIVE_UP then
        say(self, "error", news, "given up after a day, as %s", delivery.problem)
        drop_first(self)
    else
        local pause = math.min(FIRST_RETRY * 2 ^ (self.tries - 1), RETRY_MAX)
        pause = math.max(pause, math.min(delivery.wait or 0, ASKED_MAX))
        say(self, "warn", news, "not delivered (%s); trying again in %d s", delivery.problem, pause)
        self.timer = loop.after(pause, self.send_now, self)
    end
end

--- Tries the first without waiting for its retry.
function Outbox:send_now()
    loop.cancel(self.timer)
    self.timer = nil
    if self.sending or self.closed or not self.queue[1] then
        return
    end
    self.sending = true
    self.owner.send(self.queue[1], self.left, function(delivery)
        self.sending = false
        conclude(self, delivery)
        trim(self)
        self.owner.changed()
        if not self.timer then
            self:send_now()
        end
    end)
end

---@param news ctouch.News
function Outbox:add(news)
    table.insert(self.queue, news)
    trim(self)
    self.owner.changed()
    if not (self.timer or self.sending) then
        self.timer = loop.after(BREATHER, self.send_now, self)
    end
end

--- Starts no further try.
function Outbox:close()
    self.closed = true
    loop.cancel(self.timer)
end

return Outbox
