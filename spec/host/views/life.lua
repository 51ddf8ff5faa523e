-- Runs inside ctouch-run: one of the two lives of a host in a situation. Prints what each view shows, at each moment.
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local host = require("ctouch.host.host").current
local ctouch = require "ctouch"
local dkjson = require "dkjson"
local task = require "ctouch.runtime.task"

local folder, number, is_first = ...
local situation = dofile(folder .. "/situations.lua")[number]

local SEVEN = 1803859200 + 7 * 3600

local life, readers = {}, {}
local world = setmetatable(dofile(folder .. "/../../support/misbehave.lua"), { __index = ctouch })

function world.remote(state)
    ctouch.simulate("a", { state = state })
end

local function screen(name, options)
    options.name = name
    options.model = "riva-d2"
    options.host = name .. ".example"
    ctouch.display(options)
end

--- The script's top level, which a reload runs again.
function life.declare()
    assert(load(situation.site, "=site", "t", { ctouch = ctouch, screen = screen }))()
    ctouch.alert { url = "https://hooks.example/x", outages = true }
end

local function look(moment)
    if situation.before_each_look and moment ~= "before a first answer" then
        situation.before_each_look(world)
    end
    for _, reader in ipairs(readers) do
        print(dkjson.encode { moment = moment, view = reader.name, facts = reader.read() })
    end
end

local function first_life()
    ctouch.sleep(60)
    if situation.hold then
        assert(host.holds:add(Site.active, situation.hold))
    end
    situation.befall(world)
    ctouch.sleep(3600)
    look "at first"
    require("ctouch.host.script.reload")("site.lua", {})
    ctouch.sleep(600)
    look "after a reload"
end

local function second_life()
    look "before a first answer"
    ctouch.sleep(600)
    look "after a restart"
    if situation.mend then
        situation.mend(world)
        ctouch.sleep(600)
        look "once it is mended"
    end
end

function life.begin()
    require("ctouch.runtime.os_clock").use_virtual(SEVEN + (is_first and 0 or 2 * 3600))
    function core.internal.kernel_clock() end
    host.folder = "state"
    require("ctouch.host.wiring").keep_state(host, true)
    for _, view in ipairs(dofile(folder .. "/views.lua")) do
        table.insert(readers, { name = view.name, read = view.open() })
    end
    life.declare()
    if not is_first then
        situation.befall(world)
    end
    local has_begun = false
    require("ctouch.runtime.events").on("serving", function()
        if not has_begun then
            has_begun = true
            task.start(is_first and first_life or second_life, {}, function(problem, trace)
                io.stderr:write(problem and ("raised: %s\n%s\n"):format(problem, trace) or "")
                ctouch.stop()
            end)
        end
    end)
end

return life
