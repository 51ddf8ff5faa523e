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

local function new_parser(command, name)
    local parser = require("argparse")(name and "ctouch-run " .. name or "ctouch-run")
    parser:help_max_width(80):usage_max_width(80):help_description_margin(24)
    command.describe(parser, name)
    return parser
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

--- The command and its options, or nil after a complaint.
---@param argv string[]
---@return ctouch.Command?, table?
function cli.parse(argv)
    local at, is_script = first_word(argv)
    local name = not is_script and module_of(argv[at]) and argv[at] or nil
    local command = require("ctouch.host.cli.commands." .. (module_of(name) or "run"))
    local ours = table.move(argv, 1, name and #argv or at, 1, {})
    local theirs = table.move(argv, at + 1, #argv, 1, {})
    if name then
        table.remove(ours, at)
    elseif at == 1 and argv[1] then -- nothing to parse, so spare the script argparse's start-up
        return command, { script = argv[1], arguments = theirs }
    end
    local parser = new_parser(command, name)
    local ok, options = parser:pparse(ours)
    if not ok then
        io.stderr:write(parser:get_usage() .. "\n\n")
        return output.complain(("%s\nSee `ctouch-run %s--help`."):format(options, name and name .. " " or ""))
    end
    options.command, options.arguments = name, name and options.arguments or theirs
    return command, options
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
