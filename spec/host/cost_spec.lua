-- No request costs more than in proportion to its text.
--
-- Most of the cost is in C, where no hook counts it, so this reads the CPU time of the host's main
-- thread. That is only ever compared with more of the same. Linear work grows tenfold from one size to
-- the next and quadratic work a hundredfold, and a case fails only if every one of several tries does.
local Broker = require "spec.support.broker"
local http = require "spec.support.http"
local product = require "spec.support.product"
local world = require "spec.support.world"

local DISPLAYS, TRIES, GROWTH_MAX = 1000, 8, 25
--- Bytes: the first three are near their limits, and the others are ample to show a quadratic cost.
local URL, HEADER, BODY, LARGE_BODY, MESSAGE = 1900, 1000, 4000, 100000, 20000
--- Work for each display and each piece of a text is linear too. So a request may also cost only a
--- few listings of all displays, and one more for each so many bytes.
local LISTINGS_MAX, BYTES_A_LISTING = 10, 5000

local function repeated(unit, before, after)
    return function(size)
        return (before or "") .. unit:rep(size // #unit) .. (after or "")
    end
end

local function numbered(format)
    return function(size)
        local items = {}
        for index = 1, size // #format:format(0) do
            items[index] = format:format(index % DISPLAYS + 1)
        end
        return table.concat(items) .. "all"
    end
end

--- Each makes a text of about the given size.
local TEXTS = {
    digits = repeated("1", "", "!"),
    dots = repeated("."),
    letters = repeated("a"),
    spaces = repeated(" "),
    ["inner spaces"] = repeated(" ", "1", "!"),
    commas = repeated(",", "all"),
    hyphens = repeated("-", "room", "0001"),
    units = repeated("1s", "", "!"),
    fractions = repeated("1", "2027-03-01T07:00:00.", "!"),
    brackets = repeated("["),
    quotes = repeated('"'),
    escapes = repeated("\\u00e9"),
    ["broken UTF-8"] = repeated("\xC3"),
    addresses = repeated("a://@"),
    ["syntax errors"] = repeated(" near '"),
    ["all, repeated"] = repeated("all,", "", "all"),
    ["a tag, repeated"] = repeated("rooms,", "", "rooms"),
    names = numbered("room-%04d,"),
    ["near misses"] = numbered("room-9%04d,"),
}

--- Whole bodies.
local DOCUMENTS = {
    numbers = repeated("1,", "[", "1]"),
    lists = repeated("[],", "[", "1]"),
    objects = repeated('{"a":'),
    comments = repeated("/*"),
    fields = function(size)
        return "{" .. numbered('"f%04d":1,')(size):sub(1, -5) .. "}"
    end,
    ["keys that collide"] = function(size)
        local members = {}
        for index = 1, size // 20 do
            members[index] = ("%d:1"):format(index * 65535 * 32767)
        end
        return "{" .. table.concat(members, ",") .. "}"
    end,
}
for name, make in pairs(TEXTS) do
    DOCUMENTS[name] = make
end

local function in_url(text)
    return (text:gsub("[^%w,.:@!'[-]", function(byte)
        return ("%%%02X"):format(byte:byte())
    end))
end

local function in_json(text)
    return '"' .. text:gsub('"', '\\"') .. '"'
end

--- How a text goes in the place of each mark. A list has an item for each part between commas.
local MARKS = {
    TEXT = function(text)
        return text
    end,
    PART = in_url,
    PARTS = function(text)
        return (in_url(text):gsub(",", "&on="))
    end,
    STRING = in_json,
    LIST = function(text)
        return "[" .. in_json(text):gsub(",", '","') .. "]"
    end,
}

--- The template with about the most of a text that fits in `size` bytes.
local function fill(template, make, size)
    return (
        template:gsub("<(%u+)>", function(mark)
            local sample = math.min(size, 2000)
            local swollen = math.max(sample, #MARKS[mark](make(sample)))
            return MARKS[mark](make(size * sample // swollen))
        end)
    )
end

--- A request line, and after it the body.
local REQUESTS = {
    { URL, "GET /<PART>" },
    { URL, "GET /api/displays/<PART>" },
    { URL, "GET /api/me?<PART>" },
    { URL, "GET /api/me?on=<PARTS>" },
    { URL, "GET /api/changes?since=<PART>" },
    { URL, "GET /api/usage/<PART>" },
    { URL, "GET /api/usage?from=never&on=<PART>" },
    { URL, "GET /api/usage?from=never&on=<PARTS>" },
    { URL, "GET /api/usage/room-0001?from=<PART>" },
    { URL, "GET /api/usage/room-0001?until=<PART>" },
    { URL, "POST /api/scenes/<PART>/play" },
    { URL, "POST /api/scenes/quiet/play?on=<PART>" },
    { URL, "POST /api/scenes/quiet/play?on=<PARTS>" },
    { URL, "POST /api/scenes/quiet/play?<PART>" },
    { URL, "PUT /api/displays/<PART>/volume 30" },
    { URL, "PUT /api/displays/room-0001/<PART> 30" },
    { URL, "POST /api/displays/room-0001/keys/<PART>" },
    { URL, "DELETE /api/holds/<PART>" },
    { BODY, "POST /api/scenes/quiet/play?on=room-0001 <TEXT>" },
    { BODY, "PUT /api/displays/room-0001/volume <TEXT>" },
    { BODY, "PUT /api/displays/room-0001/input <STRING>" },
    { BODY, 'PUT /api/displays/room-0001/mute {"value":<LIST>}' },
    { LARGE_BODY, "POST /api/play <TEXT>" },
    { LARGE_BODY, 'POST /api/play {"scene":<STRING>,"displays":["room-0001"]}' },
    { LARGE_BODY, 'POST /api/play {"scene":"quiet","displays":<LIST>}' },
    { LARGE_BODY, "POST /api/holds <TEXT>" },
    { LARGE_BODY, "POST /api/holds {<STRING>:1}" },
    { LARGE_BODY, 'POST /api/holds {"on":<STRING>,"for":"1h"}' },
    { LARGE_BODY, 'POST /api/holds {"on":<LIST>,"for":"1h"}' },
}
for _, field in ipairs { "schedule", "from", "until", "for", "reason", "delay_off", "out_of_service" } do
    table.insert(REQUESTS, { LARGE_BODY, ('POST /api/holds {"%s":<STRING>}'):format(field) })
end

--- A topic, and after it the message.
local COMMANDS = {
    "ctouch/north/play <TEXT>",
    "ctouch/all/play <STRING>",
    'ctouch/north/play {<STRING>:1,"scene":"quiet"}',
    'ctouch/north/play {"scene":"quiet","on":<STRING>}',
    'ctouch/north/play {"scene":"quiet","on":<LIST>}',
    "ctouch/north/display/room-0001/set/volume <TEXT>",
    "ctouch/north/display/room-0001/set/input <STRING>",
    "ctouch/north/display/room-0001/set/<PART> 30",
    "ctouch/north/display/<PART>/set/volume 30",
}

describe("the cost of a request", function()
    world.each()

    local host, listing

    --- In nanoseconds. The kernel brings it up to date when the thread goes to sleep.
    local function cpu_time()
        local thread = ("/proc/%d/task/%d/"):format(host.pid, host.pid)
        world.wait(function()
            return world.read(thread .. "stat"):find("%) S ")
        end, "the host to rest")
        return tonumber(world.read(thread .. "schedstat"):match("%d+"))
    end

    local function cost_of(send, text)
        local before = cpu_time()
        send(text)
        return cpu_time() - before
    end

    local function ask(request, token)
        local method, path, rest = request:match("^(%S+) (%S+) ?()")
        local body = request:sub(rest)
        local head = "%s %s HTTP/1.1\r\nHost: x\r\nConnection: close\r\n"
            .. "Authorization: Bearer %s\r\nContent-Length: %d\r\n\r\n"
        local client = http.connect(host, head:format(method, path, token or http.TOKEN, #body) .. body)
        world.wait(function()
            return client.closed
        end, "an answer")
        world.close(client.socket)
        local status = tonumber(client.received:match("^HTTP/1.1 (%d+)"))
        local is_too_large = status == 413 and token == http.TOKEN -- a room's limit is lower
        assert(status and not is_too_large and status < 500, request:sub(1, 80) .. ": " .. client.received)
    end

    local function start(more)
        local source = [[
            for index = 1, %d do
                local name = ("room-%%04d"):format(index)
                ctouch.display { name = name, model = "riva-d2", host = name .. ".example", tags = "rooms" }
            end
            ctouch.scene("quiet", { { on = "room-0001", mute = true } })
            ctouch.schedule { name = "yearly", cron = "0 0 1 1 *", play = "quiet" } %s]]
        product.script(source:format(DISPLAYS, more or ""))
        local room = http.token("room", "--on", "room-0001")
        host = http.host { "--simulate", "site.lua" }
        listing = math.huge
        for _ = 1, TRIES do
            listing = math.min(listing, cost_of(ask, "GET /api/displays"))
        end
        assert(listing > 0, "this kernel does not tell a thread's CPU time")
        return room
    end

    --- What is wrong with the cost of the longer text, or nil.
    local function excess(send, short, long)
        local problem
        for _ = 1, TRIES do
            local small, large = cost_of(send, short), cost_of(send, long)
            if large > GROWTH_MAX * small + listing / 2 then
                problem = ("%d bytes cost %.0f times as much as %d"):format(#long, large / small, #short)
            elseif large > listing * (LISTINGS_MAX + #long / BYTES_A_LISTING) then
                problem = ("%d bytes cost as much as %.0f listings"):format(#long, large / listing)
            else
                return nil
            end
        end
        return problem
    end

    --- Adds to `problems`. It climbs to a large size, so that a cost that explodes is found before that.
    local function check(problems, send, template, limit)
        for name, make in pairs(template:find(" <TEXT>$") and DOCUMENTS or TEXTS) do
            local size = limit
            while size > MESSAGE do
                size = size // 10
            end
            local short = fill(template, make, size // 10)
            while size <= limit do
                local long = fill(template, make, size)
                local problem = excess(send, short, long)
                if problem then
                    table.insert(problems, ("%s with %s: %s"):format(template, name, problem))
                    break
                end
                short, size = long, size * 10
            end
        end
    end

    local function check_routes(token)
        local problems = {}
        for _, request in ipairs(REQUESTS) do
            check(problems, function(text)
                ask(text, token)
            end, request[2], request[1])
        end
        assert.equal("", table.concat(problems, "\n"))
    end

    it("is in proportion to its text on every route, for the full token", function()
        start()
        check_routes(http.TOKEN)
    end)

    it("is in proportion to its text on every route, for a room's token", function()
        check_routes(start())
    end)

    it("is in proportion to a wrong token", function()
        start()
        local problems = {}
        check(problems, function(token)
            ask("GET /api/me", token)
        end, "x<TEXT>", HEADER)
        assert.equal("", table.concat(problems, "\n"))
    end)

    it("is in proportion to its text on every MQTT topic", function()
        local broker = Broker.new()
        local reports = broker:client("mosquitto_sub", "-i", "reader", "-t", "ctouch/north/report", "-F", ".")
        broker.process:await("Sending SUBACK to reader")
        start(("ctouch.mqtt { url = %q, site = 'north', simulated = true }"):format(broker.url))
        broker.process:await("ctouch/north/display/room-1000/state")
        local function publish(command)
            local topic, message = command:match("^(%S+) (.*)$")
            local heard = #reports.out
            broker:publish(topic, message)
            world.wait(function()
                return #reports.out > heard or not message:find("%S") -- which is ignored
            end, "a report")
            broker.process.err = "" -- it logs each topic
        end
        local problems = {}
        for _, template in ipairs(COMMANDS) do
            check(problems, publish, template, MESSAGE)
        end
        assert.equal("", table.concat(problems, "\n"))
    end)
end)
