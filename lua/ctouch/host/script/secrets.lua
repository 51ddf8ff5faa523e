-- Finds out which missing environment variables are secrets, by reading the script with placeholders.
-- A secret is a variable that the script fails without, and that it gives to an alert, a heartbeat,
-- MQTT or a feed. Every other variable stays missing.
local names = require "ctouch.text.names"

local secrets = {}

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

--- The secrets among the missing variables of a script that was refused.
---@param try ctouch.Try
---@param problem string why it was refused
---@return table<string, true> secrets
---@return string? # the problem that the script has with a placeholder for every variable
function secrets.find(try, problem)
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

return secrets
