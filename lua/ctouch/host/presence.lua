-- host.json tells a command whose folder this is: the script, where it listens, and the text that it has read.
local Document = require "ctouch.host.state.document"
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local file = require "ctouch.text.file"
local sound = require "ctouch.host.state.sound"

---@class ctouch.Presence
---@field script string its whole path, which may be a link
---@field listen string? as in "127.0.0.1:8080"
---@field files { path: string, digest: string }[] the script and its inventories, as last loaded

local presence = {}

local SIZE_MAX = 16 << 20

local function is_file(each)
    return type(each) == "table" and sound.text(each.path) and sound.text(each.digest)
end

local document = Document.new("host.json", 1, function(data)
    return sound.text(data.script) and sound.text(data.listen or "") and sound.list(data.files, is_file)
end)

local function digest_of(path)
    return digest(file.read(path, SIZE_MAX) or "")
end

local function write(host, site)
    local data = { script = host.whole_script, listen = host.web and host.web.address }
    data.files = { { path = host.whole_script, digest = digest_of(host.script) } }
    for _, inventory in ipairs(site.inventories) do
        local real = core.internal.realpath(inventory.path)
        if real then
            table.insert(data.files, { path = real, digest = digest_of(real) })
        end
    end
    document:save(host.state, data)
end

---@param host ctouch.Host
---@return ctouch.Service
function presence.start(host)
    local served
    host.state:load(document.name) -- so that it is written only if it changes
    local function apply(_, site)
        if site ~= served then
            served = site
            write(host, site)
        end
    end
    return { apply = apply }
end

--- What the last host with that folder wrote, if that can be read.
---@param folder string
---@return ctouch.Presence?
function presence.read(folder)
    return (document:peek(folder))
end

--- The first file that has changed since the host read it.
---@param found ctouch.Presence
---@return string?
function presence.edited_file(found)
    for _, each in ipairs(found.files) do
        if digest_of(each.path) ~= each.digest then
            return each.path
        end
    end
    return nil
end

return presence
