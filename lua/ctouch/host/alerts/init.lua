-- Tells people once of each failure, and once of each recovery.
local Channel = require "ctouch.host.alerts.channel"
local condition = require "ctouch.host.alerts.condition"
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local residence = require "ctouch.host.state.residence"
local stored = require "ctouch.host.alerts.stored"
local survey = require "ctouch.site.survey"

local alerts = {}

--- Seconds for which a message on its way may hold up the exit, so that it is not sent again.
local LAST_WAIT = 2

local channels = {} ---@type ctouch.Channel[]
local served ---@type ctouch.Site?
local refresh ---@type ctouch.Timer?

local function save()
    if residence.state then
        local records = {}
        for index, channel in ipairs(channels) do
            records[index] = channel:record()
        end
        stored.write(residence.state, records)
    end
end

local function notice(key)
    for _, channel in ipairs(channels) do
        channel:notice(key)
    end
end

local function follow()
    refresh = nil
    for index, channel in ipairs(channels) do
        channel:follow(served, served.alerts[index])
    end
end

local function listen()
    events.on("trouble", notice)
    events.on("changed", function(display)
        notice(condition.key(display.name))
    end)
    events.on("declared", function()
        refresh = refresh or loop.after(0, follow)
    end)
end

--- A selector as text that is the same in the next process.
local function spell(chosen, depth)
    if type(chosen) ~= "table" or chosen._order or depth == 0 then
        return tostring(type(chosen) == "table" and chosen.name or chosen)
    end
    local parts = {}
    for index, key in ipairs(names.keys(chosen)) do
        parts[index] = ("%s=%s"):format(key, spell(chosen[key], depth - 1))
    end
    return table.concat(parts, ",")
end

--- Gives each alert the channel of its receiver. Of several, unedited alerts find their own first,
--- and then those whose `on` is the same.
local function match(declared, spare, simulated)
    local matched, records = {}, {}
    for index, alert in ipairs(declared) do
        local variant = digest(spell(alert.on or "all", 8)) .. digest(("%s %g"):format(alert.format, alert.after))
        records[index] = { receiver = digest(alert.receiver), variant = variant, told = {}, queue = {} }
    end
    for _, digits in ipairs { 32, 16, 0 } do
        for index, record in ipairs(records) do
            for at, channel in ipairs(matched[index] and {} or spare) do
                local is_alike = channel.variant:sub(1, digits) == record.variant:sub(1, digits)
                if is_alike and channel.receiver == record.receiver then
                    matched[index], channel.variant = table.remove(spare, at), record.variant
                    break
                end
            end
        end
    end
    for index, record in ipairs(records) do
        matched[index] = matched[index] or Channel.new(record, save, simulated)
    end
    return matched
end

local function retire(channel)
    channel:close()
    if channel.outbox.queue[1] then
        local count = names.count(#channel.outbox.queue, "undelivered message")
        log.warn(
            ("an alert is gone from the script or has a new address; dropping its %s"):format(count),
            { event = "alert" }
        )
    end
end

---@param site ctouch.Site
---@param options table of the command line
function alerts.serve(site, options)
    local spare = channels
    if not served then
        local records = residence.state and stored.read(residence.state) or {}
        stored.hand_over_failures(records, site)
        for index, record in ipairs(records) do
            spare[index] = Channel.new(record, save)
        end
        listen()
        survey.start()
    end
    served, channels = site, match(site.alerts, spare, options.simulate)
    for _, channel in ipairs(spare) do
        retire(channel)
    end
    follow()
    save()
end

function alerts.stop()
    local deadline = core.now() + LAST_WAIT
    local timer = loop.after(LAST_WAIT, core.now)
    for _, channel in ipairs(channels) do
        channel:close()
    end
    for _, channel in ipairs(channels) do
        while channel.outbox.sending and core.now() < deadline do
            loop.turn()
        end
    end
    loop.cancel(timer)
end

return alerts
