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

--- The machine's zone as it is set now, or nil and why not.
local function read_machine_zone()
    local setting = os.getenv("TZ")
    if not setting then
        return from_path("/etc/localtime") or zone.UTC
    end
    setting = setting:gsub("^:", "")
    if setting == "" then
        return zone.UTC
    end
    local found = setting:find("^/") and from_path(setting)
    found = found or zone.find(setting)
    if not found and not known[setting] then
        known[setting] = core.internal.zone_from_rule(setting)
    end
    found = found or known[setting]
    if not found then
        return nil, "TZ holds an " .. unknown(setting)
    end
    return found
end

local in_force ---@type ctouch.Zone?
local fault ---@type string?
local seen_last ---@type ctouch.Zone?

--- The machine's zone as the core has it; UTC if TZ is faulty. It does not follow a change.
---@return ctouch.Zone
function zone.in_force()
    if not in_force then
        in_force, fault = read_machine_zone()
        in_force = in_force or zone.UTC
    end
    return in_force
end

--- The machine's zone, whichever that is at the time.
---@type ctouch.Zone
zone.MACHINE = {
    offset = function(_, time)
        return zone.in_force():offset(time)
    end,
    resolve = function(_, wall)
        return zone.in_force():resolve(wall)
    end,
}

--- Reads the machine's zone again, and returns whether it has changed. A new one must be seen twice,
--- as the file may be missing for a moment while it is replaced.
---@return boolean
function zone.review()
    local found = read_machine_zone()
    local has_changed = found ~= nil and found ~= zone.in_force() and found == seen_last
    seen_last = found
    if has_changed then
        in_force, fault = found, nil
        core.internal.follow_zone(found)
    end
    return has_changed
end

--- The named zone, or without a name the machine's; or nil and why not.
---@param name any
---@return ctouch.Zone?, string?
function zone.get(name)
    if name ~= nil then
        local found = zone.find(name)
        return found, not found and unknown(name) or nil
    end
    zone.in_force()
    if fault then
        return nil, fault
    end
    return zone.MACHINE
end

return zone
