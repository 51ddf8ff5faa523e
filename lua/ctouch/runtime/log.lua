-- Internal. The log on stderr: one line an entry, as text or as JSON.
local core = require "ctouch.core"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local secrets = require "ctouch.text.secrets"

local log = {
    format = "text", ---@type "text"|"json"
}

local FIELD_ORDER = { "time", "level", "event", "message", "schedule", "scene", "display", "code" }
--- Fields that collectors match on, and that hold no text of a script's.
local OWN_WORDS = { event = true, code = true }
local PRIORITIES = { error = "<3>", warn = "<4>", info = "<6>" }

local marks_priorities = false

local function as_json(level, message, fields)
    local entry = { time = loop.timestamp(), level = level, message = message }
    for key, value in pairs(fields) do
        if type(value) == "string" and not OWN_WORDS[key] then
            value = secrets.scrub(value)
        end
        entry[key] = value
    end
    return require("ctouch.text.json").encode(entry, FIELD_ORDER)
end

--- A fleet's failures are logged within one second, and the zone takes some work.
local stamp = { second = nil, text = "" }

local function as_text(level, message, fields)
    local second = math.floor(loop.wall())
    if second ~= stamp.second then
        stamp.second = second
        stamp.text = require("ctouch.time.civil").os_date("%Y-%m-%d %H:%M:%S", second)
    end
    local text = ("%s %-5s %s"):format(stamp.text, level, names.printable(message))
    if fields.traceback then
        for line in secrets.scrub(fields.traceback):gmatch("[^\n]+") do
            text = text .. "\n    " .. names.printable(line)
        end
    end
    return text
end

--- From here on each line begins with its priority, which systemd's journal reads and removes.
function log.mark_priorities()
    marks_priorities = true
end

--- Writes finished lines, unscrubbed. The journal makes an entry of each, so each has the priority.
---@param level "info"|"warn"|"error"
---@param text string
function log.write_lines(level, text)
    io.stderr:write((marks_priorities and text:gsub("[^\n]+", PRIORITIES[level] .. "%0") or text) .. "\n")
end

local function write(level, message, fields)
    fields = fields or {}
    -- Programs read where the host listens, even if a password happens to be a word of that line.
    if fields.event ~= "listen" then
        message = secrets.scrub(message)
    end
    if log.format == "json" then
        log.write_lines(level, as_json(level, message, fields))
    else
        log.write_lines(level, as_text(level, message, fields))
    end
end

---@param message string
---@param fields table? for collectors; only `traceback` shows in text
function log.info(message, fields)
    write("info", message, fields)
end

---@param message string
---@param fields table?
function log.warn(message, fields)
    write("warn", message, fields)
end

---@param message string
---@param fields table?
function log.error(message, fields)
    write("error", message, fields)
end

local is_buffered = false

--- Puts a buffer between io.stderr and its reader. Nothing is lost: when it is full, writers wait.
---@param with_stdout boolean? `print` and io.stdout too, if they have the same reader
function log.buffer(with_stdout)
    if not (is_buffered or loop.is_virtual()) then
        is_buffered = true
        core.internal.buffer_log(require("ctouch.time.zone").in_force(), log.format == "json", with_stdout)
    end
end

--- From here on there is a time to keep: a full buffer drops lines, and later says how many.
function log.never_wait()
    if not loop.is_virtual() then
        core.internal.never_wait_for_log()
    end
end

return log
