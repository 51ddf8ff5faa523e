-- The state folder: where it is, its lock, and its files. It is made again if it goes.
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"

---@class ctouch.State
---@field path string
---@field folder table
---@field private real string where the path led at first
---@field private contents table<string, string> of each file in use, to fill a new folder with
---@field private unread table<string, string> why a file could not be read, and so is not replaced
---@field private checks function[]
---@field private renewals function[]
---@field private lost string? why there is no folder at present
---@field private watch table?
---@field private next_check ctouch.Timer?
---@field private unwritable table<string, true>
---@field private pending table<string, fun(): table?>
---@field private first string? of those
---@field private gather number
---@field private timer ctouch.Timer?
local State = {}
State.__index = State

local FORMAT = 1
local SIZE_MAX = 64 << 20
local ENOENT, EAGAIN = 2, 11
--- What stands under a file's name and cannot be ours, by errno.
local FOREIGN = { [6] = "it is no file", [22] = "it is no file", [27] = "it is too large", [40] = "it is a link" }
--- Seconds: for an `rm -r` to end, and between checks for what the kernel does not report.
local SETTLE, CHECK_EVERY = 0.2, 15
--- Endings that come together are written together, and writing takes at most a tenth of the time.
local GATHER, GATHER_MAX, IDLE_FACTOR = 0.05, 5, 9

--- The folder of a script that is run without --state, or nil if there is no home for it.
---@param script string
---@return string?
function State.default_path(script)
    local base, home = os.getenv("XDG_STATE_HOME") or "", os.getenv("HOME") or ""
    if not base:find("^/") and home == "" then
        return nil
    end
    local real = core.internal.realpath(script) or script
    local stem = real:match("[^/]*$"):gsub("%.lua$", ""):gsub("[^%w_-]", "_"):sub(1, 64)
    return ("%s/ctouch/%s-%s"):format(base:find("^/") and base or home .. "/.local/state", stem, digest(real))
end

local function make_folders(path, former)
    local unmade
    path = path:gsub("/*$", "/", 1)
    for slash in path:gmatch("[^/]()/") do
        unmade = select(2, native.make_folder(path:sub(1, slash - 1), slash == #path and former or nil)) or unmade
    end
    return unmade
end

local function claim(path, former)
    local unmade = make_folders(path, former)
    local folder, problem = native.open_folder(path)
    if not folder then
        return nil, ("cannot use the state folder %s: %s; give another with --state"):format(path, unmade or problem)
    end
    local locked, failure, errno = folder:lock()
    if not locked then
        folder:close()
        return nil,
            ("cannot lock the state folder %s: %s"):format(
                path,
                errno == EAGAIN and "another ctouch-run is already running with it" or failure
            )
    end
    return folder
end

local function check_after(self, seconds)
    if not self.next_check or self.next_check.due > core.now() + seconds then
        loop.cancel(self.next_check)
        self.next_check = loop.after(seconds, self.check, self)
    end
end

local function watch(self)
    if self.watch then
        self.watch:close()
    end
    self.watch = native.watch_folder(self.folder:short_path(), function()
        check_after(self, SETTLE)
    end)
    check_after(self, CHECK_EVERY)
end

--- Makes the folder if need be, and locks it. Returns nil and why not otherwise.
---@param path string?
---@return ctouch.State?, string?
function State.open(path)
    if not path then
        return nil, "there is no HOME or XDG_STATE_HOME to keep the state in; give --state DIR"
    end
    local folder, problem = claim(path)
    if not folder then
        return nil, problem
    end
    local self = setmetatable({
        path = path,
        real = core.internal.realpath(path) or path,
        folder = folder,
        contents = {},
        unread = {},
        checks = {},
        renewals = {},
        unwritable = {},
        pending = {},
        gather = GATHER,
    }, State)
    watch(self)
    return self
end

--- Gives up the lock.
function State:close()
    loop.cancel(self.next_check)
    if self.watch then
        self.watch:close()
    end
    self.folder:close()
end

--- Logs a failure once.
local function note_write(self, name, ok, problem)
    if not (ok or self.unwritable[name] or self.lost) then
        log.error(
            ("cannot write %s/%s: %s; going on, but a restart will not know what has happened since"):format(
                self.path,
                name,
                problem
            ),
            { event = "state" }
        )
    end
    self.unwritable[name] = not ok or nil
end

local function call_each(listeners)
    for _, listener in ipairs(listeners) do
        listener()
    end
end

local function renew(self)
    local former <const> = self.folder
    make_folders(self.path, former)
    if not core.internal.realpath(self.path) then -- a link whose target has gone, as with DynamicUser
        make_folders(self.real, former)
    end
    local folder, problem = claim(self.path, former)
    if not folder then
        if problem ~= self.lost then
            log.error(
                ("the state folder was removed or replaced, and this host goes on without saving: %s"):format(problem),
                { event = "state" }
            )
        end
        self.lost = problem
        return
    end
    self.folder, self.lost, self.unread = folder, nil, {}
    watch(self)
    for name, bytes in pairs(self.contents) do
        note_write(self, name, folder:replace(name, bytes))
    end
    call_each(self.renewals)
    former:close() -- last, as what the listeners close may have a path through it
    log.warn(("the state folder %s was removed or replaced; it is made again"):format(self.path), { event = "state" })
end

--- Whether the folder is in place and ours, after making it again if need be.
local function hold(self)
    if self.folder:is_at(self.path) then
        self.lost = nil
    else
        renew(self)
    end
    return not self.lost
end

---@private
function State:check()
    self.next_check = nil
    if hold(self) then
        call_each(self.checks)
    end
    check_after(self, CHECK_EVERY)
end

--- For what `replace` does not write, such as a socket or a database: `listener` is to make it again.
---@param listener fun()
function State:on_renewed(listener)
    table.insert(self.renewals, listener)
end

--- Calls `listener` when something in the folder may have gone.
---@param listener fun()
function State:on_checked(listener)
    table.insert(self.checks, listener)
end

local function read_from(folder, path, name, limit)
    local bytes, problem, errno = folder:read(name, limit or SIZE_MAX)
    if bytes or errno == ENOENT then
        return bytes
    end
    return nil, ("cannot read %s/%s: %s"):format(path, name, FOREIGN[errno] or problem), not FOREIGN[errno]
end

--- As `load`, from a folder that another process may hold.
---@param path string
---@param name string
---@param limit integer?
---@return string?, string?, boolean?
function State.peek(path, name, limit)
    local folder <close>, problem, errno = native.open_folder(path)
    if not folder then
        return nil, errno ~= ENOENT and ("cannot read %s: %s"):format(path, problem) or nil, errno ~= ENOENT
    end
    return read_from(folder, path, name, limit)
end

--- A file's bytes; nil if it is missing; or nil, why not, and whether it may be sound all the same.
--- Such a file is never replaced.
---@param name string
---@param limit integer? bytes
---@return string?, string?, boolean?
function State:load(name, limit)
    local bytes, problem, may_be_sound = read_from(self.folder, self.path, name, limit)
    self.contents[name], self.unread[name] = bytes, may_be_sound and "it could not be read" or nil
    return bytes, problem, may_be_sound
end

--- Atomic, and synced. A failure leaves the old file whole.
---@param name string
---@param bytes string
---@return true?, string?
function State:replace(name, bytes)
    hold(self)
    if self.unread[name] then
        return nil, self.unread[name]
    end
    self.contents[name] = bytes
    if self.lost then
        return nil, self.lost
    end
    return self.folder:replace(name, bytes)
end

--- Leaves a file alone that could not be read.
---@param name string
function State:remove(name)
    self.contents[name] = nil
    if hold(self) and not self.unread[name] then
        os.remove(self.folder:short_path() .. "/" .. name)
    end
end

--- A file's data, or nil if it is missing, unreadable or damaged. Raises for a newer format.
---@param name string
---@param is_sound fun(data: table): boolean
---@param newest integer? the newest format that it may have; default 1
---@return table?
function State:read(name, is_sound, newest)
    local path = self.path .. "/" .. name
    local text, problem, may_be_sound = self:load(name)
    if may_be_sound then
        self.unwritable[name] = true
        log.error(
            problem .. "; it is left alone and not kept up to date. Give it to this user, and restart",
            { event = "state" }
        )
        return nil
    elseif not (text or problem) then
        return nil
    end
    local data = text and require("ctouch.text.json").decode(text)
    local format = type(data) == "table" and math.type(data.format) == "integer" and data.format
    if format and format > (newest or FORMAT) then
        error(("%s has format %d, from a newer ctouch; upgrade, or give another --state"):format(path, format), 0)
    elseif format and format >= FORMAT and is_sound(data) then
        return data
    end
    local suffix, held = (".damaged-%d"):format(os.time()), self.folder:short_path() .. "/" .. name
    local moved, failure = os.rename(held, held .. suffix)
    self.contents[name] = nil
    log.warn(
        ("%s; starting without it. %s"):format(
            problem or path .. " is damaged",
            moved and "It is set aside as " .. path .. suffix or failure
        ),
        { event = "state" }
    )
end

--- A failure is logged once, and leaves the old file whole.
---@param name string
---@param data table its `format` is 1 by default
function State:write(name, data)
    self.pending[name] = nil
    data.format = data.format or FORMAT
    note_write(self, name, self:replace(name, require("ctouch.text.json").encode(data, { "format" }) .. "\n"))
end

--- Writes what `write_soon` has put off.
function State:flush()
    loop.cancel(self.timer)
    self.timer = nil
    local began, all = core.now(), { self.first }
    for name in pairs(self.pending) do
        all[#all + 1] = name
    end
    for _, name in ipairs(all) do
        local data = self.pending[name] and self.pending[name]()
        self.pending[name] = nil
        if data then
            self:write(name, data)
        end
    end
    self.gather = math.min(math.max(GATHER, (core.now() - began) * IDLE_FACTOR), GATHER_MAX)
end

---@param name string
---@param make fun(): table? nil if the file need not change
---@param first boolean? it is written before the others
function State:write_soon(name, make, first)
    self.pending[name], self.first = make, first and name or self.first
    self.timer = self.timer or loop.after(self.gather, self.flush, self)
end

return State
