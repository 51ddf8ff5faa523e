-- The entry point of ctouch-run: chooses between running a script and a command.
local native = require "ctouch.host.native"
local paths = require "ctouch.host.script.paths"

--- Returns the exit status.
---@param argv string[] with the program's name at 0
---@return integer
return function(argv)
    paths.add_installed_rocks()
    if native.stderr_is_journal() then
        require("ctouch.runtime.log").mark_priorities()
    end
    -- Through the host, which has handles of its own to close.
    ---@diagnostic disable-next-line: duplicate-set-field
    function os.exit(status) -- luacheck: ignore 122
        native.exit((status == nil or status == true) and 0 or status == false and 1 or status & 0xFF)
    end
    local command, options = require("ctouch.host.cli").parse(argv)
    if not (command and options) then
        return require("ctouch.host.cli.common").WRONG_CALL
    end
    if options.command or options.interactive then
        native.release_hangup() -- only a script's host takes it for a reload
    end
    local variables = options.command
        and options.script
        and require("ctouch.host.cli.locate").service_variables(options.script)
    if variables then
        require("ctouch.host.script.environment").add_file(variables)
    end
    return command.run(options)
end
