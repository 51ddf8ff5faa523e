-- Internal. Requests to web and mail servers, on the loop. Addresses are secrets: no message here holds one.
local core = require "ctouch.core"

local transfer = {}

---@class ctouch.Request
---@field url string http or https; an https one is never redirected to http. With `to`, smtp or smtps
---@field timeout number seconds, for all of it
---@field limit integer bytes in the answer, unpacked
---@field redirects integer? how many to follow; default none
---@field headers string[]? as "Name: value"
---@field user_agent string?
---@field ca string? a file of certificates to trust
---@field body string? makes it a POST; or the mail
---@field from string? the mail's sender
---@field to string[]? its recipients
---@field username string?
---@field password string? mail with a login or `ca` goes over verified TLS, or not at all

---@class ctouch.Answer
---@field status integer
---@field headers table<string, string> by lower-case name
---@field body string
---@field redirected boolean
---@field recipients integer[]? the mail server's reply to each

local PROXY_WANTS_LOGIN, SEND_THE_MAIL = 407, 354

--- The last answer's, as a proxy and each redirect send their own before it.
local function last_headers(heads)
    local headers = {}
    for line in heads:gmatch("[^\r\n]+") do
        local name, value = line:match("^([%w-]+):%s*(.*)")
        if name then
            headers[name:lower()] = value:match("^.*%S") or ""
        elseif line:find("^HTTP/") then
            headers = {}
        end
    end
    return headers
end

--- The replies to the recipients come just before the call for the mail itself.
local function recipient_replies(heads, count)
    local codes = {}
    for code in ("\n" .. heads):gmatch("\n(%d%d%d)[ \r]") do
        if tonumber(code) == SEND_THE_MAIL then
            break
        end
        codes[#codes + 1] = tonumber(code)
    end
    return table.move(codes, #codes - count + 1, #codes, 1, {})
end

local function is_secure(request)
    local scheme, authority = request.url:lower():match("^(%a*):?/*([^/?#]*)")
    local guarded = request.to and (request.username or request.ca or authority:find("@"))
    return scheme == "https" or scheme == "smtps" or guarded ~= nil
end

local function read_outcome(request, status, proxy_status, redirects, heads, body, failure, text)
    -- What follows the status of a POST does not matter: to try again would post it twice.
    local posted = request.body and not request.to and status >= 200
    if status == PROXY_WANTS_LOGIN or proxy_status == PROXY_WANTS_LOGIN then
        return nil, "the proxy wants a name and password (HTTP 407)"
    elseif proxy_status >= 300 then
        return nil, ("the proxy refuses the connection (HTTP %d)"):format(proxy_status)
    elseif failure and not posted then
        local reasons = {
            timeout = ("no whole answer within %g s"):format(request.timeout),
            size = ("the answer is larger than the limit of %g MB"):format(request.limit / 2 ^ 20),
            certificate = "its certificate is not trusted, or is for another name; a private authority goes in `ca`",
            protocol = redirects > 0 and "it redirects to an address that is not https" or "the answer is not HTTP",
            unencrypted = "the server offers no TLS, which a password or `ca` needs",
            login = "the server refuses the username and password",
        }
        local refusal = request.to and status >= 400 and ("the server answers SMTP %d"):format(status)
        return nil, reasons[failure] or refusal or text
    end
    return {
        status = status,
        headers = last_headers(heads),
        body = body,
        redirected = redirects > 0,
        recipients = request.to and recipient_replies(heads, #request.to),
    }
end

--- Calls `on_end` in a later turn, with an answer of any status or with nil and why there is none.
--- A virtual clock stands still until then. Raises if libcurl is missing.
---@param request ctouch.Request
---@param on_end fun(answer: ctouch.Answer?, problem: string?) must not wait
function transfer.start(request, on_end)
    for _, header in ipairs(request.headers or {}) do
        assert(not header:find("%c"), "a header holds a control character")
    end
    local system_ca = os.getenv("SSL_CERT_FILE") -- which libcurl does not read
    local handle
    handle = core.internal.transfer({
        url = request.url,
        secure = is_secure(request),
        body = request.body,
        from = request.from,
        to = request.to or {},
        username = request.username,
        password = request.password,
        milliseconds = math.ceil(request.timeout * 1000),
        limit = request.limit,
        redirects = request.redirects or 0,
        headers = request.headers or {},
        user_agent = request.user_agent or "ctouch/" .. core.version,
        ca = request.ca or system_ca ~= "" and system_ca or nil,
    }, function()
        local answer, problem = read_outcome(request, handle:outcome())
        handle:close()
        on_end(answer, problem)
    end)
end

return transfer
