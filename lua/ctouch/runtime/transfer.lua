-- Internal. Requests to web servers, on the loop. Addresses are secrets: no message here holds one.
local core = require "ctouch.core"

local transfer = {}

---@class ctouch.Request
---@field url string http or https; an https one is never redirected to http
---@field timeout number seconds, for all of it
---@field limit integer bytes in the answer, unpacked
---@field redirects integer? how many to follow; default none
---@field headers string[]? as "Name: value"
---@field user_agent string?
---@field ca string? a file of certificates to trust

---@class ctouch.Answer
---@field status integer
---@field headers table<string, string> by lower-case name
---@field body string
---@field redirected boolean

local PROXY_WANTS_LOGIN = 407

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

local function read_outcome(request, status, proxy_status, redirects, heads, body, failure, text)
    if status == PROXY_WANTS_LOGIN or proxy_status == PROXY_WANTS_LOGIN then
        return nil, "the proxy wants a name and password (HTTP 407)"
    elseif proxy_status >= 300 then
        return nil, ("the proxy refuses the connection (HTTP %d)"):format(proxy_status)
    elseif failure then
        local reasons = {
            timeout = ("no whole answer within %g s"):format(request.timeout),
            size = ("the answer is larger than the limit of %g MB"):format(request.limit / 2 ^ 20),
            certificate = "its certificate is not trusted, or is for another name; a private authority goes in `ca`",
            protocol = redirects > 0 and "it redirects to an address that is not https" or "the answer is not HTTP",
        }
        return nil, reasons[failure] or text
    end
    return { status = status, headers = last_headers(heads), body = body, redirected = redirects > 0 }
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
        secure = request.url:lower():find("^https:") ~= nil,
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
