-- Internal. A calendar's options `free` and `only`, and an event as scripts see it.
local fault = require "ctouch.calendar.fault"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local filter = {}

---@alias ctouch.PublicEvent { start: integer, finish: integer, summary: string, all_day: boolean, free: boolean, categories: string[] }

--- Latin, Greek and Cyrillic capitals: the first, the last, the step between them, and the way to the small letter.
local CAPITALS = {
    { 0xC0, 0xDE, 1, 32 },
    { 0x100, 0x136, 2, 1 },
    { 0x139, 0x147, 2, 1 },
    { 0x14A, 0x176, 2, 1 },
    { 0x179, 0x17D, 2, 1 },
    { 0x218, 0x21A, 2, 1 },
    { 0x386, 0x386, 1, 38 },
    { 0x388, 0x38A, 1, 37 },
    { 0x38C, 0x38C, 1, 64 },
    { 0x38E, 0x38F, 1, 63 },
    { 0x391, 0x3AB, 1, 32 },
    { 0x400, 0x40F, 1, 80 },
    { 0x410, 0x42F, 1, 32 },
}
local SMALL = {}
for _, range in ipairs(CAPITALS) do
    for code = range[1], range[2], range[3] do
        SMALL[utf8.char(code)] = utf8.char(code + range[4])
    end
end
SMALL["İ"], SMALL["ς"], SMALL["ß"], SMALL["×"] = "i", "σ", "ss", nil

local function without_case(text)
    return (text:lower():gsub("[\xC2-\xDF].", SMALL))
end

--- A copy that a script may keep and change.
---@param event ctouch.Event
---@return ctouch.PublicEvent
function filter.public(event)
    local categories = event.series.categories
    return {
        start = event.start,
        finish = event.finish,
        summary = event.summary,
        all_day = event.first_day ~= nil,
        free = event.series.free,
        categories = table.move(categories, 1, #categories, 1, {}),
    }
end

local function by_function(only)
    return function(event)
        local ok, result = pcall(only, filter.public(event))
        return ok and result or not ok and fault.raise("only raised for %s: %s", event.series.title, tostring(result))
    end
end

local function by_texts(only)
    local sought = {}
    for key, text in pairs(type(only) == "table" and only or { only }) do
        if math.type(key) ~= "integer" or type(text) ~= "string" or not text:find("%S") then
            mistake.raise("only takes a text, a list of texts or a function, not %s", names.show(text))
        end
        sought[#sought + 1] = without_case(text)
    end
    if not sought[1] then
        mistake.raise("only is an empty list, which would leave no events")
    end
    return function(event)
        local searched = without_case(event.summary .. "\n" .. table.concat(event.series.categories, "\n"))
        for _, text in ipairs(sought) do
            if searched:find(text, 1, true) then
                return true
            end
        end
    end
end

--- Returns a function that gives the events which the options keep. That raises a fault if `only` raises.
---@param options { free: any, only: any }
---@return fun(events: ctouch.Event[]): ctouch.Event[]
function filter.new(options)
    local free, only = options.free, options.only
    if free ~= nil then
        mistake.check_type("free", free, "boolean")
    end
    local is_wanted = only ~= nil and (type(only) == "function" and by_function or by_texts)(only)
    return function(events)
        local kept = {}
        for _, event in ipairs(events) do
            if (free ~= false or not event.series.free) and (not is_wanted or is_wanted(event)) then
                kept[#kept + 1] = event
            end
        end
        return kept
    end
end

return filter
