-- Finds the command in the arguments, and parses them for it.
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"

---@class ctouch.Command
---@field describe fun(parser: table, name: string) adds the help and the arguments to an argparse parser
---@field run fun(options: table): integer returns the exit status

local cli = {}

--- Each command's name, the module that has it, and its line in the help.
cli.COMMANDS = {
    { "scan", "scan", "List serial ports, or find displays on a line or subnet." },
    { "selftest", "selftest", "Compare a display with its model." },
    { "get", "request", "Read a setting." },
    { "set", "request", "Change a setting." },
    { "press", "request", "Press a key of the remote control." },
    { "raw", "raw", "Send bytes, and decode the reply." },
    { "models", "models", "Show what each model can do." },
    { "check", "check", "Find a script's faults without touching a display." },
    { "agenda", "agenda", "List what will fire and when." },
    { "status", "status", "Show every display's power, input, volume and mute." },
    { "usage", "usage", "Show hours of use and failures." },
    { "play", "play", "Play a scene now." },
    { "reload", "reload", "Have the running host read its script again." },
    { "alert", "alert", "Send a test through each alert." },
    { "hold", "hold", "Leave displays or a schedule out for a while." },
    { "holds", "hold", "List the holds." },
    { "release", "hold", "End a hold." },
    { "token", "token", "Make or revoke a token for the page and the API." },
    { "simulate", "simulate", "Serve built-in displays on a TCP port." },
    { "help", "help", "Show this, or a command's help." },
}

--- The options of `run` that are followed by a value.
local TAKES_VALUE = { ["--state"] = true, ["--log"] = true, ["--from"] = true, ["--until"] = true, ["--listen"] = true }

local function module_of(word)
    for _, command in ipairs(cli.COMMANDS) do
        if command[1] == word then
            return command[2]
        end
    end
end

--- A command's parser, and its module.
---@param name string? nil for running a script
---@return table, ctouch.Command
function cli.parser(name)
    local command = require("ctouch.host.cli.commands." .. (module_of(name) or "run"))
    local parser = require("argparse")(name and "ctouch-run " .. name or "ctouch-run")
    parser:help_max_width(80):usage_max_width(80):help_description_margin(24)
    command.describe(parser, name)
    local default = name and "that of the script's running host, or the service's"
        or "one for each script, under XDG_STATE_HOME"
    parser:option("--state", ("The host's state folder. Default: %s."):format(default)):argname("DIR")
    return parser, command
end

--- The place of the first argument that is neither an option of `run` nor an option's value.
local function first_word(argv)
    local at = 1
    while argv[at] and argv[at]:find("^%-.") do
        if argv[at] == "--" then
            return at + 1, true
        end
        at = at + (TAKES_VALUE[argv[at]] and 2 or 1)
    end
    return at
end

--- A script called "help" ran before there was such a command.
local function is_command(word)
    local file <close> = word == "help" and io.open(word) or nil
    return module_of(word) ~= nil and not (file and file:read(0))
end

--- The command's name, if any; the words that are for ctouch-run; and those for the script.
local function split(argv)
    local at, is_script = first_word(argv)
    if is_script or not is_command(argv[at]) then
        return nil, table.move(argv, 1, at, 1, {}), table.move(argv, at + 1, #argv, 1, {})
    end
    local ours = table.move(argv, 1, #argv, 1, {})
    return table.remove(ours, at), ours
end

--- Whoever puts --simulate after the script does not mean real displays.
local function obey_simulate(options)
    local found, words = {}, options.arguments
    for index, word in ipairs(words) do
        local name, value = word:match("^%-%-(%l+)=(.*)$")
        name = name or word:match("^%-%-(%l+)$")
        if name then
            found[name] = value or words[index + 1] or ""
        end
    end
    if found.simulate then
        options.simulate = true
    end
    if found.simulate and (found["until"] or options["until"]) then -- a --from alone is the script's own
        options.from = options.from or found.from
        options["until"] = options["until"] or found["until"]
    end
end

--- The name, the module and the options; or the name, nil and why not.
local function parse(argv)
    local name, ours, theirs = split(argv)
    local command, options
    if not name and #ours == 1 and not ours[1]:find("^%-.") then -- spare the script argparse's start-up
        command = require "ctouch.host.cli.commands.run"
        options = { script = ours[1] }
    else
        local parser, ok
        parser, command = cli.parser(name)
        ok, options = parser:pparse(ours)
        if not ok then
            return name, nil, options
        elseif options.lacks then
            return name, nil, ("missing argument '%s'"):format(options.lacks)
        end
    end
    options.command = name
    if not name then
        options.arguments = theirs
        obey_simulate(options)
    end
    return name, command, options
end

--- The command and its options, or nil after a complaint.
---@param argv string[]
---@return ctouch.Command?, table?
function cli.parse(argv)
    local name, command, options = parse(argv)
    if not command then
        io.stderr:write(cli.parser(name):get_usage() .. "\n\n")
        return output.complain(("%s\nSee `ctouch-run %s--help`."):format(options, name and name .. " " or ""))
    end
    local problem = options.needs_script and require("ctouch.host.cli.common").default_script(options)
    if problem then
        return output.complain(problem)
    end
    return command, options
end

--- The script, if those arguments make a process its host. They may be another user's, so none takes effect.
---@param argv string[]
---@return string?
function cli.hosted_script(argv)
    local name, ours = split(argv)
    if name or not argv[first_word(argv)] then
        return nil
    end
    for index, word in ipairs(argv) do
        if word == "--simulate" or index < #ours and (word == "-i" or word == "--interactive") then
            return nil
        end
    end
    return ours[#ours]
end

--- Whether a word names a command.
---@param word string
---@return boolean
function cli.has(word)
    return module_of(word) ~= nil
end

--- " (did you mean ...?)" if a word is close to a command.
---@param word string
---@return string
function cli.hint(word)
    local all = {}
    for index, command in ipairs(cli.COMMANDS) do
        all[index] = command[1]
    end
    return names.hint(word, all)
end

return cli
