-- What a script gets for a missing secret while it is only being read, and where that may go.
local Site = require "ctouch.site.site"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local placeholders = {}

--- What one reading of a script lets its placeholders do.
---@class ctouch.Placing
---@field uses table<string, table<string, true>> by variable: the functions that got it as a secret
---@field fetches boolean feeds with a real address are fetched
---@field on_empty_feed fun(variable: string) the events of a feed without its address are asked for
---@field is_loading boolean?

--- Letters and digits, so that it is still known after being escaped for an address.
local MARK = "ctouchunset(%x+)x"

--- The options that may hold a secret, each with a value that passes its check. Nothing is sent there.
local SECRETS = {
    alert = {
        url = "https://unset.invalid/",
        smtp = "smtps://unset.invalid",
        username = "unset",
        password = "unset",
        from = "unset@unset.invalid",
        to = "unset@unset.invalid",
    },
    heartbeat = { url = "https://unset.invalid/" },
    mqtt = { url = "mqtts://unset.invalid", username = "unset", password = "unset" },
}

local placing ---@type ctouch.Placing

--- It starts as an address does. Its control character bars it as a host, a device or a link.
---@param variable string
---@return string
function placeholders.new(variable)
    local digits = variable:gsub(".", function(byte)
        return ("%02x"):format(byte:byte())
    end)
    return ("https://\1ctouchunset%sx.invalid"):format(digits)
end

--- The variables whose placeholders are in a text, or in a list of texts.
---@param value any
---@return string[]
function placeholders.variables_in(value)
    local found = {}
    for _, text in next, type(value) == "table" and value or { value } do
        if type(text) == "string" then
            for digits in text:lower():gmatch(MARK) do
                found[#found + 1] = digits:gsub("..", function(pair)
                    return string.char(tonumber(pair, 16))
                end)
            end
        end
    end
    return found
end

--- Notes the placeholders in a value as secrets of that function, and returns the first variable.
local function take(value, kind)
    local variables = placeholders.variables_in(value)
    for _, variable in ipairs(variables) do
        placing.uses[variable] = placing.uses[variable] or {}
        placing.uses[variable][kind] = true
    end
    return variables[1]
end

--- A scheme that the script wrote itself stays, so that a fault in it is still found.
local function harmless_address(given, harmless)
    local scheme = given:match("^%s*(%a+)://[^\1]")
    if scheme then
        return scheme .. harmless:match("://.*")
    end
    return harmless
end

local function with_harmless_secrets(kind, declare)
    return function(options)
        if type(options) ~= "table" then
            return declare(options)
        end
        local copy = setmetatable({}, getmetatable(options))
        for option, value in next, options do
            local harmless = SECRETS[kind][option]
            if harmless and take(value, kind) then
                if type(value) == "string" and harmless:find("://") then
                    harmless = harmless_address(value, harmless)
                end
                if kind == "heartbeat" then -- no two may have one address
                    harmless = harmless .. #Site.current().heartbeats
                end
                value = harmless
            end
            rawset(copy, option, value)
        end
        return declare(copy)
    end
end

local function with_empty_feeds(open)
    return function(path, options)
        if type(path) ~= "string" or not require("ctouch.calendar.feed_options").is_address(path) then
            return open(path, options)
        end
        local Calendar = require "ctouch.calendar"
        local variable = take(path, "calendar")
        if variable then
            local tell = placing.on_empty_feed
            local address = harmless_address(path, "https://unset.invalid/")
            return Calendar.open(Site.current(), address, options, function()
                tell(variable)
            end)
        elseif not placing.fetches then -- its address may hold a placeholder in disguise
            return Calendar.open(Site.current(), path, options, function() end)
        end
        return open(path, options)
    end
end

--- Lets no placeholder out. While the script loads once more, `instead` is called if it is given.
local function guard(library, name, instead)
    local real = library[name]
    library[name] = function(first, ...)
        local variables = placeholders.variables_in(first)
        if variables[1] then
            -- The placeholder is quoted, so that the search for secrets learns which one went astray.
            local shown = placing.is_loading and placeholders.new(variables[1]) or variables[1]
            mistake.raise("%s needs %s, which is not set in the environment", name, names.printable(shown))
        elseif instead and placing.is_loading then
            return instead(real, first, ...)
        end
        return real(first, ...)
    end
end

local function succeed()
    return true, "exit", 0
end

local function open_to_read(open, path, mode)
    if type(mode) == "string" and mode:find("^[wa]") then
        return open("/dev/null", mode)
    end
    return open(path, mode)
end

local function install()
    local ctouch = require "ctouch" -- not as this file loads, which may be in a trial that has a copy of its own
    for kind in pairs(SECRETS) do
        ctouch[kind] = with_harmless_secrets(kind, ctouch[kind])
    end
    ctouch.calendar = with_empty_feeds(ctouch.calendar)
    guard(ctouch, "execute")
    guard(io, "popen")
    -- A placeholder may lead the script into a branch that it would not take, so it changes nothing.
    guard(io, "open", open_to_read)
    guard(os, "execute", succeed)
    guard(os, "remove", succeed)
    guard(os, "rename", succeed)
end

--- Holds from now on.
---@param new ctouch.Placing
function placeholders.begin(new)
    if not placing then
        install()
    end
    placing = new
end

return placeholders
