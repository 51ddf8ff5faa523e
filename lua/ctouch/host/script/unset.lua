-- Finds out which missing environment variables are secrets, by reading the script with placeholders.
-- A secret is a variable that the script fails without, and that it gives to an alert, a heartbeat,
-- MQTT or a feed. Every other variable stays missing.
local Site = require "ctouch.site.site"
local environment = require "ctouch.host.script.environment"
local names = require "ctouch.text.names"
local placeholders = require "ctouch.host.script.placeholders"
local traceback = require "ctouch.runtime.traceback"

--- A secret that the environment lacks.
---@class ctouch.MissingSecret
---@field warning string
---@field is_for_alert boolean? an alert has a placeholder for it

--- How a reading with placeholders went.
---@class ctouch.Trial
---@field problem string? why the script was refused
---@field given table<string, true> the variables that got a placeholder
---@field uses table<string, table> those that were used as a secret
---@field astray string[] those that were in the error, or in a display's address

--- Reads the script, with a placeholder for each missing variable that `wanted` accepts.
---@alias ctouch.Try fun(wanted: fun(variable: string): boolean): ctouch.Trial

local ROUNDS_MAX = 20

local function unused_in(trial)
    local unused = {}
    for _, variable in ipairs(names.keys(trial.given)) do
        if not trial.uses[variable] then
            table.insert(unused, variable)
        end
    end
    return unused
end

local function try_without(try, barred, also)
    return try(function(variable)
        return not barred[variable] and variable ~= also
    end)
end

local function got_further(other, trial)
    if not other.problem or other.astray[1] then
        return true
    end
    return #names.keys(other.uses) > #names.keys(trial.uses)
end

--- Those to bar next. An error may have come from one of them, before the script got to the rest.
local function suspects(try, barred, trial)
    local unused = unused_in(trial)
    if trial.astray[1] then
        return trial.astray
    elseif trial.problem and unused[2] then
        for _, suspect in ipairs(unused) do
            if got_further(try_without(try, barred, suspect), trial) then
                return { suspect }
            end
        end
    end
    return unused
end

--- Drops those without which the script fares the same, as it has a default for them somewhere.
local function keep_needed(try, trial)
    local needed = trial.given
    for _, candidate in ipairs(names.keys(needed)) do
        local other = try(function(variable)
            return needed[variable] == true and variable ~= candidate
        end)
        if other.problem == trial.problem then
            needed[candidate] = nil
        end
    end
    return needed
end

--- The secrets among the missing variables of a script that was refused for `problem`; and the
--- problem that it has with a placeholder for every variable.
local function find(try, problem)
    local barred = {}
    local trial = try_without(try, barred)
    local with_all = trial.problem
    if with_all == problem then
        return {}, with_all
    end
    for _ = 1, ROUNDS_MAX do
        local found = suspects(try, barred, trial)
        if not found[1] then
            return keep_needed(try, trial), with_all
        end
        for _, variable in ipairs(found) do
            barred[variable] = true
        end
        trial = try_without(try, barred)
    end
    return {}, with_all
end

local function warning_of(read, uses)
    local message = "%s:%d: %s is not set in this environment, and the host needs it for ctouch.%s"
    message = message:format(read.path, read.line, read.name, table.concat(names.keys(uses), " and ctouch."))
    if uses.calendar then
        return message .. "; here that feed counts as empty"
    end
    return message
end

local function login_without_password(site)
    local broker = site.brokers[1]
    if broker and not broker.password then
        return broker, "mqtt"
    end
    for _, alert in ipairs(site.alerts) do
        if alert.format == "mail" and not alert.password then
            return alert, "alert"
        end
    end
end

--- A login may lack its password without an error, so the variable is known by its option or its name.
local function note_passwords(site, missing, found)
    local login, kind = login_without_password(site)
    for _, read in ipairs(login and missing or {}) do
        if environment.is_password(read) or login.username and read.name:lower():find("pass") then
            table.insert(found, { warning = warning_of(read, { [kind] = true }) })
        end
    end
end

local function astray_in(reading, problem)
    local texts = { problem or "" }
    for _, display in ipairs(reading.site:all()) do
        table.insert(texts, display.address)
    end
    return placeholders.variables_in(texts)
end

local function read_with(read_again, wanted, placing)
    local given = {}
    placing.is_loading = true
    placeholders.begin(placing)
    environment.supply(function(variable)
        if wanted(variable) then
            given[variable] = true
            return placeholders.new(variable)
        end
    end)
    local reading = read_again()
    environment.supply(nil)
    placing.is_loading = false
    return reading, given
end

---@return ctouch.Trial
local function try_reading(read_again, wanted)
    local placing = { uses = {}, fetches = false, on_empty_feed = function() end }
    local reading, given = read_with(read_again, wanted, placing)
    local problem = reading.raised and traceback.describe(reading.raised)
    local astray = astray_in(reading, problem)
    reading.undo()
    return { problem = problem, given = given, uses = placing.uses, astray = astray }
end

--- The reading that counts, the variables that are no secrets, and the secrets that it did without.
local function read_without(secrets, read_again, hurried)
    local placing, others, found = { uses = {}, fetches = true }, {}, {}
    function placing.on_empty_feed(variable)
        for _, read in ipairs(hurried and {} or environment.missing()) do
            if read.name == variable then
                Site.active:warn(warning_of(read, placing.uses[variable]), { event = "calendar" })
            end
        end
    end
    local function is_secret(variable)
        return secrets[variable]
    end
    local reading = read_with(read_again, is_secret, placing)
    for _, read in ipairs(reading.missing) do
        local uses = placing.uses[read.name]
        if uses then
            table.insert(found, { warning = warning_of(read, uses), is_for_alert = uses.alert })
        elseif not secrets[read.name] then
            table.insert(others, read)
        end
    end
    return reading, others, found
end

--- Takes a reading in which variables were missing. Returns the reading that counts, the variables
--- that may have caused its error, and the secrets that it did without.
---@param reading ctouch.Reading
---@param read_again fun(): ctouch.Reading
---@param hurried boolean? its calendars will not be consulted
---@return ctouch.Reading, ctouch.MissingVariable[], ctouch.MissingSecret[]
return function(reading, read_again, hurried)
    local others, found = reading.missing, {}
    local secrets, with_all = {}, nil
    if reading.raised then
        reading.undo()
        secrets, with_all = find(function(wanted)
            return try_reading(read_again, wanted)
        end, traceback.describe(reading.raised))
    end
    if next(secrets) then
        reading, others, found = read_without(secrets, read_again, hurried)
    end
    if not reading.raised then
        note_passwords(reading.site, others, found)
    elseif traceback.describe(reading.raised) == with_all then -- no variable changes it
        others = {}
    end
    return reading, others, found
end
