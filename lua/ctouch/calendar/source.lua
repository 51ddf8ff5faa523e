-- Internal. Where a calendar's bytes come from.
local core = require "ctouch.core"
local feed_options = require "ctouch.calendar.feed_options"
local file = require "ctouch.text.file"
local log = require "ctouch.runtime.log"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local source = {
    OPTIONS = feed_options.NAMES, ---@type string[] those of a calendar's options that are read here
}

local SIZE_MAX = 16 << 20

--- Takes a copy, or returns why not. It may be called before `source.open` returns, and at any time after.
---@alias ctouch.Accept fun(bytes: string, label: string): string?

---@class ctouch.Source
---@field label string what messages call it
---@field refresh fun(self) offers a newer copy if there is one; never waits
---@field await fun(self) waits, within a bound, for a first copy that is on its way

local File = {}
File.__index = File

local function read(self)
    self.signature = core.internal.signature(self.label)
    local bytes, problem = file.read(self.label, SIZE_MAX)
    local broken = bytes and self.accept(bytes, self.label)
    return problem or broken and self.label .. ": " .. broken
end

function File:refresh()
    if core.internal.signature(self.label) ~= self.signature then
        local problem = read(self)
        if problem then
            log.error(problem .. "; the last good copy stays in force", { event = "calendar" })
        else
            log.info(self.label .. ": read again", { event = "calendar" })
        end
    end
end

function File.await() end

--- Raises if a file cannot be used.
---@param site ctouch.Site
---@param path string
---@param options table
---@param accept ctouch.Accept
---@return ctouch.Source
function source.open(site, path, options, accept)
    if feed_options.is_address(path) then
        return require("ctouch.calendar.feed").open(site, path, options, accept, SIZE_MAX)
    end
    for _, name in ipairs(source.OPTIONS) do
        if options[name] ~= nil then
            mistake.raise("%s is for a calendar at a web address, and %s is a file", name, names.show(path))
        end
    end
    local self = setmetatable({ label = site:path(path), accept = accept }, File)
    local problem = read(self)
    return problem and mistake.raise("%s", problem) or self
end

return source
