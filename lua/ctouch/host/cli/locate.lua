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
---@field is_the_services boolean? the service is not running, and that is its folder
---@field service_script string? what the service runs, if no host was found and that is another script

local locate = {}

local SERVICE_SCRIPT, SERVICE_FOLDER = "/etc/ctouch/site.lua", "/var/lib/ctouch"
--- The users that systemd makes up for services. Only root can start a process as one of them.
local DYNAMIC_FIRST, DYNAMIC_LAST = 61184, 65519
local SERVICE_VARIABLES = "/etc/ctouch/environment"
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

--- The file with the variables that a script has as the service, if it is the service's.
---@param script string
---@return string?
function locate.service_variables(script)
    local real = core.internal.realpath(script)
    return real and real == core.internal.realpath(SERVICE_SCRIPT) and SERVICE_VARIABLES or nil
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

local function read_proc(process, name)
    local file <close> = io.open(("/proc/%d/%s"):format(process.pid, name))
    return file and file:read(1 << 16) or ""
end

--- The script that a process is the host of, as it was typed.
local function script_of(process)
    local argv = {}
    for word in read_proc(process, "cmdline"):gmatch("([^\0]*)\0") do
        table.insert(argv, word)
    end
    table.remove(argv, 1)
    return require("ctouch.host.cli").hosted_script(argv)
end

--- Whether a path means our script to that process: in a container, the same path is another file.
local function leads_to(process, path, script)
    local start = path:sub(1, 1) == "/" and "root" or "cwd"
    local signature = core.internal.signature(("/proc/%d/%s/%s"):format(process.pid, start, path))
    return signature ~= nil and signature == core.internal.signature(script)
end

--- For a process that is closed to this user, whose relative paths cannot be followed.
local function may_lead_to(process, path, script)
    if read_proc(process, "status"):find("\nNSpid:%s+%d+\t%d") then -- in a container
        return false
    elseif path:sub(1, 1) == "/" then
        return core.internal.realpath(path) == script
    end
    return path:match("[^/]*$") == script:match("[^/]*$")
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

--- Whether a process hosts the script, and with which folder if that can be seen.
local function hosts(process, script)
    local typed = script_of(process)
    if not typed then
        return false
    elseif not process.folders then
        return may_lead_to(process, typed, script)
    end
    local folder = folder_of(process)
    if leads_to(process, typed, script) then
        return true, folder
    end
    -- It may have left the folder that it started in.
    local found = folder and is_trusted(process.user, script) and presence.read(folder)
    return found and leads_to(process, found.script, script), folder
end

local warned = {} ---@type table<integer, true> of these processes

--- The folders of the script's hosts, and one that this user may not reach.
local function find_hosts(script)
    local folders, closed = {}, nil
    for _, process in ipairs(native.list_hosts()) do
        local is_host, folder = hosts(process, script)
        if is_host and not is_trusted(process.user, script) then
            if not warned[process.pid] then
                local text =
                    "user %d runs this script too, in process %d; give its --state if that is the host you mean"
                output.warn(text:format(process.user, process.pid))
            end
            warned[process.pid] = true
        elseif is_host and folder then
            folders[folder] = true
        elseif is_host and not process.folders then
            closed = process
        end
    end
    return names.keys(folders), closed
end

local function without_host(options, script)
    local folder <close>, _, errno = native.open_folder(SERVICE_FOLDER)
    local own = State.default_path(options.script)
    local found = presence.read(SERVICE_FOLDER)
    local its_script = found and found.script or SERVICE_SCRIPT
    local has_run = folder or errno == EACCES
    if core.internal.realpath(its_script) ~= script then
        return { folder = own, service_script = has_run and its_script or nil }
    elseif not has_run and own and core.internal.realpath(own) then -- it is run by hand
        return { folder = own }
    end
    local place = { folder = SERVICE_FOLDER, is_the_services = true }
    if not folder and native.user() ~= 0 then
        place.denial = ("the service's state is in %s, which only root may open; use sudo"):format(SERVICE_FOLDER)
    end
    return place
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
    local folders, closed = find_hosts(script)
    if folders[2] then
        return nil,
            ("%d hosts are running %s; choose one with --state: %s"):format(
                #folders,
                options.script,
                names.list(folders)
            )
    elseif folders[1] then
        return running(folders[1])
    elseif closed then
        local denial =
            "another user's host, process %d, runs a script called %s; use sudo, or give --state if yours is another"
        return { is_running = true, denial = denial:format(closed.pid, script:match("[^/]*$")) }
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
function locate.warn_if_unheeded(options, place)
    if place.service_script then
        output.warn(
            ("the service runs %s, not %s, and so will not see this"):format(place.service_script, options.script)
        )
    elseif place.folder and not (place.is_running or place.is_the_services or options.state) then
        local text = "no host is running %s. This is stored in %s, and a host with another --state will not see it"
        output.note(text:format(options.script, place.folder))
    end
end

return locate
