-- Internal. Finds time zones in the system's zone data.
local core = require "ctouch.core"
local file = require "ctouch.text.file"
local names = require "ctouch.text.names"

---@class ctouch.Zone
---@field offset fun(self: ctouch.Zone, time: integer): integer, integer and until when it holds
---@field resolve fun(self: ctouch.Zone, wall: integer): integer, integer see src/time/zone.h

local zone = { UTC = core.internal.zone_from_rule("UTC0") }

local SIZE_MAX = 1 << 20

local known = {} ---@type table<string, ctouch.Zone> by the file's bytes, so that updates are seen

local function folder()
    return os.getenv("TZDIR") or "/usr/share/zoneinfo"
end

local function from_path(path)
    local bytes = file.read(path, SIZE_MAX)
    if bytes and not known[bytes] then
        known[bytes] = core.internal.zone_from_file(bytes)
    end
    return known[bytes]
end

--- Debian 13 keeps the files of former names, such as Europe/Kiev, in a package of their own.
local function from_former_name(name)
    local links = file.read(folder() .. "/tzdata.zi", SIZE_MAX) or ""
    local present = links:match("\nL (%S+) " .. name:gsub("%p", "%%%0") .. "\n")
    return present and from_path(folder() .. "/" .. present)
end

--- Nil for a name that the system does not have.
---@param name any
---@return ctouch.Zone?
function zone.find(name)
    if name == "UTC" then
        return zone.UTC
    end
    -- No dots, so that a name from a calendar cannot leave the folder.
    if type(name) == "string" and #name < 100 and name:find("^%a[%w_+/-]*$") then
        return from_path(folder() .. "/" .. name) or from_former_name(name)
    end
end

local function unknown(name)
    local all = {}
    for each in (file.read(folder() .. "/zone.tab", SIZE_MAX) or ""):gmatch("\n%u%u\t%S+\t(%S+)") do
        all[#all + 1] = each
    end
    local advice = all[1] and 'use an IANA name such as "Europe/Amsterdam"' or "install the tzdata package"
    return ("unknown zone %s%s; %s"):format(names.show(name), names.hint(name, all), advice)
end

--- The named zone, or without a name the machine's; or nil and why not.
---@param name any
---@return ctouch.Zone?, string?
function zone.get(name)
    if name ~= nil then
        local found = zone.find(name)
        return found, not found and unknown(name) or nil
    end
    local setting = os.getenv("TZ")
    if not setting then
        return from_path("/etc/localtime") or zone.UTC
    end
    setting = setting:gsub("^:", "")
    local found = setting == "" and zone.UTC
        or setting:find("^/") and from_path(setting)
        or zone.find(setting)
        or core.internal.zone_from_rule(setting)
    return found, not found and "TZ holds an " .. unknown(setting) or nil
end

return zone
