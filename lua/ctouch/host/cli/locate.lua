-- Finds the state folder of a script's host, so that a command needs no --state. It goes by the
-- kernel's list of processes and by root's folders, in which no other user can plant anything.
local State = require "ctouch.host.state"
local core = require "ctouch.core"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"
local presence = require "ctouch.host.presence"

---@class ctouch.Place
---@field folder string?
---@field is_running boolean? a host has that folder
---@field presence ctouch.Presence? of the running host
---@field denial string? why this user may not reach the host, or the service's folder
---@field service_script string? what the service runs, if no host was found and that is another script

local locate = {}

local SERVICE_SCRIPT, SERVICE_FOLDER = "/etc/ctouch/site.lua", "/var/lib/ctouch"
--- The users that systemd makes up for services. Only root can start a process as one of them.
local DYNAMIC_FIRST, DYNAMIC_LAST = 61184, 65519
local EACCES = 13

--- The script of a command that names none, and how a message is to call it.
---@return string, string
function locate.default_script()
    local given = os.getenv("CTOUCH_SCRIPT") or ""
    if given == "" then
        return SERVICE_SCRIPT, SERVICE_SCRIPT
    end
    return given, given .. " (from CTOUCH_SCRIPT)"
end

--- Whoever owns the script decides what a command does anyway, by what is in it.
local function is_trusted(user, script)
    return user == 0
        or user == native.user()
        or user == native.owner(script)
        or user == math.tointeger(tonumber(os.getenv("SUDO_UID")))
        or user >= DYNAMIC_FIRST and user <= DYNAMIC_LAST
end

--- The state folder that a process has locked, as a path that works for this one too.
local function folder_of(process)
    for _, descriptor in ipairs(process.folders) do
        local info <close> = io.open(("/proc/%d/fdinfo/%d"):format(process.pid, descriptor))
        if info and (info:read("a") or ""):find("FLOCK", 1, true) then
            local path = ("/proc/%d/fd/%d"):format(process.pid, descriptor)
            local folder <close> = native.open_folder(path)
            local real = core.internal.realpath(path)
            return real and folder and folder:is_at(real) and real or path
        end
    end
    return nil
end

--- The real path of the script that a process is the host of. A relative one can be followed only
--- by the process's own user, and by root.
local function script_of(process)
    local file <close> = io.open(("/proc/%d/cmdline"):format(process.pid))
    local argv = {}
    for word in (file and file:read(1 << 16) or ""):gmatch("([^\0]*)\0") do
        table.insert(argv, word)
    end
    table.remove(argv, 1)
    local script = require("ctouch.host.cli").hosted_script(argv)
    if script and script:sub(1, 1) ~= "/" then
        script = ("/proc/%d/cwd/%s"):format(process.pid, script)
    end
    return script and (core.internal.realpath(script) or script)
end

local function running(folder)
    return { folder = folder, is_running = true, presence = presence.read(folder) }
end

local function at_given(path)
    local given <close> = native.open_folder(path)
    for _, process in ipairs(given and native.list_hosts() or {}) do
        local folder = script_of(process) and process.folders and folder_of(process)
        if folder and given:is_at(folder) then
            return running(path)
        end
    end
    return { folder = path }
end

--- The folders of the script's hosts, and whether there is one that this user may not reach.
local function find_hosts(script)
    local folders, is_denied = {}, false
    for _, process in ipairs(native.list_hosts()) do
        local hosted = script_of(process)
        if hosted == script and not is_trusted(process.user, script) then
            local text = "user %d runs this script too, in process %d; give its --state if that is the host you mean"
            output.warn(text:format(process.user, process.pid))
        elseif hosted == script and not process.folders then
            is_denied = true
        elseif hosted and process.folders and is_trusted(process.user, script) then
            local folder = folder_of(process)
            local found = folder and presence.read(folder) -- the host may have left the folder that it started in
            if folder and (hosted == script or found and found.script == script) then
                folders[folder] = true
            end
        end
    end
    return names.keys(folders), is_denied
end

local function without_host(options, script)
    local folder <close>, _, errno = native.open_folder(SERVICE_FOLDER)
    local own = State.default_path(options.script)
    local found = presence.read(SERVICE_FOLDER)
    local its_script = found and found.script or core.internal.realpath(SERVICE_SCRIPT)
    local has_run = folder or errno == EACCES
    if its_script ~= script then
        return { folder = own, service_script = has_run and its_script or nil }
    elseif not has_run and own and core.internal.realpath(own) then -- it is run by hand
        return { folder = own }
    elseif folder or native.user() == 0 then
        return { folder = SERVICE_FOLDER }
    end
    local denial = "the service's state is in %s, which only root may open; use sudo"
    return { folder = SERVICE_FOLDER, denial = denial:format(SERVICE_FOLDER) }
end

--- Nil and why not if it cannot tell which host is meant.
---@param options table with `script`, and perhaps `state`
---@return ctouch.Place?, string?
function locate.host(options)
    local script = core.internal.realpath(options.script)
    if options.state then
        return at_given(options.state)
    elseif not script then
        return { folder = State.default_path(options.script) }
    end
    local folders, is_denied = find_hosts(script)
    if folders[2] then
        return nil,
            ("%d hosts are running %s; choose one with --state: %s"):format(
                #folders,
                options.script,
                names.list(folders)
            )
    elseif folders[1] then
        return running(folders[1])
    elseif is_denied then
        return {
            is_running = true,
            denial = ("the host that runs %s belongs to another user; use sudo"):format(options.script),
        }
    end
    return without_host(options, script)
end

--- Notes on stderr that a running host has not read an edit.
---@param place ctouch.Place?
function locate.note_edit(place)
    local edited = place and place.presence and presence.edited_file(place.presence)
    if edited then
        output.note(
            ("%s has changed since the host read it; `ctouch-run reload` puts the edit in force"):format(edited)
        )
    end
end

--- For a change that only a host will heed.
---@param options table
---@param place ctouch.Place
function locate.warn_of_service(options, place)
    if place.service_script then
        output.warn(
            ("the service runs %s, not %s, and so will not see this"):format(place.service_script, options.script)
        )
    end
end

return locate
