-- The questions about usage, for the command and the API alike.
local civil = require "ctouch.time.civil"
local loop = require "ctouch.runtime.loop"
local moment = require "ctouch.time.moment"
local names = require "ctouch.text.names"
local timeline = require "ctouch.host.usage.timeline"

--- Gives `visit` the past of each display in turn. Returns true, or nil and why not.
---@alias ctouch.UsageVisit fun(index: integer, changes: integer[], watches: ctouch.Watched[], failures: integer)
---@alias ctouch.UsageReader fun(self: any, keys: string[], from: integer, to: integer, visit: ctouch.UsageVisit): true?, string?
---@alias ctouch.UsageSource { read: ctouch.UsageReader }

local answers = { FIELDS = { "display", "on_seconds", "unscheduled_seconds", "unknown_seconds", "failures" } }

local WEEK = 7 * civil.DAY

--- The period, by default the week that ends now; or a third result that says what is wrong.
---@param given { from: string?, until: string? }
---@param prefix string of those names, in a message
---@return integer?, integer?, string?
function answers.period(given, prefix)
    local now = math.floor(loop.wall())
    local from, to, problem = moment.span(given, prefix, now)
    if problem then
        return nil, nil, problem
    end
    to = to or now
    from = from or to - WEEK
    if to < from then
        return nil, nil, ("%sfrom is after %s"):format(prefix, given["until"] and prefix .. "until" or "now")
    end
    return from, to
end

local function row(display, changes, watches, failures, from, to)
    local totals = timeline.totals(changes, watches, from, to) --[[@as table]]
    totals.display, totals.failures = display.name, failures
    return totals
end

--- A row of FIELDS for each display, or nil and why not.
---@param source ctouch.UsageSource
---@param displays ctouch.Display[]
---@param from integer
---@param to integer
---@return table[]?, string?
function answers.totals(source, displays, from, to)
    local keys, rows = {}, {}
    for index, display in ipairs(displays) do
        keys[index] = names.label(display.name)
    end
    local ok, problem = source:read(keys, from, to, function(index, changes, watches, failures)
        rows[index] = row(displays[index], changes, watches, failures, from, to)
    end)
    return ok and rows, problem
end

--- A display's row with its `spans`, or nil and why not.
---@param source ctouch.UsageSource
---@param display ctouch.Display
---@param from integer
---@param to integer
---@return table?, string?
function answers.strip(source, display, from, to)
    local strip
    local _, problem = source:read({ names.label(display.name) }, from, to, function(_, changes, watches, failures)
        strip = row(display, changes, watches, failures, from, to)
        strip.spans = timeline.spans(changes, watches, from, to)
    end)
    return strip, problem
end

return answers
