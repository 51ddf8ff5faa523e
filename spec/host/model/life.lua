-- Runs inside ctouch-run: one life of the host in a story, from a boot to a kill or the story's end.
-- The state folder is real, and the clock virtual. What the displays show is printed, and handed on
-- to the next life in world.json.
local Runner = require "ctouch.schedule.runner"
local Site = require "ctouch.site.site"
local core = require "ctouch.core"
local ctouch = require "ctouch"
local dkjson = require "dkjson"
local host = require("ctouch.host.host").current
local loop = require "ctouch.runtime.loop"
local protocol = require "ctouch.model.protocol"
local task = require "ctouch.runtime.task"

local folder, seed = ...
local story = dofile(folder .. "/story.lua")
local plot = story.new(seed)

local BOOT = 5
local SETTINGS = { "power", "volume", "input", "mute" }

local life = {}

local function write(path, text)
    local file <close> = assert(io.open(path, "w"))
    file:write(text)
end

local function read_world()
    local file <close> = io.open("world.json")
    if file then
        return dkjson.decode(file:read("a"))
    end
    return { next = 1, screens = {}, moves = {}, removed = {}, refuses = {}, answered = {}, is_synchronised = true }
end

local world = read_world()
local boot = world.next
while plot.events[boot] and plot.events[boot].kind ~= "boot" do
    boot = boot + 1
end
if not plot.events[boot] then
    print("end")
    os.exit(0)
end

local born, uptime_at_birth, runner = nil, 1e6, nil

local function true_time()
    return plot.events[boot].time + core.now() - born
end

local function unit_of(name)
    local display = Site.active.named[name]
    return display._line.wire.units[display.id], display._model
end

local function look_at(name)
    local unit, model = unit_of(name)
    local state = {}
    for _, setting in ipairs(SETTINGS) do
        state[setting] = model:setting(setting):decode(unit:read(model:setting(setting)))
    end
    return state
end

local function save_screen(name)
    local unit = unit_of(name)
    local screen = { state = look_at(name), is_away = unit:is_cut_off(), starts_at = 0 }
    if unit.on and unit.settles_at > core.now() then
        screen.starts_at = true_time() + unit.settles_at - core.now()
    end
    if unit.on and unit.input_timer and unit.input_timer.due > core.now() then
        screen.state.input = "pc"
    end
    world.screens[name] = screen
end

--- Notes the screen's answers, and has it refuse what its lock forbids.
local function tap(name)
    local unit, model = unit_of(name)
    local handle = getmetatable(unit).handle
    function unit.handle(self, command, data, ...)
        local locked = world.refuses[name] and model:setting(world.refuses[name])
        local is_change = locked and command == locked.command and data ~= protocol.ASK and data ~= self:read(locked)
        local reply, delay
        if is_change and self.on and core.now() >= math.max(self.settles_at, self.deaf_until) then
            reply, delay = self:reply(true, command, 2), 0
        else
            reply, delay = handle(self, command, data, ...)
        end
        world.answered[name] = world.answered[name] or reply ~= nil
        return reply, delay
    end
end

local function load_screen(name)
    tap(name)
    local screen = world.screens[name] or { state = { power = false }, starts_at = 0 }
    ctouch.simulate(name, { state = screen.state, fault = screen.is_away and "outage" or false })
    if name == "chain1" then
        ctouch.simulate(name, { boot_input = "pc", boot_input_after = 8 })
    end
    if screen.starts_at > true_time() then
        ctouch.simulate(name, { state = { power = false }, boot = screen.starts_at - true_time() })
        unit_of(name):wake()
    end
    ctouch.simulate(name, { boot = BOOT })
end

local function write_calendar()
    local text = "BEGIN:VCALENDAR\n"
    if world.booking then
        local start, finish =
            os.date("!%Y%m%dT%H%M%SZ", world.booking.start), os.date("!%Y%m%dT%H%M%SZ", world.booking.finish)
        text = ("%sBEGIN:VEVENT\nUID:%d\nDTSTART:%s\nDTEND:%s\nEND:VEVENT\n"):format(
            text,
            world.booking.id,
            start,
            finish
        )
    end
    write("new.ics", text .. "END:VCALENDAR\n")
    assert(os.rename("new.ics", "room.ics"))
end

local function declare_displays()
    for index, name in ipairs(story.DISPLAYS) do
        local options = { name = name, model = "riva-d2", wake_timeout = 20 }
        if name:find("^chain") then
            options.serial = "/dev/simulated"
            options.id = index
        else
            options.host = ("%s-%d.example"):format(name, world.moves[name] or 0)
            options.gateway = name == "gate"
        end
        if name:find("^net") then
            options.mac = "02:00:00:00:00:0" .. index
            options.wake = "127.0.0.1"
        end
        ctouch.display(options)
    end
end

--- The script's top level, which each reload runs again.
function life.declare()
    declare_displays()
    local room = ctouch.calendar("room.ics")
    for _, each in ipairs(plot.schedules) do
        local options = { name = each.name, play = each.play, on = each.on, catch_up = each.catch_up }
        options.keep = each.keep
        options.keep_for = each.keep_for
        if each.edge then
            options.calendar = room
            options.edge = each.edge
        else
            options.at = ("%s%02d:%02d"):format(
                each.weekdays_only and "mon-fri " or "",
                each.minute // 60,
                each.minute % 60
            )
        end
        if not world.removed[each.name] then
            ctouch.schedule(options)
        end
    end
    ctouch.alert { url = "https://hooks.example/x" }
    ctouch.on_report(function(report)
        for _, result in ipairs(report.schedule and report.results or {}) do
            if result.status == "ok" then
                print("ok", true_time() // 1 | 0, result.display, report.schedule)
            end
        end
    end)
end

local function reload()
    require("ctouch.host.script.reload")("site.lua", {})
end

local EVENTS = { reload = reload }

function EVENTS.outage(event)
    ctouch.simulate(event.on, { fault = event.is_away and "outage" or false })
    if event.is_power_cut then
        ctouch.simulate(event.on, { state = { power = false } })
    end
end

function EVENTS.lock(event)
    world.refuses[event.on[1]] = event.refuses
    ctouch.simulate(event.on, {}) -- so that a keep looks again
end

function EVENTS.remote(event)
    ctouch.simulate(event.on, { state = event.settings })
end

function EVENTS.hand(event)
    ctouch.play(event.settings, event.on)
end

function EVENTS.key(event)
    ctouch.select(event.on):press(event.key)
end

function EVENTS.hold(event)
    local fields = { schedule = event.schedule, delay_off = event.delay_off, out_of_service = event.out_of_service }
    fields.on = (event.on[1] ~= "all" or event.out_of_service) and event.on or nil
    fields.from = event.from and os.date("!%Y-%m-%dT%H:%M:%SZ", event.from)
    fields["until"] = os.date("!%Y-%m-%dT%H:%M:%SZ", event["until"])
    assert(host.holds:add(Site.active, fields))
end

function EVENTS.release(event)
    host.holds:release(event.id)
end

function EVENTS.readdress(event)
    local name = event.on[1]
    save_screen(name)
    world.moves[name] = (world.moves[name] or 0) + 1
    reload()
    load_screen(name)
end

function EVENTS.edit(event)
    world.removed[event.schedule or ""] = event.is_removed
    reload()
end

-- On a virtual clock the host looks at its calendars and its clock only when a schedule is due.
function EVENTS.book(event)
    world.booking = event.booking
    write_calendar()
    runner:look()
end

function EVENTS.set_clock()
    world.is_synchronised = true
    loop.use_virtual_clock(true_time())
    runner:look()
end

function EVENTS.synchronise()
    world.is_synchronised = true
end

function EVENTS.kill()
    for _, name in ipairs(story.DISPLAYS) do
        save_screen(name)
    end
    write("world.json", dkjson.encode(world))
    os.exit(0)
end

local printed = {}

local function print_screens(time)
    for _, name in ipairs(story.DISPLAYS) do
        local state = look_at(name)
        local text = ("%s %s %s %s"):format(state.power, state.volume, state.input, state.mute)
        if text ~= printed[name] then
            printed[name] = text
            print("shows", time, name, text)
        end
    end
end

--- People come two minutes into a tick, when what a hold's start or end has set off is over.
local function live()
    local looks_at = plot.events[boot].time // story.TICK * story.TICK + story.TICK - 10 | 0
    while looks_at < plot.to do
        local event = plot.events[world.next]
        if event and event.time < looks_at then
            task.sleep(event.time + (event.time % story.TICK == 0 and 120 or 0) - true_time())
            world.next = world.next + 1
            EVENTS[event.kind](event)
        else
            task.sleep(looks_at - true_time())
            print_screens(looks_at)
            looks_at = looks_at + story.TICK
        end
    end
    print("end")
    os.exit(0)
end

local function stand_in_for_the_machine(event)
    require("ctouch.runtime.os_clock").use_virtual(event.time - (event.behind or 0))
    born = core.now()
    if event.clock == "stale" then
        uptime_at_birth = 20
    else
        require("ctouch.runtime.clock").LOOK_EVERY = 60 -- or a day of doubt is 43,000 questions
    end
    if event.clock ~= "same" then
        world.is_synchronised = event.clock ~= "stale" and event.clock ~= "doubtful"
    end
    function core.internal.kernel_clock()
        return world.is_synchronised, uptime_at_birth + core.now() - born
    end
end

--- Stands in for the alert's receiver.
local function deliver(_, news, _, on_end)
    for _, subject in ipairs(news.subjects) do
        if not subject.kind then
            print(
                "told",
                true_time() // 1 | 0,
                subject.name,
                ("%s %s"):format(news.event, world.answered[subject.name])
            )
            world.answered[subject.name] = false
        end
    end
    loop.after(0, on_end, {})
end

function life.begin()
    stand_in_for_the_machine(plot.events[boot])
    local new_runner = Runner.new
    function Runner.new(...)
        runner = new_runner(...)
        return runner
    end
    require("ctouch.host.state").check = function() end -- it would look at the folder 80,000 times
    local wiring = require "ctouch.host.wiring"
    wiring.start_records = function() end -- they are slow to write, and not judged
    host.folder = "state"
    host.simulates = false -- so that alerts are delivered
    wiring.keep_state(host, true)
    package.loaded["ctouch.host.alerts.deliver"] = deliver
    require("ctouch.schedule.service").host { stays = true }
    write_calendar()
    life.declare()
    for _, name in ipairs(story.DISPLAYS) do
        load_screen(name)
    end
    for index = world.next, boot - 1 do -- while the host was down
        EVENTS[plot.events[index].kind](plot.events[index])
    end
    world.next = boot + 1
    task.start(live, {}, function(problem, trace)
        io.stderr:write(tostring(problem), "\n", tostring(trace), "\n")
        os.exit(3)
    end)
end

return life
