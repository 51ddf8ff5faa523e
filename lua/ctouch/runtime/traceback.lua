-- Internal. Errors and stacks as users need to see them: their own frames, not ours.
local traceback = {}

local OWN_FILES = debug.getinfo(1, "S").source:match("^(.*)runtime/traceback%.lua$")
local LEVELS_MAX = 40

--- Any error value as text.
---@param problem any
---@return string
function traceback.describe(problem)
    local ok, text = pcall(tostring, problem)
    return ok and text or "an error that cannot be shown"
end

--- Iterates over the user's frames, innermost first, each with its "file:line".
local function frames(thread)
    local level = -1
    return function()
        while level < LEVELS_MAX do
            level = level + 1
            local frame = debug.getinfo(thread, level, "Sln")
            if not frame then
                return nil
            elseif frame.currentline > 0 and frame.source:sub(1, #OWN_FILES) ~= OWN_FILES then
                return ("%s:%d"):format(frame.source:match("^@(.*)") or frame.short_src, frame.currentline), frame
            end
        end
    end
end

--- Where the user called us, as "file:line: ", or "".
---@return string
function traceback.where()
    local place = frames(coroutine.running())()
    return place and place .. ": " or ""
end

--- The user's frames, or nil if there is none.
---@param thread thread
---@return string?
function traceback.of(thread)
    local lines = { "stack traceback:" }
    for place, frame in frames(thread) do
        local within = frame.what == "main" and "main chunk"
            or frame.name and ("function '%s'"):format(frame.name)
            or ("the function at line %d"):format(frame.linedefined)
        lines[#lines + 1] = place .. ": in " .. within
    end
    return lines[2] and table.concat(lines, "\n  ")
end

return traceback
