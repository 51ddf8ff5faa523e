-- What may be the matter with the display "a", and what every view must then say of it.
--
-- `site` declares it, `befall` does to it what the name says, and `mend` puts it right. `shows` has the
-- facts: `failed` with its `code` and `cause`, `outage`, `held` and `state`.
local NETWORK = 'screen("a", { mac = "02:00:00:00:00:01" })'
local GATEWAY = 'screen("a", { gateway = true })'
local FLOOR = NETWORK .. ' for n = 1, 5 do screen("b" .. n, {}) end'
local LESSON = '{ power = true, volume = 30, input = "hdmi1" }'

local function at_0745(scene)
    return (' ctouch.schedule { name = "s", at = "07:45", play = %s, catch_up = 0 }'):format(scene)
end

local function fault(kind)
    return function(world)
        world.simulate("all", { fault = kind })
    end
end

local function failure(code, cause, state)
    return { failed = true, code = code, cause = cause, state = state }
end

local function nothing() end

return {
    {
        name = "well",
        site = NETWORK .. at_0745(LESSON),
        befall = nothing,
        shows = { state = "on" },
    },
    {
        name = "no answer, as it is silent",
        site = GATEWAY,
        befall = fault "silent",
        shows = failure("timeout", "no answer", "silent"),
        mend = fault(false),
    },
    {
        name = "no answer, as it refuses the connection",
        site = NETWORK,
        befall = fault "offline",
        shows = failure("unreachable", "the connection was refused", "unreachable"),
        mend = fault(false),
    },
    {
        name = "not on, as it did not wake",
        site = NETWORK .. at_0745(LESSON),
        befall = fault "outage",
        shows = failure("timeout", "it did not wake", "presumed_standby"),
        mend = fault(false),
    },
    {
        name = "not on, as it goes on saying standby",
        site = GATEWAY .. at_0745(LESSON),
        befall = function(world)
            world.remote { power = false }
            world.ignore("a", "power", true)
        end,
        shows = failure("timeout", "it stayed in standby", "standby"),
        mend = function(world)
            world.remote { power = true }
        end,
    },
    {
        name = "not off, as it refused, although a volume scene follows",
        site = NETWORK .. at_0745 "{ power = false }" .. ' ctouch.schedule { at = "07:46", play = { volume = 5 } }',
        befall = function(world)
            world.refuse("a", "power", false)
        end,
        shows = failure("rejected", "it refused a setting", "on"),
        mend = function(world)
            world.obey "a"
            world.play { power = false }
        end,
    },
    {
        name = "not off, as it ignored that",
        site = GATEWAY .. at_0745 "{ power = false }",
        befall = function(world)
            world.ignore("a", "power", false)
        end,
        shows = failure("timeout", "it stayed on", "on"),
        mend = function(world)
            world.remote { power = false }
        end,
    },
    {
        name = "a setting refused, in a first step",
        site = NETWORK .. at_0745 "{ { volume = 30 }, { wait = 2 }, { mute = true } }",
        befall = function(world)
            world.refuse("a", "volume", 30)
        end,
        shows = failure("rejected", "it refused a setting", "on"),
        mend = function(world)
            world.remote { volume = 30 }
        end,
    },
    {
        name = "a setting ignored on the network",
        site = NETWORK .. at_0745 "{ volume = 30 }",
        befall = function(world)
            world.ignore("a", "volume", 30)
        end,
        shows = failure("timeout", "no answer", "on"),
        mend = function(world)
            world.play { volume = 31 }
        end,
    },
    {
        name = "a setting ignored behind a gateway",
        site = GATEWAY .. at_0745 "{ volume = 30 }",
        befall = function(world)
            world.ignore("a", "volume", 30)
        end,
        shows = failure("timeout", "no answer", "on"),
        mend = function(world)
            world.play { power = true, mute = true }
        end,
    },
    {
        name = "a setting that its model lacks",
        site = NETWORK .. at_0745 "{ touch_lock = true }",
        befall = nothing,
        shows = failure("unsupported", "its model lacks what was asked", "on"),
        mend = function(world)
            world.play { power = true }
        end,
    },
    {
        name = "asleep on the network, under a volume scene",
        site = NETWORK .. at_0745 "{ volume = 30 }",
        befall = function(world)
            world.remote { power = false }
        end,
        shows = { state = "presumed_standby" },
    },
    {
        name = "asleep behind a gateway, under a volume scene",
        site = GATEWAY .. at_0745 "{ volume = 30 }",
        befall = function(world)
            world.remote { power = false }
        end,
        shows = { state = "standby" },
    },
    {
        name = "starting",
        site = NETWORK,
        befall = function(world)
            world.simulate("a", { boot = 30 })
        end,
        before_each_look = function(world)
            world.remote { power = false }
            world.spawn(world.play, { power = true })
            world.sleep(5)
        end,
        shows = { state = "starting" },
    },
    {
        name = "held, and well",
        site = NETWORK .. at_0745 "{ power = false }",
        hold = { on = { "a" }, ["for"] = "12h" },
        befall = nothing,
        shows = { held = true, state = "on" },
    },
    {
        name = "held, and silent",
        site = GATEWAY,
        hold = { on = { "a" }, ["for"] = "12h" },
        befall = fault "silent",
        shows = { held = true, failed = true, code = "timeout", cause = "no answer", state = "silent" },
        mend = fault(false),
    },
    {
        name = "out of service, and silent",
        site = GATEWAY .. at_0745(LESSON),
        hold = { on = { "a" }, out_of_service = true },
        befall = fault "silent",
        shows = { held = true },
    },
    {
        name = "in an outage",
        site = FLOOR,
        befall = fault "outage",
        shows = { outage = true, state = "presumed_standby" },
        mend = fault(false),
    },
}
