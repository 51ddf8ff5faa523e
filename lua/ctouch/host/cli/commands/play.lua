-- ctouch-run play: plays one of a script's scenes now.
local Report = require "ctouch.keeper.report"
local common = require "ctouch.host.cli.common"
local errand = require "ctouch.host.cli.errand"
local output = require "ctouch.host.cli.output"

local play = {}

---@param parser table
function play.describe(parser)
    parser:description("Plays a scene now; through the script's host, if that is running.")
    common.describe_script(parser, { name = "scene", help = "The scene's name." })
    errand.describe(parser)
    parser:epilog("Example:\n   ctouch-run play exam --on floor-1")
end

---@param options table
---@return integer
function play.run(options)
    local failed = 0
    local function progress(finished, total, result)
        failed = failed + (result.code and 1 or 0)
        output.progress(
            ("%s: %d of %d done, %d failed (%s: %s)"):format(
                options.scene,
                finished,
                total,
                failed,
                result.display,
                result.status
            )
        )
    end
    output.progress(options.scene .. ": playing")
    return errand.run(options, {
        request = { request = "play", scene = options.scene, on = options.on },
        render = Report.render,
        progress = output.is_live() and progress or nil,
    })
end

return play
