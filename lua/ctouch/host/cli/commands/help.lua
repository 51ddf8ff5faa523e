-- ctouch-run help: the same as --help, for the program or for one command.
local cli = require "ctouch.host.cli"
local common = require "ctouch.host.cli.common"
local names = require "ctouch.text.names"
local output = require "ctouch.host.cli.output"

local help = {}

---@param parser table
function help.describe(parser)
    parser:description("Lists the commands, or shows the help of one.")
    parser:argument("command", "A command's name."):args("?"):target("topic")
    common.accept_simulate(parser)
    parser:epilog("Example:\n   ctouch-run help hold")
end

---@param options table
---@return integer
function help.run(options)
    if options.topic and not cli.has(options.topic) then
        return common.refuse(("there is no command %s%s"):format(names.show(options.topic), cli.hint(options.topic)))
    end
    output.result(cli.parser(options.topic):get_help())
    return common.DONE
end

return help
