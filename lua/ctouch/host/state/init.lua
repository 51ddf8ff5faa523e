-- The state folder: where it is, its lock, and its versioned JSON files.
local core = require "ctouch.core"
local file = require "ctouch.text.file"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local native = require "ctouch.host.native"

---@class ctouch.State
---@field path string
---@field folder table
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
--- Endings that come together are written together, and writing takes at most a tenth of the time.
local GATHER, GATHER_MAX, IDLE_FACTOR = 0.05, 5, 9

local function fnv1a(text)
    local hash = 0xcbf29ce484222325
    for index = 1, #text do
        hash = (hash ~ text:byte(index)) * 0x100000001b3
    end
    return hash
end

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
    return ("%s/ctouch/%s-%016x"):format(base:find("^/") and base or home .. "/.local/state", stem, fnv1a(real))
end

--- Makes the folder if need be, and locks it. Returns nil and why not otherwise.
---@param path string?
---@return ctouch.State?, string?
function State.open(path)
    if not path then
        return nil, "there is no HOME or XDG_STATE_HOME to keep the state in; give --state DIR"
    end
    local unmade
    for slash in (path .. "/"):gmatch("[^/]()/") do
        unmade = select(2, native.make_folder(path:sub(1, slash - 1))) or unmade
    end
    local folder, problem = native.open_folder(path)
    if not folder then
        return nil, ("cannot use the state folder %s: %s; give another with --state"):format(path, unmade or problem)
    end
    local locked, failure, errno = folder:lock()
    if not locked then
        return nil,
            ("cannot lock the state folder %s: %s"):format(
                path,
                errno == EAGAIN and "another ctouch-run is already running with it" or failure
            )
    end
    local self = setmetatable({ path = path, folder = folder, unwritable = {}, pending = {}, gather = GATHER }, State)
    return self
end

--- A file's data, or nil if it is missing or was damaged. Raises if it must not be replaced.
---@param name string
---@param is_sound fun(data: table): boolean
---@return table?
function State:read(name, is_sound)
    local path = self.path .. "/" .. name
    local text, problem, errno = file.read(path, SIZE_MAX)
    if errno == ENOENT then
        return nil
    end
    local data = text and require("ctouch.text.json").decode(text)
    local format = type(data) == "table" and math.type(data.format) == "integer" and data.format
    if format and format > FORMAT then
        error(("%s has format %d, from a newer ctouch; upgrade, or give another --state"):format(path, format), 0)
    elseif format == FORMAT and is_sound(data) then
        return data
    end
    local aside = ("%s.damaged-%d"):format(path, os.time())
    local moved, failure = os.rename(path, aside)
    log.warn(
        ("%s; starting without it. %s"):format(
            problem or path .. " is damaged",
            moved and "It is set aside as " .. aside or failure
        ),
        { event = "state" }
    )
end

--- A failure is logged once, and leaves the old file whole.
---@param name string
---@param data table
function State:write(name, data)
    self.pending[name], data.format = nil, FORMAT
    local ok, problem = self.folder:replace(name, require("ctouch.text.json").encode(data, { "format" }) .. "\n")
    if not ok and not self.unwritable[name] then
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
