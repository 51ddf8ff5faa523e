-- Advice on the slips of people who know no Lua. It is loaded only once there is one.
local names = require "ctouch.text.names"

local slips = {}

local LINE_MAX = 2000

local QUOTES = "Use straight quotes (\"), not a word processor's curly ones"
local DASH = "Type a plain hyphen (-) in place of the long dash; a comment starts with two"
local SPACE = "The line holds a non-breaking or invisible space: delete its spaces and type them again"
local REQUIRE = 'Start the file with: local ctouch = require "ctouch"'

--- What word processors and web pages put in place of plain characters.
local LOOKALIKES = {
    { "\226\128[\152-\159]", QUOTES },
    { "\194[\171\180\187]", QUOTES },
    { "\226\128[\144-\149]", DASH },
    { "\226\136\146", DASH },
    { "\194\160", SPACE },
    { "\226\128[\128-\143\175]", SPACE },
    { "\239\187\191", SPACE },
}

--- Patterns in a line's code. The advice is formatted with the capture.
local HABITS = {
    { "=%s*(%x%x:%x%x:[%x:]+)", 'Put it in quotes: "%s"' },
    { "[={,]%s*(%d+:%d[%d:]*)", 'Put the time in quotes: "%s"' },
    { "=%s*(%a[%a,-]* %d+:%d%d)", 'Put the time in quotes: "%s"' },
    { "[={,]%s*(%d%d%d%d%-%d%d%-%d%d)", 'Put the date in quotes: "%s"' },
    { "=%s*(%d+%.%d+%.[%d.]+)", 'Put the address in quotes: "%s"' },
    { "=%s*(/dev/[%w/_.-]+)", 'Put the path in quotes: "%s"' },
    { "[=(]%s*(%d+[smhd]%w*)", 'Put the duration in quotes: "%s"' },
    { "=%s*(%d+)%%%s*%f[,}\0]", "Write %s, without the percent sign" },
    { "%f[^%s,\0](//)%s*%a", "A comment starts with --, not with %s" },
    { "^%s*(#)", "A comment starts with --, not with %s" },
    { "(#)%s", "A comment starts with --, not with %s" },
    { "(/%*)", "A comment starts with --, not with %s" },
}

--- As HABITS, but only where the line does not compile.
local SYNTAX_HABITS = {
    { '%f[%w_]([%a_][%w_]*)%s*:%s*[%d"{[]', "Write %s = ..., with = in place of the colon" },
    { "%f[%w_]([%a_][%w_]*)%s*:%s*[%w_]+%s*%f[,}\0]", "Write %s = ..., with = in place of the colon" },
    { '""%s*[:=][^=]', "Write an option as name = value, with no quotes around the name" },
    { "=%s*%[", "A list goes between { and }, not [ and ]" },
    { "!=", 'Write ~= for "is not"' },
    { "%f[%w]if%s+[%w_.]+%s*=%f[^=]", "Compare with ==, not with =" },
    { ",%s*,", "There is one comma too many" },
}

local METHODS = { "broadcast", "close", "get", "press", "raw", "set", "snapshot" }

local CONSTANTS = { ["true"] = true, yes = true, ["false"] = false, no = false }

--- What stands before or after a name that is read to see whether it is defined.
local PROBES_BEFORE = { "%f[%w_]not[%s(]*$", "%f[%w_]type%s*%(%s*$", "nil%s*[=~]=%s*$" }
local PROBES_AFTER = { "^%s*or%f[^%w_]", "^%s*and%f[^%w_]", "^%s*[=~]=%s*nil" }

local function lines_of(text)
    local lines = {}
    for line in (text .. "\n"):gmatch("([^\n]*)\n") do
        lines[#lines + 1] = line:sub(1, LINE_MAX):gsub("\r$", "")
    end
    return lines
end

--- Where the string or comment that starts at `at` ends, and what stands for it; or nil.
local function skip(source, at)
    local dashes, level = source:match("^(%-?%-?)%[(=*)%[", at)
    local mark = source:sub(at, at)
    if level and dashes ~= "-" then
        local last = select(2, source:find("]" .. level .. "]", at, true)) or #source
        return last, (dashes == "" and '""' or "") .. source:sub(at, last):gsub("[^\n]", "")
    elseif source:find("^%-%-", at) then
        return select(2, source:find("^[^\n]*", at)), ""
    elseif mark == '"' or mark == "'" then
        local breaks = ""
        while true do
            at = source:find("[\\\n" .. mark .. "]", at + 1) or #source + 1
            if source:sub(at, at) ~= "\\" then
                return source:sub(at, at) == mark and at or at - 1, '""' .. breaks
            end
            local gap = source:match("^z%s*", at + 1) or source:match("^\r?.?", at + 1)
            at, breaks = at + #gap, breaks .. gap:gsub("[^\n]", "")
        end
    end
end

--- A script's lines, without comments and with every string as "".
---@param source string
---@return string[]
function slips.code_lines(source)
    local parts, from = {}, 1
    while true do
        local at = source:find("[\"'[-]", from)
        if not at then
            return lines_of(table.concat(parts) .. source:sub(from))
        end
        local last, stand_in = skip(source, at)
        parts[#parts + 1] = source:sub(from, at - 1) .. (stand_in or source:sub(at, at))
        from = (last or at) + 1
    end
end

local function first_match(rules, text)
    for _, rule in ipairs(rules) do
        local found = text:match(rule[1])
        if found then
            return rule[2]:format(found)
        end
    end
end

local function advised(message, advice)
    return advice and message .. ". " .. advice or message
end

local function previous_line(code, line)
    repeat
        line = line - 1
    until line <= 1 or (code[line] or ""):find("%S")
    return math.max(line, 1)
end

--- Lua's "'}' expected" is a missing comma if another item follows, and otherwise a missing brace.
local function of_bracket(message, code, line)
    local closer, near = message:match("'([})])' expected.- near '?(.-)'?$")
    if not closer then
        return nil
    end
    local text = code[line] or ""
    local opened = message:match("at line (%d+)") or line
    if near:find("^[})<]") or near == "ctouch" or near == "local" or near == "end" then
        return ("The %s on line %s is not closed: add a %s"):format(closer == "}" and "{" or "(", opened, closer)
    elseif text:match("^%s*([%w_]+)") == near or text:match('^%s*([{"])') == near:sub(1, 1) then
        return ("A comma may be missing at the end of line %d"):format(previous_line(code, line))
    end
    return ("A comma may be missing before %s, or quotes around a text"):format(near)
end

--- Lua's message about a script that does not compile, with advice.
---@param message string from ":LINE:" on
---@param source string
---@return string
function slips.in_syntax(message, source)
    local line = tonumber(message:match("^:(%d+):")) or 0
    local code, written = slips.code_lines(source), lines_of(source)[line] or ""
    local text = code[line] or ""
    local unpaired = message:find("unfinished string")
        or select(2, written:gsub('"', "")) % 2 == 1 and not written:find("'")
    local before = code[previous_line(code, line)]
    if unpaired then -- what was meant to be between quotes may be a password
        message = message:gsub(" near '[%w_][^\n]*'$", "")
    end
    return advised(
        message,
        first_match(LOOKALIKES, text)
            or unpaired and (first_match(LOOKALIKES, written) or "A quote is missing on this line: a text has one at each end")
            or first_match(HABITS, text)
            or first_match(SYNTAX_HABITS, text)
            or (before:find("//%s*%a") or before:find("#%s")) and "A comment starts with --: see the line before"
            or message:find("invalid escape") and "Write each \\ in a text twice"
            or message:find("'end' expected") and "Each function, if and for needs its own end"
            or message:find("near '[})]'$") and not message:find("' expected") and "A value is missing, or there is one bracket too many"
            or of_bracket(message, code, line)
    )
end

local function our_functions()
    local found = {}
    for name, value in pairs(package.loaded.ctouch or {}) do
        found[name] = type(value) == "function" or nil
    end
    return found
end

local function of_call(message, text)
    local kind, name = message:match("attempt to call a nil value %((%a+) '([%w_]+)'%)")
    if kind == "global" then
        return our_functions()[name] and "Write ctouch." .. name
    elseif kind and text:find("ctouch%s*[.:]%s*" .. name) then
        local ours = names.keys(our_functions())
        return ("There is no ctouch.%s%s; choose from: %s"):format(name, names.hint(name, ours), names.list(ours))
    elseif kind == "method" or kind == "field" and names.hint(name, METHODS) ~= "" then
        return ("There is no %s%s; a display has: %s"):format(name, names.hint(name, METHODS), names.list(METHODS))
    end
end

--- An error that a script raised at a line, with advice.
---@param message string
---@param source string
---@param line number?
---@return string
function slips.in_running(message, source, line)
    local text = slips.code_lines(source)[line] or ""
    local global = message:match("attempt to .* a nil value %(global '([%w_]+)'%)")
    return advised(
        message,
        global == "ctouch" and REQUIRE
            or of_call(message, text)
            or first_match(LOOKALIKES, message:match('"[^"]*[\128-\255][^"]*"') or "")
            or text:find("ctouch:%a") and "Write a dot after ctouch, not a colon"
            or first_match(HABITS, text)
            or global and not message:find("attempt to call") and "If it is a name, put the whole name in quotes"
    )
end

local function matches_any(patterns, text)
    for _, pattern in ipairs(patterns) do
        if text:find(pattern) then
            return true
        end
    end
    return false
end

--- Whether a line reads the global, and whether it looks if it is there, as `x or 0` does.
local function uses(name, text)
    local reads = false
    for from, to in text:gmatch("()%f[%w_]" .. name .. "%f[^%w_]()") do
        local before, after = text:sub(1, from - 1), text:sub(to)
        if not (before:find("%f[.:][.:]$") or after:find("^%s*=%f[^=]")) then
            local condition = after:find("^[%s)]*then%f[^%w_]") and not before:find("[=<>]%s*$")
            if condition or matches_any(PROBES_BEFORE, before) or matches_any(PROBES_AFTER, after) then
                return true, true
            end
            reads = true
        end
    end
    return reads, false
end

local function instead_of(name)
    local constant = CONSTANTS[name:lower()]
    if name:lower() == "ctouch" then
        return name == "ctouch" and REQUIRE or "Write ctouch, in small letters"
    elseif constant ~= nil then
        return ("Write %s, in small letters"):format(constant)
    end
    return ('If it is a name, put it in quotes: "%s"'):format(name)
end

--- The line and the warning for the read of an undefined global, or nil if the script means it.
---@param name string
---@param code string[] from slips.code_lines
---@param line integer where Lua says that it is read
---@return integer?, string?
function slips.of_undefined(name, code, line)
    if not name:find("^[%a_][%w_]*$") then
        return nil
    end
    -- Lua puts a list's last item on the line of its closing brace.
    for _, at in ipairs { line, previous_line(code, line) } do
        local reads, probes = uses(name, code[at] or "")
        if reads and (code[at] or ""):find("password%s*=%s*" .. name .. "%f[^%w_]") then
            return not probes and at or nil,
                "the password is not defined, so it is as if you had given none. Put it in quotes"
        elseif reads then
            return not probes and at or nil,
                ("%s is not defined, so it is as if you had written nothing there. %s"):format(name, instead_of(name))
        end
    end
end

return slips
