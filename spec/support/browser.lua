-- Headless Chromium, through ChromeDriver.
local Peer = require "spec.support.peer"
local dkjson = require "dkjson"
local http = require "spec.support.http"
local product = require "spec.support.product"
local uv = require "luv"
local world = require "spec.support.world"

local Browser = { TAB = "\u{E004}", ENTER = "\u{E007}" }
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

function Browser:visit(url, width, height)
    self:call("POST", "/goog/cdp/execute", {
        cmd = "Emulation.setDeviceMetricsOverride",
        params = { width = width, height = height, deviceScaleFactor = 1, mobile = width < 600 },
    })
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

--- Waits until an element that is not hidden holds the text.
function Browser:await(selector, text)
    local test = "[...document.querySelectorAll(%s)].some(e => !e.closest('[hidden]') && e.textContent.includes(%s))"
    local deadline = world.now() + 60
    while not self:evaluate(test:format(dkjson.encode(selector), dkjson.encode(text))) do
        assert(
            world.now() < deadline,
            ("no %q in %s:\n%s"):format(text, selector, self:evaluate("document.body.innerText"))
        )
        world.pause(0.1)
    end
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
