-- What the released commands, HTTP routes and MQTT topics answer, word for word. Users' programs rely on it.
--
-- A transcript has each request on a line, and its answer indented below: the status, then the text.
-- In a request, <x*65> is 65 times x. In an answer, "!" begins a line of stderr, "~" is an empty line,
-- and "…" is any text.
local Broker = require "spec.support.broker"
local Peer = require "spec.support.peer"
local clock = require "spec.support.clock"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local NOBODY = 65534
local PRIVATE = tonumber("700", 8)

--- Nothing listens at the attic's port, and no schedule is due for hours.
local SITE = [[
    ctouch.display { name = "hall", model = "riva-d2", host = "127.0.0.1", port = $HALL, tags = "ground" }
    ctouch.display { name = "lab", model = "neo", host = "127.0.0.1", port = $LAB, tags = "ground" }
    ctouch.display { name = "attic", model = "neo", host = "127.0.0.1", port = $ATTIC, retries = 0 }
    ctouch.scene("exam", { volume = 37 })
    ctouch.scene("concert", { { on = "hall", volume = 60 } })
    ctouch.schedule { name = "morning", at = "$LATER", play = "concert" }
    ctouch.schedule { name = "chores", at = "$LATER", run = print }
]]

local function write_site(more)
    local values = {
        HALL = Peer.tcp().port,
        LAB = Peer.tcp().port,
        ATTIC = Peer.free_port(),
        LATER = os.date("!%H:%M", os.time() + 12 * 3600),
    }
    product.script(SITE:gsub("%$(%u+)", values) .. clock.SERVING .. (more or ""))
end

local function make_state()
    assert(uv.fs_mkdir(world.path("state"), PRIVATE))
end

local function start_host(script)
    return product.start({ "--state", "state", script or "site.lua" }):await("serving")
end

--- A folder stands where each file's draft would go, which stops root too.
local function block_writes()
    for _, name in ipairs { "holds.json.new", "tokens.json.new" } do
        assert(uv.fs_mkdir(world.path("state/" .. name), PRIVATE))
    end
end

local function literal(text)
    return (text:gsub("%p", "%%%0"))
end

--- Without what differs from run to run. Times in 2099 are the transcripts' own.
local function normalised(text)
    text = text:gsub(literal(uv.fs_realpath(world.folder)), "DIR")
    text = text:gsub("127%.0%.0%.1:%d+", "ADDRESS")
    text = text:gsub(("%x"):rep(48), "SECRET")
    text = text:gsub("(%d%d%d%d)%-%d%d%-%d%d[T ]%d%d:%d%d:%d%d[Z+:%d]*", function(year)
        return year ~= "2099" and "NOW" or nil
    end)
    return (text:gsub(" +\n", "\n"):gsub("%s+$", ""))
end

local function collect_keys(value, keys)
    for key, item in pairs(value) do
        if type(key) == "string" then
            table.insert(keys, key)
        end
        if type(item) == "table" then
            collect_keys(item, keys)
        end
    end
    return keys
end

--- JSON with its keys in order.
local function sorted(value)
    local keys, seen = {}, {}
    for _, key in ipairs(collect_keys(value, {})) do
        if not seen[key] then
            table.insert(keys, key)
        end
        seen[key] = true
    end
    table.sort(keys)
    return dkjson.encode(value, { keyorder = keys })
end

local function expanded(request)
    return (request:gsub("<(.-)%*(%d+)>", string.rep))
end

--- Gives each request to `ask` in turn, and fails with all answers that differ.
local function replay(transcript, ask)
    local cases, differences = {}, {}
    for line in transcript:gmatch("[^\n]+") do
        if line:find("^    ") then
            table.insert(cases[#cases], line:sub(5))
        else
            table.insert(cases, { request = line })
        end
    end
    for _, case in ipairs(cases) do
        local expected = table.concat(case, "\n")
        local answer = normalised(ask(expanded(case.request))):gsub("\n\n", "\n~\n")
        if not answer:find("^" .. literal(expected):gsub("…", ".-") .. "$") then
            table.insert(differences, ("%s\nexpected: %s\nbut got:  %s"):format(case.request, expected, answer))
        end
    end
    assert(not differences[1], table.concat(differences, "\n\n"))
end

--- Starts a command line, with `--state state` unless it has another.
local function launch(line, uid)
    local arguments = { uid = uid }
    for word in line:gmatch("%S+") do
        table.insert(arguments, (word:gsub("^''$", "")))
    end
    if not line:find("--state", 1, true) then
        table.insert(arguments, "--state=state")
    end
    return product.start(arguments)
end

local function outcome(line, process)
    local out, err = process:finish().out, process.err
    if line:find("^hold ") and process.status == 0 then
        err = "" -- its notes are advice, and may change
    end
    if out:find("^[%[{]") then
        out = sorted(process:json()) .. "\n"
    end
    return ("%d %s%s"):format(process.status, out, (err:gsub("[^\n]+", "! %0")))
end

local function command(line)
    return outcome(line, launch(line))
end

--- A request is "TOKEN METHOD PATH BODY". A body that is only { "error": TEXT } is shown as "error: TEXT".
local function http_client(host)
    local tokens = {
        full = http.TOKEN,
        reader = http.token("reader", "--read-only", "--state", "state"),
        lab = http.token("lab", "--on", "lab", "--state", "state"),
        wrong = "no-token",
        none = false,
    }
    return function(line)
        local who, method, path, body = line:match("^(%S+) (%S+) (%S+) ?(.*)$")
        local status, answer = http.request(method, host.url .. path, body ~= "" and body or nil, tokens[who])
        if type(answer) ~= "table" then
            return ("%d %s"):format(status, answer)
        elseif answer.error and #collect_keys(answer, {}) == 1 then
            return ("%d error: %s"):format(status, answer.error)
        end
        return ("%d %s"):format(status, sorted(answer))
    end
end

local STEERING = [[
status site.lua --on ground
    0 DISPLAY  POWER  INPUT  VOLUME  MUTE  DETAIL
    hall     on     pc     11      off
    lab      on     pc     11      off
    2 displays: 2 on
status site.lua --on hall --json
    0 {"holds":[],"ok":true,"results":[{"display":"hall","input":"pc","mute":false,"power":true,"state":"on","status":"ok","volume":11}],"troubles":[]}
status site.lua --on hal
    2 ! ctouch-run: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
status site.lua --on attic
    1 DISPLAY  POWER        INPUT  VOLUME  MUTE  DETAIL
    attic    unreachable  -      -       -     ADDRESS, ID 1: "get power" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected
    1 display: 1 failed
play site.lua exam --on ground
    0 DISPLAY  STATUS  DETAIL
    hall     ok
    lab      ok
    2 displays: 2 ok
play site.lua exam --on hall,lab --json
    0 {"ok":true,"results":[{"display":"hall","status":"ok"},{"display":"lab","status":"ok"}],"scene":"exam"}
play site.lua concert
    0 DISPLAY  STATUS  DETAIL
    hall     ok
    1 display: 1 ok
play site.lua exm
    2 ! ctouch-run: unknown scene "exm" (did you mean "exam"?); choose from: concert, exam
play site.lua exm --on nowhere
    2 ! ctouch-run: unknown scene "exm" (did you mean "exam"?); choose from: concert, exam
play site.lua exam --on nowhere
    2 ! ctouch-run: unknown display or tag "nowhere"; choose from: all, attic, ground, hall, lab
play site.lua exam --on ''
    2 ! ctouch-run: unknown display or tag ""; choose from: all, attic, ground, hall, lab
play site.lua concert --on lab
    2 ! ctouch-run: the scene has no step for those displays
get volume --script site.lua --on hall
    0 60
get volume --script site.lua --on hall --on lab
    0 DISPLAY  STATUS  DETAIL
    hall     ok      60
    lab      ok      37
    2 displays: 2 ok
get volume --script site.lua --on lab --json
    0 {"ok":true,"results":[{"display":"lab","status":"ok","value":37}]}
get volum --script site.lua --on hall
    2 ! ctouch-run: unknown setting "volum" (did you mean "volume"?); choose from: backlight, baud, ctouch_button, freeze, input, mute, picture_mode, power, sound_mode, source_info, volume
get volume --script site.lua --on nowhere
    2 ! ctouch-run: unknown display or tag "nowhere"; choose from: all, attic, ground, hall, lab
get volume --script site.lua
    2 ! ctouch-run: --script needs --on: a display's name, a tag, or all
get volume --script site.lua --on hall --model neo
    2 ! ctouch-run: --model cannot go with --script, which declares its own displays
set volume 30 --script site.lua --on hall
    0 ok
set mute on --script site.lua --on ground
    0 DISPLAY  STATUS  DETAIL
    hall     ok
    lab      ok
    2 displays: 2 ok
set volume 101 --script site.lua --on hall
    2 ! ctouch-run: volume cannot be 101; it takes 0 to 100
set volume loud --script site.lua --on hall
    2 ! ctouch-run: volume cannot be "loud"; it takes 0 to 100
set input hdmi9 --script site.lua --on hall
    2 ! ctouch-run: unknown input "hdmi9" (did you mean "hdmi1"?); choose from: android, audio, av, dp, hdmi1, hdmi2, hdmi3, home, pc, usb_c, usb_c_side, vga
set volum 30 --script site.lua --on hall
    2 ! ctouch-run: unknown setting "volum" (did you mean "volume"?); choose from: backlight, baud, ctouch_button, freeze, input, mute, picture_mode, power, sound_mode, source_info, volume
set input hdmi4 --script site.lua --on lab
    1 DISPLAY  STATUS  DETAIL
    lab      failed  [unsupported] ADDRESS, ID 1: a neo has no input hdmi4 (it has hdmi1, hdmi2, dp, hdmi3, pc, android, usb_c)
    1 display: 1 failed
press vol_up --script site.lua --on hall
    0 ok
press vol_upp --script site.lua --on hall
    2 ! ctouch-run: unknown key "vol_upp" (did you mean "vol_up"?); choose from: backlight_mute, cursor_down, cursor_left, cursor_right, cursor_up, enter, exit, home, input, menu, mute, power, screenshot, still, vol_dn, vol_up
get volume --script site.lua --on attic
    1 DISPLAY  STATUS  DETAIL
    attic    failed  [unreachable] ADDRESS, ID 1: "get volume" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected
    1 display: 1 failed
set volume 30 --script site.lua --on lab,attic
    1 DISPLAY  STATUS  DETAIL
    lab      ok
    attic    failed  [unreachable] ADDRESS, ID 1: "set volume 30" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected
    2 displays: 1 ok, 1 failed
play site.lua exam
    1 DISPLAY  STATUS  DETAIL
    hall     ok
    lab      ok
    attic    failed  [unreachable] ADDRESS, ID 1: "set volume 37" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected
    3 displays: 2 ok, 1 failed
play site.lua exam --on attic --json
    1 {"ok":false,"results":[{"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"set volume 37\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}],"scene":"exam"}
]]

local HOLDS = [[
holds site.lua
    0 There are no holds.
holds site.lua --json
    0 []
hold site.lua
    2 ! ctouch-run: a hold needs an end: give `until` or `for`
hold site.lua --for 1h --until 2099-03-01
    2 ! ctouch-run: give `until` or `for`, not both
hold site.lua --for soon
    2 ! ctouch-run: for must be seconds or text such as "500ms", "15m" or "2h", not "soon"
hold site.lua --for 0s
    2 ! ctouch-run: for must be at least 1 s, not "0s"
hold site.lua --until soon
    2 ! ctouch-run: …
hold site.lua --from soon --for 1h
    2 ! ctouch-run: …
hold site.lua --until 2020-03-01
    2 ! ctouch-run: the hold would end before now
hold site.lua --from 2099-03-02 --until 2099-03-01
    2 ! ctouch-run: the hold would end before it begins
hold site.lua --for 1h --on hal
    2 ! ctouch-run: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
hold site.lua --for 1h --on ''
    2 ! ctouch-run: unknown display or tag ""; choose from: all, attic, ground, hall, lab
hold site.lua --for 1h --schedule mornin
    2 ! ctouch-run: unknown schedule "mornin" (did you mean "morning"?); choose from: morning, chores
hold site.lua --for 1h --schedule chores --on hall
    2 ! ctouch-run: "chores" runs a function, which chooses its own displays: leave out `on`
hold site.lua --for 1h --reason <x*201>
    2 ! ctouch-run: reason must be UTF-8 text of at most 200 characters
hold site.lua --out-of-service
    2 ! ctouch-run: out of service is for the displays that `on` names, and for all schedules
hold site.lua --out-of-service --on hall --schedule morning
    2 ! ctouch-run: out of service is for the displays that `on` names, and for all schedules
hold site.lua --on hall --from 2099-03-01T19:00 --until 2099-03-01T23:00 --delay-off --reason concert
    0 1
hold site.lua --schedule morning --from 2099-03-02 --for 2d --json
    0 {"from":"2099-03-02T00:00:00+00:00","id":2,"out_of_service":false,"schedule":"morning","until":"2099-03-04T00:00:00+00:00"}
hold site.lua --on attic --out-of-service --reason repair
    0 3
hold site.lua --for 1h --simulate
    0 1
holds site.lua
    0 ID  ON                                   SCHEDULE  FROM                 UNTIL                REASON
    1   hall (1 display), power-off delayed  all       2099-03-01 19:00:00  2099-03-01 23:00:00  concert
    2   all (3 displays)                     morning   2099-03-02 00:00:00  2099-03-04 00:00:00
    3   attic (1 display), out of service    all       NOW  no end               repair
holds site.lua --json
    0 [{"delay_off":true,"displays":1,"from":"2099-03-01T19:00:00+00:00","id":1,"on":["hall"],"out_of_service":false,"reason":"concert","until":"2099-03-01T23:00:00+00:00"},{"displays":3,"from":"2099-03-02T00:00:00+00:00","id":2,"out_of_service":false,"schedule":"morning","until":"2099-03-04T00:00:00+00:00"},{"displays":1,"from":"NOW","id":3,"on":["attic"],"out_of_service":true,"reason":"repair"}]
status site.lua --on attic
    0 DISPLAY  POWER    INPUT  VOLUME  MUTE  DETAIL
    attic    unknown  -      -       -     not asked, as it is out of service; hold 3 (repair)
    1 display: 1 out of service
    ~
    HOLD  ON                        SCHEDULE  FROM                       UNTIL                      REASON
    1     hall (power-off delayed)  -         2099-03-01T19:00:00+00:00  2099-03-01T23:00:00+00:00  concert
    2     all                       morning   2099-03-02T00:00:00+00:00  2099-03-04T00:00:00+00:00
    3     attic                     -         NOW  no end                     repair
release site.lua 1
    0 Hold 1 is released.
release site.lua 1
    2 ! ctouch-run: there is no hold 1, or it has ended
release site.lua 3 --json
    0 {"from":"NOW","id":3,"on":["attic"],"out_of_service":true,"reason":"repair","until":"NOW"}
release site.lua one
    2 ! ctouch-run: there is no hold one, or it has ended
]]

local TOKENS = [[
token site.lua
    0 There are no named tokens.
token site.lua --name panel --on lab,hall
    0 SECRET
token site.lua --name grafana --read-only --json
    0 {"created":"NOW","name":"grafana","read_only":true,"token":"SECRET"}
token site.lua --name PANEL
    2 ! ctouch-run: there is a token "panel" already; --revoke it first
token site.lua --name ''
    2 ! ctouch-run: a token's name is 1 to 64 printable characters
token site.lua --name <x*65>
    2 ! ctouch-run: a token's name is 1 to 64 printable characters
token site.lua --name other --on hal
    2 ! ctouch-run: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
token site.lua --name other --on hall,
    2 ! ctouch-run: unknown display or tag ""; choose from: all, attic, ground, hall, lab
token site.lua --name other --revoke panel
    2 ! ctouch-run: give --name or --revoke, not both
token site.lua --on lab
    2 ! ctouch-run: --on and --read-only describe a new token, so they need --name
token site.lua --read-only
    2 ! ctouch-run: --on and --read-only describe a new token, so they need --name
token site.lua
    0 NAME     ON         MAY    CREATED
    panel    lab, hall  steer  NOW
    grafana  all        look   NOW
token site.lua --json
    0 [{"created":"NOW","name":"panel","on":["lab","hall"],"read_only":false},{"created":"NOW","name":"grafana","read_only":true}]
token site.lua --revoke panl
    2 ! ctouch-run: there is no token "panl" in state (did you mean "panel"?)
token site.lua --revoke panel
    0 Revoked panel.
token site.lua --revoke grafana --json
    0 {"created":"NOW","name":"grafana","read_only":true}
token site.lua --json
    0 []
]]

local WRONG_USAGE_AND_RELOAD = [[
usage site.lua --on hal
    2 ! ctouch-run: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
usage site.lua --csv --json
    2 ! ctouch-run: give --csv or --json, not both
usage site.lua --from soon
    2 ! ctouch-run: …
usage site.lua --from 2099-03-01
    2 ! ctouch-run: --from is after now
usage site.lua --from 2099-03-02 --until 2099-03-01
    2 ! ctouch-run: --from is after --until
usage site.lua --state missing
    2 ! ctouch-run: cannot read the state folder missing: No such file or directory
reload site.lua --timeout soon
    2 ! ctouch-run: --timeout must be seconds or text such as "500ms", "15m" or "2h", not "soon"
reload site.lua --timeout 2h
    2 ! ctouch-run: --timeout must be at most 3600 s, not "2h"
reload site.lua --simulate
    0 it can be read; nothing was reloaded
]]

local MISSING_SCRIPT = [[
status missing.lua
    2 ! ctouch-run: missing.lua: No such file or directory
play missing.lua exam
    2 ! ctouch-run: missing.lua: No such file or directory
get volume --script missing.lua --on hall
    2 ! ctouch-run: missing.lua: No such file or directory
hold missing.lua --for 1h
    2 ! ctouch-run: missing.lua: No such file or directory
holds missing.lua
    2 ! ctouch-run: missing.lua: No such file or directory
release missing.lua 1
    2 ! ctouch-run: missing.lua: No such file or directory
token missing.lua
    2 ! ctouch-run: there is no script missing.lua
usage missing.lua
    2 ! ctouch-run: missing.lua: No such file or directory
]]

local UNWRITABLE = [[
hold site.lua --for 1h
    1 ! ctouch-run: cannot write state/holds.json: File exists
release site.lua 1
    1 ! ctouch-run: cannot write state/holds.json: File exists
token site.lua --name other
    1 ! ctouch-run: cannot write state/tokens.json: File exists; no token was made
token site.lua --revoke panel
    1 ! ctouch-run: cannot write state/tokens.json: File exists; the token is still valid
holds site.lua
    0 ID  ON                SCHEDULE  FROM                 UNTIL                REASON
    1   all (3 displays)  all       2099-03-01 00:00:00  2099-03-01 01:00:00
token site.lua
    0 NAME   ON   MAY    CREATED
    panel  all  steer  NOW
]]

local NO_DISPLAYS = [[
status site.lua
    2 ! ctouch-run: the script declares no displays
play site.lua exam
    2 ! ctouch-run: the script declares no displays
get volume --script site.lua --on all
    2 ! ctouch-run: the script declares no displays
hold site.lua --for 1h --schedule morning
    2 ! ctouch-run: the script has no schedules
usage site.lua
    2 ! ctouch-run: the script declares no displays
]]

local FULL = [[
hold site.lua --for 1h
    2 ! ctouch-run: there are 500 holds already; release some
token site.lua --name other
    2 ! ctouch-run: there are 2000 tokens already; --revoke one first
token site.lua --revoke t1
    0 Revoked t1.
token site.lua --name other --on <hall,*1000>lab
    2 ! ctouch-run: --on takes at most 4096 bytes; give those displays a tag
]]

local function store_the_most()
    local holds, tokens = {}, {}
    for id = 1, 500 do
        holds[id] = { id = id, from = 4076006400, ["until"] = 4076092800 }
    end
    for index = 1, 2000 do
        local hash = ("%064x"):format(index)
        tokens[index] = { name = "t" .. index, read_only = false, created = "2099-03-01T00:00:00Z", sha256 = hash }
    end
    world.write("state/holds.json", dkjson.encode { format = 1, last_id = #holds, holds = holds })
    world.write("state/tokens.json", dkjson.encode { format = 1, tokens = tokens })
end

for _, way in ipairs { "without a host", "through a host" } do
    describe("a command " .. way, function()
        world.each()

        before_each(make_state)

        local function begin()
            if way == "through a host" then
                start_host()
            end
        end

        for subject, transcript in pairs {
            ["status, play, get, set and press"] = STEERING,
            ["hold, holds and release"] = HOLDS,
            ["token"] = TOKENS,
            ["a wrong usage or reload"] = WRONG_USAGE_AND_RELOAD,
            ["a missing script"] = MISSING_SCRIPT,
        } do
            it("answers as released to " .. subject, function()
                write_site()
                begin()
                replay(transcript, command)
            end)
        end

        it("answers as released for a script without displays", function()
            product.script('ctouch.scene("exam", { volume = 37 }) ctouch.spawn(ctouch.sleep, 600)' .. clock.SERVING)
            begin()
            replay(NO_DISPLAYS, command)
        end)

        it("answers as released at the limits of holds and tokens", function()
            write_site()
            store_the_most()
            begin()
            replay(FULL, command)
        end)

        it("answers as released when it cannot write", function()
            write_site()
            begin()
            launch("hold site.lua --from 2099-03-01 --for 1h"):succeeds()
            launch("token site.lua --name panel"):succeeds()
            block_writes()
            replay(UNWRITABLE, command)
        end)
    end)
end

local ALONE = [[
token site.lua --revoke panel
    2 ! ctouch-run: there are no tokens in state
usage site.lua --on ground --from 2099-03-01 --until 2099-03-02 --state .
    0 DISPLAY  ON          UNSCHEDULED  UNKNOWN      FAILURES
    hall     0 h 00 min  0 h 00 min   24 h 00 min  0
    lab      0 h 00 min  0 h 00 min   24 h 00 min  0
    From 2099-03-01T00:00:00+00:00 until 2099-03-02T00:00:00+00:00.
    ! ctouch-run: . has no hours for that time. Hours are recorded only while the host polls: run it with --listen, or declare an alert or MQTT.
usage site.lua --on hall --from 2099-03-01 --until 2099-03-02 --csv --state .
    0 display,on_seconds,unscheduled_seconds,unknown_seconds,failures
    hall,0,0,86400,0
    ! ctouch-run: . has no hours for that time. Hours are recorded only while the host polls: run it with --listen, or declare an alert or MQTT.
usage site.lua --on hall --from 2099-03-01 --until 2099-03-02 --json --state .
    0 [{"display":"hall","failures":0,"on_seconds":0,"unknown_seconds":86400,"unscheduled_seconds":0}]
    ! ctouch-run: . has no hours for that time. Hours are recorded only while the host polls: run it with --listen, or declare an alert or MQTT.
status site.lua --on hall --state site.lua
    1 ! ctouch-run: cannot look for a running host in site.lua: Not a directory
hold site.lua --for 1h --state site.lua
    1 ! ctouch-run: cannot look for a running host in site.lua: Not a directory
token site.lua --name panel --state site.lua
    1 ! ctouch-run: cannot look for a running host in site.lua: Not a directory
usage site.lua --state site.lua
    2 ! ctouch-run: cannot read the state folder site.lua: Not a directory
status broken.lua
    2 ! ctouch-run: broken.lua:1: typo
play broken.lua exam
    2 ! ctouch-run: broken.lua:1: typo
get volume --script broken.lua --on hall
    2 ! ctouch-run: broken.lua:1: typo
hold broken.lua --for 1h
    2 ! ctouch-run: broken.lua:1: typo
holds broken.lua
    2 ! ctouch-run: broken.lua:1: typo
usage broken.lua
    2 ! ctouch-run: broken.lua:1: typo
reload broken.lua --simulate
    2 ! ctouch-run: broken.lua:1: typo
token broken.lua --name panel --on hall
    2 ! ctouch-run: broken.lua:1: typo
token broken.lua --name panel
    0 SECRET
token broken.lua --revoke panel
    0 Revoked panel.
]]

local NEWER_FILES = [[
holds site.lua
    1 ! ctouch-run: state/holds.json is damaged, or from a newer ctouch
hold site.lua --for 1h
    1 ! ctouch-run: state/holds.json has format 99, from a newer ctouch; upgrade, or give another --state
status site.lua --on hall
    0 DISPLAY  POWER  INPUT  VOLUME  MUTE  DETAIL
    hall     on     pc     11      off
    1 display: 1 on
    ! NOW warn  going on without the holds: state/holds.json is damaged, or from a newer ctouch
token site.lua
    1 ! ctouch-run: state/tokens.json is damaged, or from a newer ctouch
token site.lua --name panel
    1 ! ctouch-run: state/tokens.json has format 99, from a newer ctouch; upgrade, or give another --state
usage site.lua
    1 ! ctouch-run: cannot read DIR/state/usage.db: file is not a database
]]

--- These are started together, since most wait for seconds.
local LOCKED = [[
hold site.lua --for 1h
    1 ! ctouch-run: cannot lock the state folder state: another ctouch-run is already running with it
release site.lua 1
    1 ! ctouch-run: cannot lock the state folder state: another ctouch-run is already running with it
token site.lua --name panel
    1 ! ctouch-run: cannot lock the state folder state: another ctouch-run is already running with it
token site.lua --revoke panel
    1 ! ctouch-run: cannot lock the state folder state: another ctouch-run is already running with it
reload site.lua
    1 ! ctouch-run: no host is running site.lua with the state folder state. Give the --state that the host has; one without a schedule, a watch, --state or --listen takes only SIGHUP
reload missing.lua
    2 ! ctouch-run: missing.lua: No such file or directory
holds site.lua
    0 There are no holds.
token site.lua
    0 There are no named tokens.
play site.lua exam --on hall
    0 DISPLAY  STATUS  DETAIL
    hall     ok
    1 display: 1 ok
]]

local FORBIDDEN = [[
status site.lua
    1 ! ctouch-run: …
hold site.lua --for 1h
    1 ! ctouch-run: …
token site.lua --name panel
    1 ! ctouch-run: …
reload site.lua
    1 ! ctouch-run: …
usage site.lua
    2 ! ctouch-run: …
]]

describe("a command with no host", function()
    world.each()
    before_each(function()
        write_site()
    end)

    it("answers as released for usage, a broken script, and a state folder that is none", function()
        product.script('error("typo")', "broken.lua")
        replay(ALONE, command)
    end)

    it("answers as released for files that it cannot use", function()
        make_state()
        for _, name in ipairs { "holds.json", "tokens.json", "usage.db" } do
            world.write("state/" .. name, '{ "format": 99 }')
        end
        replay(NEWER_FILES, command)
    end)

    it("answers as released when the state folder is locked", function()
        make_state()
        local lock = "exec 3<state && flock 3 && echo locked && exec sleep 600"
        product.start({ "-c", lock, program = "sh", env = { LD_PRELOAD = false } }):await("locked")
        local started = {}
        for line in ("\n" .. LOCKED):gmatch("\n(%S[^\n]*)") do
            started[line] = launch(line)
        end
        replay(LOCKED, function(line)
            return outcome(line, started[line])
        end)
    end)

    it("exits as released when it may not open the state folder", function()
        assert(uv.fs_mkdir(world.path("state"), 0))
        world.defer(function()
            uv.fs_chmod(world.path("state"), PRIVATE)
        end)
        replay(FORBIDDEN, function(line)
            return outcome(line, launch(line, uv.getuid() == 0 and NOBODY or nil))
        end)
    end)
end)

local HOSTED = [[
usage site.lua --on hall --from 2099-03-01 --until 2099-03-02 --csv
    0 display,on_seconds,unscheduled_seconds,unknown_seconds,failures
    hall,0,0,86400,0
    ! ctouch-run: the host does not poll. Hours are recorded only while the host polls: run it with --listen, or declare an alert or MQTT.
get volume --script site.lua --on hall --trace
    0 11
    ! NOW warn  this went through the running host, so only its own --trace shows the frames
play site.lua exam --on attic
    1 …
status site.lua --on attic --json
    1 {"holds":[],"ok":false,"results":[{"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"get power\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","state":"unreachable","status":"failed"}],"troubles":[]}
reload site.lua
    0 reloaded
reload site.lua --json
    0 {"ok":true,"warnings":[]}
]]

local BROKEN_SINCE = [[
reload site.lua
    2 ! ctouch-run: not reloaded, so the running version stays in force: site.lua:1: typo
play site.lua exam --on hall
    0 DISPLAY  STATUS  DETAIL
    hall     ok
    1 display: 1 ok
hold site.lua --for 1h --on hall
    0 1
token site.lua --name panel --on hall
    0 SECRET
usage site.lua
    2 ! ctouch-run: site.lua:1: typo
]]

local SLOW_SINCE = [[
reload site.lua --timeout 0.1
    1 ! ctouch-run: the host is still loading after 0.1 s; its log will tell the result
]]

local ANOTHER_SCRIPT = [[
status site.lua
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
play site.lua exam
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
get volume --script site.lua --on hall
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
set volume 30 --script site.lua --on hall
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
press vol_up --script site.lua --on hall
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
hold site.lua --for 1h
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
holds site.lua
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
release site.lua 1
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
token site.lua
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
token site.lua --name panel
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
token site.lua --revoke panel
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
reload site.lua
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
usage site.lua
    2 ! ctouch-run: the host with this state folder runs another script: DIR/other.lua
]]

describe("a command with a host", function()
    world.each()
    before_each(function()
        write_site()
    end)

    it("answers as released to what only a host knows, and to reloads", function()
        start_host()
        replay(HOSTED, command)
        product.script('error("typo")')
        replay(BROKEN_SINCE, command)
        product.script("ctouch.sleep(600)")
        replay(SLOW_SINCE, command)
    end)

    it("answers as released when that runs another script", function()
        start_host(world.write("other.lua", world.read("site.lua")))
        replay(ANOTHER_SCRIPT, command)
    end)
end)

local HTTP_ACCESS = [[
none GET /healthz
    200 {"ok":true,"simulated":false,"troubles":{"feed":0,"reload":0,"run":0}}
none GET /api/displays
    401 error: send the header Authorization: Bearer TOKEN
none GET /metrics
    401 error: send the header Authorization: Bearer TOKEN
none GET /api/nothing
    401 error: send the header Authorization: Bearer TOKEN
none POST /healthz
    405 error: this route takes GET
none POST /
    405 error: this route takes GET
wrong POST /api/scenes/exam/play
    401 error: send the header Authorization: Bearer TOKEN
full GET /api/nothing
    404 error: there is no such route
full GET /api/play
    405 error: this route takes POST
full PUT /api/holds
    405 error: this route takes GET, POST
full GET /api/me
    200 {"read_only":false,"scoped":false}
reader GET /api/me
    200 {"name":"reader","read_only":true,"scoped":false}
lab GET /api/me
    200 {"name":"lab","read_only":false,"scoped":true}
full GET /api/scenes
    200 [{"displays":["hall"],"name":"concert"},{"name":"exam"}]
lab GET /api/scenes
    200 [{"name":"exam"}]
reader GET /api/troubles
    200 []
reader GET /api/holds
    200 []
reader GET /api/displays/hal
    404 error: there is no display "hal"
reader GET /api/play
    405 error: this route takes POST
reader POST /api/nothing
    403 error: this token is read-only
reader POST /api/scenes/exam/play
    403 error: this token is read-only
reader POST /api/play {"scene":"exam","displays":["lab"]}
    403 error: this token is read-only
reader PUT /api/displays/lab/volume 30
    403 error: this token is read-only
reader POST /api/displays/lab/keys/menu
    403 error: this token is read-only
reader POST /api/holds {"for":"1h"}
    403 error: this token is read-only
reader DELETE /api/holds/1
    403 error: this token is read-only
lab GET /api/nothing
    404 error: there is no such route
full PUT /api/displays/hall/volume <1*5000>
    413 error: the request is too large
]]

local HTTP_STEERING = [[
full GET /api/displays/hall
    200 {…"name":"hall"…}
full GET /api/displays/hal
    404 error: there is no display "hal"
full GET /api/displays/ground
    404 error: there is no display "ground"
lab GET /api/displays/hall
    403 error: that is outside what this token may see or do
lab GET /api/displays/hal
    403 error: that is outside what this token may see or do
full PUT /api/displays/hall/volume 30
    200 {"display":"hall","status":"ok"}
full PUT /api/displays/hall/volume {"value":31}
    200 {"display":"hall","status":"ok"}
full PUT /api/displays/hall/input "hdmi1"
    200 {"display":"hall","status":"ok"}
full PUT /api/displays/hal/volume 30
    404 error: there is no display "hal"
full PUT /api/displays/hall/volum 30
    404 error: unknown setting "volum" (did you mean "volume"?); choose from: backlight, baud, ctouch_button, freeze, input, mute, picture_mode, power, sound_mode, source_info, volume
full PUT /api/displays/hall/volume 101
    400 error: volume cannot be 101; it takes 0 to 100
full PUT /api/displays/hall/volume
    400 error: volume cannot be ""; it takes 0 to 100
full PUT /api/displays/hall/volume {"volume":30}
    400 error: volume cannot be nil; it takes 0 to 100
full PUT /api/displays/lab/input hdmi4
    422 {"code":"unsupported","display":"lab","message":"lab (ADDRESS, ID 1): a neo has no input hdmi4 (it has hdmi1, hdmi2, dp, hdmi3, pc, android, usb_c)","status":"failed"}
full PUT /api/displays/attic/volume 30
    502 {"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"set volume 30\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}
lab PUT /api/displays/lab/mute true
    200 {"display":"lab","status":"ok"}
lab PUT /api/displays/lab/volum 30
    404 error: unknown setting "volum" (did you mean "volume"?); choose from: backlight, input, mute, power, volume
lab PUT /api/displays/lab/volume loud
    400 error: volume cannot be "loud"; it takes 0 to 100
lab PUT /api/displays/hall/volume 30
    403 error: that is outside what this token may see or do
full POST /api/displays/hall/keys/menu
    200 {"display":"hall","status":"ok"}
full POST /api/displays/hall/keys/men
    404 error: unknown key "men" (did you mean "menu"?); choose from: backlight_mute, cursor_down, cursor_left, cursor_right, cursor_up, enter, exit, home, input, menu, mute, power, screenshot, still, vol_dn, vol_up
full POST /api/displays/hal/keys/menu
    404 error: there is no display "hal"
full POST /api/displays/attic/keys/menu
    502 {"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"press menu\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}
lab POST /api/displays/lab/keys/men
    404 error: unknown key "men" (did you mean "menu"?); choose from: annotation, enter, exit, home, input, menu, mute, power, screenshot, vol_dn, vol_up
lab POST /api/displays/hall/keys/menu
    403 error: that is outside what this token may see or do
full POST /api/scenes/exam/play?on=hall&on=lab {}
    200 {"ok":true,"results":[{"display":"hall","status":"ok"},{"display":"lab","status":"ok"}],"scene":"exam"}
full POST /api/scenes/exam/play?on=attic
    200 {"ok":false,"results":[{"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"set volume 37\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}],"scene":"exam"}
full POST /api/scenes/exm/play?on=nowhere
    404 error: unknown scene "exm" (did you mean "exam"?); choose from: concert, exam
full POST /api/scenes/exam/play?on=nowhere
    400 error: unknown display or tag "nowhere"; choose from: all, attic, ground, hall, lab
full POST /api/scenes/exam/play?on=
    400 error: unknown display or tag ""; choose from: all, attic, ground, hall, lab
full POST /api/scenes/exam/play?om=hall
    400 error: unknown parameter "om" (did you mean "on"?); choose from: on
full POST /api/scenes/exam/play {"on":"hall"}
    400 error: this takes no body; choose displays with ?on=SELECTOR
full POST /api/scenes/concert/play?on=lab
    400 error: the scene has no step for those displays
lab POST /api/scenes/exam/play
    200 {"ok":true,"results":[{"display":"lab","status":"ok"}],"scene":"exam"}
lab POST /api/scenes/exam/play?on=all
    403 error: that is outside what this token may see or do
lab POST /api/scenes/exam/play?on=nowhere
    403 error: that is outside what this token may see or do
lab POST /api/scenes/exam/play?om=lab
    400 error: unknown parameter "om" (did you mean "on"?); choose from: on
lab POST /api/scenes/concert/play
    403 error: that is outside what this token may see or do
lab POST /api/scenes/exm/play
    403 error: that is outside what this token may see or do
full POST /api/play {"scene":"exam","displays":["hall"]}
    200 {"ok":true,"results":[{"display":"hall","status":"ok"}],"scene":"exam"}
full POST /api/play exam
    400 error: the body must be { "scene": NAME, "displays": [NAME, ...] }, with at least one display
full POST /api/play {"scene":"exam","displays":[]}
    400 error: the body must be { "scene": NAME, "displays": [NAME, ...] }, with at least one display
full POST /api/play {"scene":"exam","displays":[1]}
    400 error: the body must be { "scene": NAME, "displays": [NAME, ...] }, with at least one display
full POST /api/play {"scene":"exm","displays":["ground"]}
    404 error: there is no display "ground"
full POST /api/play {"scene":"exm","displays":["hall"]}
    404 error: unknown scene "exm" (did you mean "exam"?); choose from: concert, exam
full POST /api/play {"scene":"concert","displays":["lab"]}
    400 error: the scene has no step for those displays
lab POST /api/play {"scene":"exam","displays":["lab"]}
    200 {"ok":true,"results":[{"display":"lab","status":"ok"}],"scene":"exam"}
lab POST /api/play {"scene":"exam","displays":["lab","hall"]}
    403 error: that is outside what this token may see or do
lab POST /api/play {"scene":"concert","displays":["lab"]}
    403 error: that is outside what this token may see or do
lab POST /api/play {"displays":["lab"]}
    400 error: the body must be { "scene": NAME, "displays": [NAME, ...] }, with at least one display
]]

local HTTP_HOLDS = [[
full POST /api/holds 1h
    400 error: the body must be a JSON object, such as { "on": ["hall"], "for": "2h" }
full POST /api/holds {}
    400 error: a hold needs an end: give `until` or `for`
full POST /api/holds {"fro":"1h"}
    400 error: unknown field "fro" (did you mean "for"?); choose from: delay_off, for, from, on, out_of_service, reason, schedule, until
full POST /api/holds {"for":"soon"}
    400 error: for must be seconds or text such as "500ms", "15m" or "2h", not "soon"
full POST /api/holds {"until":"soon"}
    400 error: …
full POST /api/holds {"until":"2020-03-01"}
    400 error: the hold would end before now
full POST /api/holds {"from":"2099-03-02","until":"2099-03-01"}
    400 error: the hold would end before it begins
full POST /api/holds {"for":"1h","until":"2099-03-01"}
    400 error: give `until` or `for`, not both
full POST /api/holds {"for":"1h","on":[]}
    400 error: on must have 1 to 10000 names or tags; leave it out to hold everything
full POST /api/holds {"for":"1h","on":7}
    400 error: on must be a display's name, a tag, or a list of these
full POST /api/holds {"for":"1h","on":"hal"}
    400 error: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
full POST /api/holds {"for":"1h","schedule":"mornin"}
    400 error: unknown schedule "mornin" (did you mean "morning"?); choose from: morning, chores
full POST /api/holds {"for":"1h","schedule":"chores","on":"hall"}
    400 error: "chores" runs a function, which chooses its own displays: leave out `on`
full POST /api/holds {"for":"1h","reason":7}
    400 error: reason must be UTF-8 text of at most 200 characters
full POST /api/holds {"for":"1h","delay_off":"yes"}
    400 error: delay_off must be true or false, not "yes"
full POST /api/holds {"out_of_service":1}
    400 error: out_of_service must be true or false, not 1
full POST /api/holds {"out_of_service":true}
    400 error: out of service is for the displays that `on` names, and for all schedules
lab POST /api/holds {}
    400 error: a hold needs an end: give `until` or `for`
lab POST /api/holds {"for":"1h","on":[]}
    400 error: on must be a display's name, a tag, or a list of these
lab POST /api/holds {"for":"1h","on":"ground"}
    403 error: that is outside what this token may see or do
lab POST /api/holds {"for":"1h","on":"hal"}
    403 error: that is outside what this token may see or do
lab POST /api/holds {"for":"1h","schedule":"morning"}
    403 error: that is outside what this token may see or do
full POST /api/holds {"on":["ground"],"from":"2099-03-01","for":"1h","reason":"exams","delay_off":true}
    201 {"delay_off":true,"from":"2099-03-01T00:00:00+00:00","id":1,"on":["ground"],"out_of_service":false,"reason":"exams","until":"2099-03-01T01:00:00+00:00"}
full POST /api/holds {"on":"hall","from":"2099-03-01","for":"1h"}
    201 {"from":"2099-03-01T00:00:00+00:00","id":2,"on":["hall"],"out_of_service":false,"until":"2099-03-01T01:00:00+00:00"}
lab POST /api/holds {"from":"2099-03-01","for":"1h"}
    201 {"from":"2099-03-01T00:00:00+00:00","id":3,"on":["lab"],"out_of_service":false,"until":"2099-03-01T01:00:00+00:00"}
lab GET /api/holds
    200 [{"delay_off":true,"from":"2099-03-01T00:00:00+00:00","id":1,"on":["lab"],"out_of_service":false,"reason":"exams","shared":true,"until":"2099-03-01T01:00:00+00:00"},{"from":"2099-03-01T00:00:00+00:00","id":3,"on":["lab"],"out_of_service":false,"until":"2099-03-01T01:00:00+00:00"}]
lab DELETE /api/holds/1
    403 error: that is outside what this token may see or do
lab DELETE /api/holds/2
    403 error: that is outside what this token may see or do
lab DELETE /api/holds/9
    403 error: that is outside what this token may see or do
lab DELETE /api/holds/3
    200 {"from":"2099-03-01T00:00:00+00:00","id":3,"on":["lab"],"out_of_service":false,"until":"NOW"}
full DELETE /api/holds/2
    200 {"from":"2099-03-01T00:00:00+00:00","id":2,"on":["hall"],"out_of_service":false,"until":"NOW"}
full DELETE /api/holds/2
    404 error: there is no hold 2, or it has ended
full DELETE /api/holds/one
    404 error: there is no hold one, or it has ended
]]

local HTTP_UNWRITABLE = [[
full POST /api/holds {"for":"1h"}
    500 error: cannot write state/holds.json: File exists
lab POST /api/holds {"for":"1h"}
    500 error: cannot write state/holds.json: File exists
full DELETE /api/holds/1
    500 error: cannot write state/holds.json: File exists
]]

local HTTP_USAGE = [[
full GET /api/usage?on=hall&from=2099-03-01&until=2099-03-02
    200 [{"display":"hall","failures":0,"on_seconds":0,"unknown_seconds":86400,"unscheduled_seconds":0}]
lab GET /api/usage?from=2099-03-01&until=2099-03-02
    200 [{"display":"lab","failures":0,"on_seconds":0,"unknown_seconds":86400,"unscheduled_seconds":0}]
reader GET /api/usage/hall?from=2099-03-01&until=2099-03-02
    200 {"display":"hall","failures":0,"on_seconds":0,"spans":[{"from":4076006400,"state":"unknown","until":4076092800}],"unknown_seconds":86400,"unscheduled_seconds":0}
full GET /api/usage?on=hal
    400 error: unknown display or tag "hal" (did you mean "hall"?); choose from: all, attic, ground, hall, lab
full GET /api/usage/hal
    404 error: there is no display "hal"
full GET /api/usage?from=soon
    400 error: …
full GET /api/usage?from=2099-03-01
    400 error: from is after now
full GET /api/usage/hall?from=2099-03-02&until=2099-03-01
    400 error: from is after until
lab GET /api/usage?on=ground
    403 error: that is outside what this token may see or do
lab GET /api/usage/hall
    403 error: that is outside what this token may see or do
]]

local HTTP_NEWER_USAGE = [[
full GET /api/usage
    503 error: cannot read DIR/state/usage.db: it has format 99, from a newer ctouch
lab GET /api/usage/lab
    503 error: cannot read the record of usage
]]

describe("HTTP", function()
    world.each()
    before_each(function()
        write_site()
    end)

    local function serve()
        return http_client(http.host({ "--state", "state", "site.lua" }):await("serving"))
    end

    for subject, transcript in pairs { tokens = HTTP_ACCESS, steering = HTTP_STEERING, usage = HTTP_USAGE } do
        it("answers as released about " .. subject, function()
            replay(transcript, serve())
        end)
    end

    it("answers as released about holds", function()
        local ask = serve()
        replay(HTTP_HOLDS, ask)
        block_writes()
        replay(HTTP_UNWRITABLE, ask)
    end)

    it("answers as released to a power-on that a power-off ends", function()
        local sleeper = Peer.tcp { asleep = true }
        local display = ' ctouch.display { name = "gym", model = "neo", host = "127.0.0.1", port = %d, gateway = true }'
        write_site(display:format(sleeper.port))
        local host = http.host({ "--state", "state", "site.lua" }):await("serving")
        local put = "PUT /api/displays/gym/power HTTP/1.0\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n%s"
        local first = http.connect(host, put:format(http.TOKEN, 4, "true"))
        world.wait(function()
            return table.concat(sleeper.frames, ","):find("11 01 01")
        end, "the power-on")
        http.connect(host, put:format(http.TOKEN, 5, "false"))
        world.wait(function()
            return first.closed
        end, "its answer")
        local status, body = first.received:match("^%S+ (%d+).-\r\n\r\n(.*)$")
        assert.same({ "409", { display = "gym", status = "superseded" } }, { status, (dkjson.decode(body)) })
    end)

    it("answers as released when the record of usage is from a newer ctouch", function()
        local host = http.host({ "--state", "state", "site.lua" }):await("serving")
        http.request("GET", host.url .. "/api/usage")
        host:stop()
        local database <close> = assert(io.open(world.path("state/usage.db"), "r+b"))
        database:seek("set", 60) -- SQLite's user_version
        database:write(string.pack(">I4", 99))
        database:flush()
        replay(HTTP_NEWER_USAGE, serve())
    end)
end)

--- A request is "TOPIC MESSAGE", below ctouch/, and its answer is the next report.
local MQTT = [[
north/play concert
    {"ok":true,"results":[{"display":"hall","status":"ok"}],"scene":"concert","time":"NOW"}
all/play {"scene":"exam","on":["lab"]}
    {"ok":true,"results":[{"display":"lab","status":"ok"}],"scene":"exam","time":"NOW"}
north/play {"scene":"exam","on":"attic"}
    {"ok":false,"results":[{"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"set volume 37\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}],"scene":"exam","time":"NOW"}
north/play exm
    {"error":"unknown scene \"exm\" (did you mean \"exam\"?); choose from: concert, exam","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
all/play "exm"
    {"error":"unknown scene \"exm\" (did you mean \"exam\"?); choose from: concert, exam","ok":false,"results":[],"time":"NOW","topic":"ctouch/all/play"}
north/play {"scene":
    {"error":"send a scene's name, or { \"scene\": NAME, \"on\": SELECTOR }","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"on":"hall"}
    {"error":"send a scene's name, or { \"scene\": NAME, \"on\": SELECTOR }","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play ["exam"]
    {"error":"send a scene's name, or { \"scene\": NAME, \"on\": SELECTOR }","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"scene":"exam","om":"hall"}
    {"error":"unknown field \"om\" (did you mean \"on\"?); choose from: scene, on","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"scene":"exam","on":null}
    {"error":"on must be a display's name, a tag, or a list of these","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"scene":"exam","on":[]}
    {"error":"on must be a display's name, a tag, or a list of these","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"scene":"exam","on":7}
    {"error":"on must be a display's name, a tag, or a list of these","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play {"scene":"concert","on":"lab"}
    {"error":"the scene has no step for those displays","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/play <x*65537>
    {"error":"a command has at most 65536 bytes","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/play"}
north/display/hall/set/volume 30
    {"ok":true,"results":[{"display":"hall","status":"ok"}],"time":"NOW","topic":"ctouch/north/display/hall/set/volume"}
north/display/hall/set/mute {"value":true}
    {"ok":true,"results":[{"display":"hall","status":"ok"}],"time":"NOW","topic":"ctouch/north/display/hall/set/mute"}
north/display/hal/set/volume 30
    {"error":"there is no display \"hal\"","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/display/hal/set/volume"}
north/display/hall/set/volum 30
    {"error":"unknown setting \"volum\" (did you mean \"volume\"?); choose from: backlight, baud, ctouch_button, freeze, input, mute, picture_mode, power, sound_mode, source_info, volume","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/display/hall/set/volum"}
north/display/hall/set/volume 101
    {"error":"volume cannot be 101; it takes 0 to 100","ok":false,"results":[],"time":"NOW","topic":"ctouch/north/display/hall/set/volume"}
north/display/lab/set/input hdmi4
    {"ok":false,"results":[{"code":"unsupported","display":"lab","message":"lab (ADDRESS, ID 1): a neo has no input hdmi4 (it has hdmi1, hdmi2, dp, hdmi3, pc, android, usb_c)","status":"failed"}],"time":"NOW","topic":"ctouch/north/display/lab/set/input"}
north/display/attic/set/volume 30
    {"ok":false,"results":[{"code":"unreachable","display":"attic","message":"attic (ADDRESS, ID 1): \"set volume 30\" failed: the connection was refused. Check the port, that control over IP is on, and that no other controller is connected","status":"failed"}],"time":"NOW","topic":"ctouch/north/display/attic/set/volume"}
]]

describe("MQTT", function()
    world.each()

    local function join(more)
        local broker = Broker.new()
        local watch = broker:watch()
        write_site((" ctouch.mqtt { url = %q, site = 'north' } %s"):format(broker.url, more or ""))
        start_host()
        watch:becomes("ctouch/north/status", "online")
        return broker, watch
    end

    it("refuses as released when too many scenes are under way", function()
        local broker, watch = join('ctouch.scene("slow", { { wait = "10m" }, { volume = 1 } })')
        broker:publish("ctouch/north/play", "slow", "--repeat", 33)
        assert.equal("32 such commands are under way already", watch:nth("ctouch/north/report", 1).error)
    end)

    it("reports as released", function()
        local broker, watch = join()
        local count = 0
        replay(MQTT, function(line)
            local topic, text = line:match("^(%S+) (.*)$")
            broker:publish("ctouch/" .. topic, text)
            count = count + 1
            return sorted(watch:nth("ctouch/north/report", count))
        end)
    end)
end)
