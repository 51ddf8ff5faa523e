-- The state folder: where it is, its lock, and its files. It is made again if it goes, and what
-- cannot be written is tried again. Meanwhile that is the trouble "storage".
local core = require "ctouch.core"
local digest = require "ctouch.text.digest"
local health = require "ctouch.runtime.health"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local task = require "ctouch.runtime.task"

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
---@field private failures table<string, string> why each file is not up to date
---@field private untried table<string, true> files whose first write has yet to show how the folder fares
---@field private retry ctouch.Timer?
---@field private first_try ctouch.Timer?
---@field private pending table<string, fun(): string?>
---@field private first string? of those
---@field private gather number
---@field private timer ctouch.Timer?
local State = {}
State.__index = State

local SIZE_MAX = 64 << 20
local ENOENT, EAGAIN = 2, 11
--- What stands under a file's name and cannot be ours, by errno.
local FOREIGN = { [6] = "it is no file", [22] = "it is no file", [27] = "it is too large", [40] = "it is a link" }
--- Seconds: for an `rm -r` to end, and between checks for what the kernel does not report.
local SETTLE, CHECK_EVERY = 0.2, 15
--- Endings that come together are written together, and writing takes at most a tenth of the time.
local GATHER, GATHER_MAX, IDLE_FACTOR = 0.05, 5, 9
--- Seconds. Not at each check: a write that fails on a full disk sets off the next check.
local RETRY = 5
local LOCK_PATIENCE, LOCK_PAUSE = 3, 0.02
--- Is written and removed, where nothing else shows whether the folder can be written.
local PROBE = "probe"
local UNREAD = "it could not be read, and is left alone. Give it to this user, and restart"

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
        if errno == EAGAIN then
            failure = "another ctouch-run is already running with it"
        end
        return nil, ("cannot lock the state folder %s: %s"):format(path, failure), errno == EAGAIN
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

local function describe_trouble(self)
    if self.lost then
        return "the state folder was removed or replaced, and this host goes on without saving: " .. self.lost
    end
    for _, name in ipairs(names.keys(self.failures)) do
        if name ~= PROBE then
            return ("cannot write %s/%s: %s"):format(self.path, name, self.failures[name])
        end
    end
    if self.failures[PROBE] then
        return ("cannot write in %s: %s"):format(self.path, self.failures[PROBE])
    end
end

local function review(self)
    local message = describe_trouble(self)
    if message and not self.retry then
        self.retry = loop.after(RETRY, function()
            self.retry = nil
            self:flush()
            review(self)
        end)
    end
    if message or health.standing.storage or not next(self.untried) then
        health.tell("storage", message, self.path)
    end
end

local function probe(self)
    local _, problem = self.folder:replace(PROBE, "")
    os.remove(self.folder:short_path() .. "/" .. PROBE)
    self:note_write(PROBE, problem)
end

--- A host may have nothing to write for days.
local function try_first(self)
    if not self.untried[PROBE] then
        return
    end
    probe(self)
    if self.failures[PROBE] then
        log.error(describe_trouble(self) .. "; going on without saving", { event = "state" })
    end
end

--- Makes the folder if need be, and locks it. Or nil, why not, and true if another process has it.
---@param path string?
---@return ctouch.State?, string?, boolean?
function State.open(path)
    if not path then
        return nil, "there is no HOME or XDG_STATE_HOME to keep the state in; give --state DIR"
    end
    local folder, problem, is_taken = claim(path)
    if not folder then
        return nil, problem, is_taken
    end
    local self = setmetatable({
        path = path,
        real = core.internal.realpath(path) or path,
        folder = folder,
        contents = {},
        unread = {},
        checks = {},
        renewals = {},
        failures = {},
        untried = { [PROBE] = true },
        pending = {},
        gather = GATHER,
    }, State)
    watch(self)
    self.first_try = loop.after(0, try_first, self)
    return self
end

--- As `open`, but waits a little, since another command may have the folder for a moment.
---@param path string?
---@return ctouch.State?, string?
function State.open_when_free(path)
    local deadline = core.now() + LOCK_PATIENCE
    local state, problem, is_taken = State.open(path)
    while is_taken and core.now() < deadline do
        task.sleep(LOCK_PAUSE)
        state, problem, is_taken = State.open(path)
    end
    return state, problem
end

--- Gives up the lock.
function State:close()
    loop.cancel(self.next_check)
    loop.cancel(self.first_try)
    loop.cancel(self.retry)
    if self.watch then
        self.watch:close()
    end
    self.folder:close()
end

--- For a file that `replace` does not write: the folder is not called well before `note_write` has heard of it.
---@param name string
function State:expect_write(name)
    self.untried[name] = true
end

--- Takes note of how the writing of a file has ended.
---@param name string
---@param problem string? nil if it is written
function State:note_write(name, problem)
    self.untried[name] = nil
    self.failures[name] = problem
    review(self)
end

--- Writes what a file is to hold.
local function put(self, name)
    local problem = self.unread[name] or self.lost
    if not problem then
        problem = select(2, self.folder:replace(name, self.contents[name]))
    end
    self.untried[PROBE] = nil
    self:note_write(name, problem)
    return problem
end

--- Logs a failure once.
local function put_or_log(self, name)
    local is_known = self.failures[name] or self.lost
    local problem = put(self, name)
    if problem and not is_known then
        local message = "cannot write %s/%s: %s; going on, but a restart will not know what has happened since"
        log.error(message:format(self.path, name, problem), { event = "state" })
    end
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
            self.lost = problem
            log.error(describe_trouble(self), { event = "state" })
            review(self)
        end
        return
    end
    self.folder = folder
    self.lost = nil
    self.unread = {}
    self.failures = {}
    watch(self)
    for name in pairs(self.contents) do
        put_or_log(self, name)
    end
    probe(self)
    call_each(self.renewals)
    former:close() -- last, as what the listeners close may have a path through it
    log.warn(("the state folder %s was removed or replaced; it is made again"):format(self.path), { event = "state" })
end

--- Whether the folder is in place and ours, after making it again if need be.
local function hold(self)
    if not self.folder:is_at(self.path) then
        renew(self)
    elseif self.lost then
        self.lost = nil
        review(self)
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
    if self.failures[name] and self.contents[name] then
        return self.contents[name] -- newer than the file
    end
    local bytes, problem, may_be_sound = read_from(self.folder, self.path, name, limit)
    self.contents[name] = bytes
    if may_be_sound then
        self.unread[name] = UNREAD
        self:note_write(name, UNREAD)
    elseif self.unread[name] then
        self.unread[name] = nil
        self:note_write(name, nil)
    end
    return bytes, problem, may_be_sound
end

--- Atomic, and synced. A failure leaves the old file whole, and the write is tried again until it succeeds.
---@param name string
---@param bytes string
---@return true?, string?
function State:replace(name, bytes)
    hold(self)
    self.contents[name] = bytes
    local problem = put(self, name)
    if problem then
        return nil, problem
    end
    return true
end

--- As `replace`, but a failure is logged once.
---@param name string
---@param bytes string
function State:save(name, bytes)
    hold(self)
    self.contents[name] = bytes
    put_or_log(self, name)
end

--- Whether the file has these bytes, or will as soon as it can be written.
---@param name string
---@param bytes string
---@return boolean
function State:has(name, bytes)
    return self.contents[name] == bytes
end

--- Leaves a file alone that could not be read.
---@param name string
function State:remove(name)
    self.contents[name] = nil
    if hold(self) and not self.unread[name] then
        os.remove(self.folder:short_path() .. "/" .. name)
    end
    if not self.unread[name] then
        self:note_write(name, nil)
    end
end

--- Renames a damaged file, and says what came of that.
---@param name string
---@return string
function State:set_aside(name)
    local suffix = (".damaged-%d"):format(os.time())
    local path = self.folder:short_path() .. "/" .. name
    local moved, failure = os.rename(path, path .. suffix)
    self.contents[name] = nil
    if not moved then
        return tostring(failure)
    end
    return ("It is set aside as %s/%s%s"):format(self.path, name, suffix)
end

local function write_again(self, name)
    if not hold(self) then
        return
    elseif self.unread[name] and not core.internal.signature(self.folder:short_path() .. "/" .. name) then
        self.unread[name] = nil -- it has been removed, so nothing is left to protect
        if not self.contents[name] then
            self:note_write(name, nil)
        end
    end
    if name == PROBE then
        probe(self)
    elseif self.contents[name] then
        put(self, name)
    end
end

--- Writes what `write_soon` has put off, and what could not be written before.
function State:flush()
    loop.cancel(self.timer)
    self.timer = nil
    local began, all = core.now(), { self.first }
    for name in pairs(self.pending) do
        if name ~= self.first then
            table.insert(all, name)
        end
    end
    for name in pairs(self.failures) do
        if name ~= self.first and not self.pending[name] then
            table.insert(all, name)
        end
    end
    for _, name in ipairs(all) do
        local bytes = self.pending[name] and self.pending[name]()
        self.pending[name] = nil
        if bytes then
            self:save(name, bytes)
        elseif self.failures[name] then
            write_again(self, name)
        end
    end
    self.gather = math.min(math.max(GATHER, (core.now() - began) * IDLE_FACTOR), GATHER_MAX)
end

---@param name string
---@param make fun(): string? nil if the file need not change
---@param first boolean? it is written before the others
function State:write_soon(name, make, first)
    self.pending[name], self.first = make, first and name or self.first
    self.timer = self.timer or loop.after(self.gather, self.flush, self)
end

return State
