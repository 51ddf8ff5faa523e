-- Internal. A display's failures, which its keeper owns, in words.
local core = require "ctouch.core"
local explain = require "ctouch.keeper.explain"
local loop = require "ctouch.runtime.loop"

---@alias ctouch.FailureKind "no_answer"|"not_on"|"not_off"|"setting"

--- What went wrong, without the display's name.
---@class ctouch.Error
---@field code string
---@field reason string
---@field cause string a few words that are the same for all of its kind
---@field time string in RFC 3339

--- One failure, with all that another keeper needs to take it over. src/keeper/health.h has the rest.
---@class ctouch.Failure: ctouch.Error
---@field kind ctouch.FailureKind
---@field left integer? seconds of answers until it lapses
---@field command integer?
---@field data integer?
---@field also_data integer?
---@field unheard boolean?

local failures = {}

local internal = core.internal
--- The revision of a keeper that has changed, and has not counted that yet.
local UNCOUNTED = -1

--- A keeper holds only the number of a restored failure's words.
local restored = {} ---@type ctouch.Error[]
--- Every view asks for them at each change, and they take some work.
local cached = setmetatable({}, { __mode = "k" }) ---@type table<ctouch.Display, { revision: integer }|ctouch.Error>

local function put_into_words(display, fault, age, into)
    local words = restored[fault.words]
    if words then
        into.code = words.code
        into.reason = words.reason
        into.cause = words.cause
        into.time = words.time
    else
        into.code = fault.code
        into.reason = fault.unheard and explain.MISSED_OFF.reason or explain.fault(display, fault)
        into.cause = fault.unheard and explain.MISSED_OFF.cause or explain.cause(display, fault)
        into.time = loop.timestamp(loop.wall() - age)
    end
    return into
end

--- Whether the last that came of asking it was an answer, and a number for `failures.error`. If it
--- fails: how, for how many seconds without a break, and whether that has yet to be checked.
---@param display ctouch.Display
---@return boolean?, integer?, ctouch.FailureKind?, number?, boolean?
function failures.summary(display)
    return internal.health(display._line.core, display.id)
end

--- The failure that explains most; without one, the last fault. Do not change it.
---@param display ctouch.Display
---@param revision integer? from `failures.summary`
---@return ctouch.Error?
function failures.error(display, revision)
    local words = cached[display]
    if words and words.revision == revision and revision ~= UNCOUNTED then
        return words
    end
    local fault, age = internal.fault(display._line.core, display.id)
    cached[display] = fault and put_into_words(display, fault, age, { revision = revision })
    return cached[display]
end

---@param display ctouch.Display
---@return ctouch.Failure[]
function failures.list(display)
    local list = internal.failures(display._line.core, display.id)
    for _, failure in ipairs(list) do
        put_into_words(display, failure.fault, failure.age, failure)
        failure.unheard = failure.fault.unheard
        failure.fault = nil
        failure.age = nil
    end
    return list
end

--- Gives a display failures that its keeper has not seen: it had them in another process, say.
---@param display ctouch.Display
---@param list ctouch.Failure[]
---@param seconds number for which it has been failing
function failures.restore(display, list, seconds)
    for _, failure in ipairs(list) do
        table.insert(restored, failure)
        internal.restore_failure(
            display._line.core,
            display.id,
            failure.kind,
            #restored,
            seconds,
            failure.left,
            failure.unheard,
            failure.command,
            failure.data,
            failure.also_data
        )
    end
end

--- Ends them all.
---@param display ctouch.Display
function failures.clear(display)
    internal.end_failures(display._line.core, display.id)
end

--- A whole scene that powered it on has succeeded, which ends the settings that failed before it.
---@param display ctouch.Display
---@param began number the wall time
function failures.took_scene(display, began)
    internal.took_scene(display._line.core, display.id, loop.wall() - began)
end

return failures
