-- Headless Chromium, through ChromeDriver.
local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local Browser = { TAB = "\u{E004}", ENTER = "\u{E007}", ESCAPE = "\u{E00C}", END = "\u{E010}", DOWN = "\u{E015}" }
Browser.BACKSPACE = "\u{E003}"
Browser.__index = Browser

function Browser:call(method, path, body)
    local status, answer = http.request(method, self.url .. path, body and dkjson.encode(body), false)
    assert(status == 200, dkjson.encode(answer))
    return answer.value
end

function Browser.open()
    local port = Peer.free_port()
    product
        .start({ "--port=" .. port, program = "chromedriver", env = { LD_PRELOAD = false, TMPDIR = world.folder } })
        :await("started successfully")
    local arguments = {
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-dev-shm-usage",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--user-data-dir=" .. world.path("profile"),
        uv.getuid() == 0 and "--no-sandbox" or nil,
    }
    local self = setmetatable({ url = "http://127.0.0.1:" .. port }, Browser)
    local session = self:call(
        "POST",
        "/session",
        { capabilities = { alwaysMatch = { ["goog:chromeOptions"] = { args = arguments } } } }
    )
    self.url = self.url .. "/session/" .. session.sessionId
    world.defer(function()
        self:call("DELETE", "")
    end)
    return self
end

function Browser:devtools(command, parameters)
    return self:call("POST", "/goog/cdp/execute", { cmd = command, params = parameters })
end

function Browser:resize(width, height)
    self:devtools(
        "Emulation.setDeviceMetricsOverride",
        { width = width, height = height, deviceScaleFactor = 1, mobile = width < 600 }
    )
end

--- "light" or "dark".
function Browser:scheme(name)
    self:devtools("Emulation.setEmulatedMedia", { features = { { name = "prefers-color-scheme", value = name } } })
end

function Browser:visit(url, width, height)
    self:resize(width, height)
    self:call("POST", "/url", { url = url })
end

function Browser:evaluate(expression)
    return self:call("POST", "/execute/sync", { script = "return " .. expression, args = {} })
end

--- Types on the keyboard, wherever the focus is.
function Browser:type(text)
    local actions = {}
    for key in text:gmatch(utf8.charpattern) do
        table.insert(actions, { type = "keyDown", value = key })
        table.insert(actions, { type = "keyUp", value = key })
    end
    self:call("POST", "/actions", { actions = { { type = "key", id = "keyboard", actions = actions } } })
end

--- Waits until the expression is true, and returns its value.
function Browser:wait(expression)
    local deadline = world.now() + 60
    while true do
        local value = self:evaluate(expression)
        if value then
            return value
        end
        assert(world.now() < deadline, ("never %s:\n%s"):format(expression, self:evaluate("document.body.innerText")))
        world.pause(0.1)
    end
end

--- Waits until an element that can be seen holds the text, and returns it.
function Browser:await(selector, text)
    local find = "[...document.querySelectorAll(%s)]"
        .. ".find(e => (e.closest('select') ?? e).checkVisibility() && e.textContent.includes(%s))"
    return self:wait(find:format(dkjson.encode(selector), dkjson.encode(text or "")))
end

--- Waits until the texts of all the elements that match, with ", " between them, are exactly `texts`.
function Browser:await_texts(selector, texts)
    local compare = "[...document.querySelectorAll(%s)].map(e => e.textContent).join(', ') === %s"
    self:wait(compare:format(dkjson.encode(selector), dkjson.encode(texts)))
end

--- Clicks that element, as a mouse would.
function Browser:click(selector, text)
    local _, id = next(self:await(selector, text))
    self:call("POST", "/element/" .. id .. "/click", setmetatable({}, { __jsontype = "object" }))
end

function Browser:count(selector)
    return self:evaluate(("document.querySelectorAll(%s).length"):format(dkjson.encode(selector)))
end

--- Asserts that axe-core finds nothing, and that nothing sticks out sideways.
function Browser:audit()
    if not self:evaluate("'axe' in window") then
        local source = assert(world.read(world.root .. "/build/tools/axe/node_modules/axe-core/axe.min.js"))
        self:devtools("Runtime.evaluate", { expression = source })
    end
    local findings = self:evaluate([[axe.run({ preload: false }).then(({ violations }) =>
        violations.flatMap(v => v.nodes.map(n => `${v.id}: ${n.html}: ${n.failureSummary}`)).join("\n"))]])
    assert(findings == "", findings)
    assert(self:evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth"), "too wide")
end

--- Saves a picture in the build folder, for a person to look at.
function Browser:screenshot(name)
    product
        .start({
            "-c",
            'base64 -d >"$0"',
            world.build .. "/" .. name .. ".png",
            program = "sh",
            input = self:call("GET", "/screenshot"),
        })
        :succeeds()
end

return Browser
