-- Internal. Where a calendar's bytes come from.
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local feed_options = require "ctouch.calendar.feed_options"
local file = require "ctouch.text.file"
local log = require "ctouch.runtime.log"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"

local source = {
    OPTIONS = feed_options.NAMES, ---@type string[] those of a calendar's options that are read here
    SIZE_MAX = 16 << 20,
}

--- Takes a copy, or returns why not. It may be called before `source.open` returns, and at any time after.
--- `plain` is what is to be stored of it, if that differs.
---@alias ctouch.Accept fun(from: ctouch.Source, bytes: string, plain: string?): string?

---@class ctouch.Source
---@field label string what messages call it
---@field key string of its stored copy
---@field is_file boolean?
---@field problem string? why a file's last good copy is in force
---@field is_tried boolean? its first reading or fetch has ended
---@field is_fresh boolean? it has given a copy in this process, other than the stored one
---@field is_stored boolean? its copies are stored, whatever they are used for
---@field on_use fun()? is told that its events are asked for
---@field refresh fun(self) offers a newer copy if there is one; never waits
---@field await fun(self) waits, within a bound, for a first copy that is on its way

local File = { is_file = true, is_tried = true, is_fresh = true }
File.__index = File

local function read(self)
    self.signature = core.internal.signature(self.label)
    local bytes, problem, errno = file.read(self.label, source.SIZE_MAX)
    self.is_unread = errno ~= nil
    local broken = bytes and self.accept(self, bytes)
    return problem or broken and self.label .. ": " .. broken
end

--- A failure of the disk or the network can end without a change to the file.
function File:refresh()
    local has_changed = core.internal.signature(self.label) ~= self.signature
    if not has_changed and not self.is_unread then
        return
    end
    local problem = read(self)
    self.problem = problem and problem .. "; the last good copy stays in force"
    if not problem then
        log.info(self.label .. ": read again", { event = "calendar" })
    elseif has_changed then
        log.error(self.problem, { event = "calendar" })
    end
end

function File.await() end

local function do_nothing() end

--- A feed that is never fetched, and so stays empty. Raises for a mistake in the address or the options.
---@param site ctouch.Site
---@param address string
---@param options table
---@param on_use fun()
---@return ctouch.Source
function source.unfetched(site, address, options, on_use)
    local feed = feed_options.read(site, address, options)
    return { label = feed.host, key = "unfetched", on_use = on_use, refresh = do_nothing, await = do_nothing }
end

--- Raises if a file cannot be used.
---@param site ctouch.Site
---@param path string
---@param options table
---@param accept ctouch.Accept
---@return ctouch.Source
function source.open(site, path, options, accept)
    if feed_options.is_address(path) then
        return require("ctouch.calendar.feed").open(site, path, options, accept, source.SIZE_MAX)
    end
    for _, name in ipairs(source.OPTIONS) do
        if options[name] ~= nil then
            mistake.raise("%s is for a calendar at a web address, and %s is a file", name, names.show(path))
        end
    end
    local self = setmetatable({ label = site:path(path), accept = accept }, File)
    self.key = "file-" .. digest(self.label)
    local problem = read(self)
    return problem and mistake.raise("%s", problem) or self
end

return source
