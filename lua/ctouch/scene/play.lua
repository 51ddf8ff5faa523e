-- Internal. Plays a scene once, for a caller who waits for it.
local Playback = require "ctouch.scene.playback"
local Scene = require "ctouch.scene.scene"
local announce = require "ctouch.scene.announce"
local dates = require "ctouch.keeper.dates"
local mistake = require "ctouch.runtime.mistake"
local steps = require "ctouch.scene.steps"
local task = require "ctouch.runtime.task"

local function perform(scene, targets, progress)
    local cast = mistake.unless(scene:cast(targets))
    local playback = Playback.new(scene.site, steps.of(scene, cast, dates.of_call()), Scene.players(cast, targets))
    local wait <close> = task.wait()
    playback.progress = progress
    function playback.on_played()
        wait:finish()
    end
    function wait.abort()
        playback:withdraw()
    end
    playback:start()
    wait:block()
    return playback:report()
end

---@param scene ctouch.Scene
---@param targets ctouch.Display[]
---@param progress ctouch.Progress? told of each display as it finishes
---@return ctouch.Report
return function(scene, targets, progress)
    local report = perform(scene, targets, progress)
    report.scene = scene.name
    report.schedule = task.context().schedule
    scene.site:does("announce", announce.report)(scene.site, report)
    return report
end
