-- Internal. Checks what is asked of a new hold, for the command and for HTTP.
local duration = require "ctouch.time.duration"
local moment = require "ctouch.time.moment"
local names = require "ctouch.text.names"
local selector = require "ctouch.site.selector"

local SELECTORS_MAX, REASON_MAX = 10000, 200

--- Each takes a field's value and returns it as it is kept, or nil and why not.
local READERS = {}

function READERS.on(value, site)
    local texts = type(value) == "table" and value or { value }
    for key, text in pairs(texts) do
        if math.type(key) ~= "integer" or type(text) ~= "string" then
            return nil, "on must be a display's name, a tag, or a list of these"
        end
    end
    local on = selector.split(site, texts)
    if not on[1] or #on > SELECTORS_MAX then
        return nil, ("on must have 1 to %d names or tags; leave it out to hold everything"):format(SELECTORS_MAX)
    end
    local found, problem = selector.resolve(site, on)
    return found and on, problem
end

function READERS.schedule(value, site)
    local known = {}
    for index, schedule in ipairs(site.schedules) do
        known[index] = names.printable(schedule.name)
        if value == schedule.name or value == known[index] then
            return known[index]
        end
    end
    return nil, known[1] and names.unknown("schedule", value, known) or "the script has no schedules"
end

--- These two are read together, afterwards.
for _, field in ipairs { "from", "until" } do
    READERS[field] = function(value)
        return value
    end
end

READERS["for"] = function(value)
    return duration.parse("for", value, 1)
end

function READERS.reason(value)
    if type(value) ~= "string" or (utf8.len(value) or math.huge) > REASON_MAX then
        return nil, ("reason must be UTF-8 text of at most %d characters"):format(REASON_MAX)
    end
    return value ~= "" and value or nil
end

for _, field in ipairs { "out_of_service", "delay_off" } do
    READERS[field] = function(value)
        if type(value) ~= "boolean" then
            return nil, ("%s must be true or false, not %s"):format(field, names.show(value))
        end
        return value or nil
    end
end

local function runs_a_function(site, name)
    for _, schedule in ipairs(site.schedules) do
        if schedule.run and names.printable(schedule.name) == name then
            return true
        end
    end
end

local function conflict(hold, site, now)
    if hold.out_of_service and (not hold.on or hold.schedule) then
        return "out of service is for the displays that `on` names, and for all schedules"
    elseif not (hold["until"] or hold.out_of_service) then
        return "a hold needs an end: give `until` or `for`"
    elseif hold["until"] and hold["until"] <= math.max(hold.from, now) then
        return "the hold would end before " .. (hold.from > now and "it begins" or "now")
    elseif hold.on and runs_a_function(site, hold.schedule) then
        return ("%s runs a function, which chooses its own displays: leave out `on`"):format(names.show(hold.schedule))
    end
end

--- A hold without an ID, or nil and why not.
---@param site ctouch.Site
---@param fields table
---@param now number
---@return ctouch.Hold?, string?
return function(site, fields, now)
    local hold = {}
    for field, value in pairs(fields) do
        if not READERS[field] then
            return nil, names.unknown("field", field, names.keys(READERS))
        end
        local kept, wrong = READERS[field](value, site)
        if wrong then
            return nil, wrong
        end
        hold[field] = kept
    end
    local problem
    hold.from, hold["until"], problem = moment.span(hold, "", now, now)
    if problem then
        return nil, problem
    elseif hold["for"] and hold["until"] then
        return nil, "give `until` or `for`, not both"
    elseif hold["for"] then
        hold["until"], hold["for"] = math.ceil((hold.from or now) + hold["for"]), nil
    end
    hold.at_once, hold.from = not hold.from or nil, hold.from or math.floor(now)
    problem = conflict(hold, site, now)
    return not problem and hold or nil, problem
end
