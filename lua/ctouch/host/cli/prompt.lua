-- ctouch-run -i: a Lua prompt with a script's declarations loaded.
local Site = require "ctouch.site.site"
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local ctouch = require "ctouch"
local dry = require "ctouch.host.script.dry"
local names = require "ctouch.text.names"
local native = require "ctouch.host.native"
local output = require "ctouch.host.cli.output"
local traceback = require "ctouch.runtime.traceback"

local INPUT_CHECK = 0.02
local SOURCE_MAX = 1 << 20

local function show(value, depth)
    local kind = getmetatable(value) or {}
    if type(value) ~= "table" or kind.__tostring or kind.__name == "ctouch.task" or depth == 3 then
        return depth > 0 and type(value) == "string" and names.show(value) or tostring(value)
    end
    local parts = {}
    for index, key in ipairs(names.keys(value)) do
        parts[index] = (key == index and "" or tostring(key) .. " = ") .. show(value[key], depth + 1)
    end
    return "{ " .. table.concat(parts, ", ") .. " }"
end

local function report(ok, ...)
    local values = table.pack(...)
    for index = 1, values.n do
        values[index] = ok and show(values[index], 0) or traceback.describe(values[index])
    end
    if not ok then
        output.complain(values[1])
    elseif values.n > 0 then
        output.result(table.concat(values, "\t"))
    end
end

--- Tasks go on while it waits.
local function wait_for_input()
    while not core.internal.has_input() do
        ctouch.sleep(INPUT_CHECK)
    end
end

local function read_plainly(prompt)
    if core.internal.is_terminal(0) then
        io.stderr:write(prompt)
    end
    wait_for_input()
    return io.stdin:read("l")
end

--- Nil if there is nowhere to keep it.
local function history_path()
    local state, home = os.getenv("XDG_STATE_HOME") or "", os.getenv("HOME") or ""
    local folder = state:find("^/") and state .. "/ctouch" or home ~= "" and home .. "/.local/state/ctouch"
    local made = ""
    for part in (folder or ""):gmatch("/*[^/]+") do
        made = made .. part
        native.make_folder(made)
    end
    return folder and folder .. "/prompt-history" or nil
end

--- A function that reads a line: with editing and history, if a person is typing.
local function line_reader()
    if not (core.internal.is_terminal(0) and core.internal.is_terminal(2)) then
        return read_plainly
    end
    local history = history_path()
    local opened, problem = pcall(native.open_editor, history)
    if not opened then
        output.complain("no line editing: " .. problem)
        return read_plainly
    end
    return function(prompt)
        local typed = native.edit_line(prompt, wait_for_input, history)
        if not typed then
            io.stderr:write("\n") -- for the shell's prompt
        end
        return typed
    end
end

--- The next statement as a function; false and a syntax error; or nil at the end of the input.
local function read_statement(read_line)
    local source = read_line("> ")
    while source do
        local chunk, problem = load("return " .. source, "=stdin", "t")
        if not chunk then
            chunk, problem = load(source, "=stdin", "t")
        end
        local more = problem and problem:find("<eof>$") and #source < SOURCE_MAX and read_line(">> ")
        if not more then
            return chunk or false, problem
        end
        source = source .. "\n" .. more
    end
end

--- Makes each display a global, where its name is free. Returns those names.
local function expose(site)
    local exposed = {}
    rawset(_G, "ctouch", ctouch)
    for _, display in ipairs(site:all()) do
        local name = display.name:gsub("[^%w_]", "_"):gsub("^%d", "_%0")
        if rawget(_G, name) == nil then
            rawset(_G, name, display)
            exposed[#exposed + 1] = name
        end
    end
    return exposed
end

--- Returns the exit status.
---@param options table
---@return integer
return function(options)
    local stdout, site = io.stdout, Site.active
    common.apply_wire(options)
    common.handle_signals(common.DONE, { hup = os.exit })
    if options.script then
        local read, problem, trace = dry.read(options.script, options.arguments, true)
        if not read then
            return common.refuse(problem, trace)
        end
        site = read
        site:pretend()
        dry.redirect_output(stdout --[[@as file*]])
    end
    local exposed = expose(site)
    if core.internal.is_terminal(0) then
        local example = exposed[1] and ('%s:get("volume")'):format(exposed[1])
            or 'd = ctouch.display{ model = "riva-d2", host = "hall.example" }'
        io.stderr:write(
            ("Displays: %s\nTry: %s   Ctrl-D ends. Schedules do not fire here.\n"):format(
                exposed[1] and names.list(exposed) or "none",
                example
            )
        )
    end
    io.stdin:setvbuf("no") -- so that has_input sees all that is unread
    for chunk, problem in read_statement, line_reader() do
        if chunk then
            report(pcall(chunk))
        else
            report(false, problem)
        end
    end
    return common.DONE
end
