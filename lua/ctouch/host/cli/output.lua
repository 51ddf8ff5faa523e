-- What ctouch-run itself prints.
local core = require "ctouch.core"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local secrets = require "ctouch.text.secrets"

local output = {}

local EPIPE = 32

local stdout = io.stdout --[[@as file*]]

--- Prints a command's result.
---@param text string
function output.result(text)
    local ok, problem, errno = stdout:write(text, "\n")
    if ok then
        ok, problem, errno = stdout:flush()
    end
    if not ok then
        if errno ~= EPIPE then -- a reader such as head has simply had enough
            output.complain("cannot write the result: " .. problem)
        end
        os.exit(1)
    end
end

--- Prints why the program stops.
---@param message string
---@param trace string?
function output.complain(message, trace)
    if log.format == "json" then
        return log.error(message, { event = "fatal", traceback = trace })
    end
    local text = secrets.scrub(message)
    if trace then
        text = text .. "\n" .. secrets.scrub(trace)
    end
    local lines = text:gsub("[^\n]+", function(line)
        return names.printable((line:gsub("^\t", "  ")))
    end)
    log.write_lines("error", "ctouch-run: " .. lines)
end

--- Prints a doubt that does not stop the program.
---@param message string
function output.warn(message)
    log.write_lines("warn", "ctouch-run: warning: " .. names.printable(secrets.scrub(message)))
end

--- Prints what is worth knowing beside a result.
---@param message string
function output.note(message)
    log.write_lines("info", "ctouch-run: note: " .. names.printable(secrets.scrub(message)))
end

--- Whether results are to be coloured.
---@return boolean
function output.coloured()
    return core.internal.is_terminal(1) and (os.getenv("NO_COLOR") or "") == "" and os.getenv("TERM") ~= "dumb"
end

--- Whether a progress line can be kept on stderr.
---@return boolean
function output.is_live()
    return core.internal.is_terminal(2) and os.getenv("TERM") ~= "dumb"
end

--- Replaces the progress line, on a terminal. Without text it clears the line.
---@param text string?
function output.progress(text)
    if output.is_live() then
        -- Without wrapping, which would leave earlier text on the screen.
        io.stderr:write("\r\27[K\27[?7l" .. names.printable(text or "") .. "\27[?7h")
    end
end

return output
