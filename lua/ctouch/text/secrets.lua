-- Internal. Takes secrets out of a text that is to be logged, stored or sent.
local names = require "ctouch.text.names"

local secrets = {}

local HIDDEN, HIDDEN_STRING = "...", '"..."'
--- A shorter password is part of too many ordinary words and numbers.
local PASSWORD_MIN = 4
--- Bytes before a colon in which to look for a scheme and its opening quote.
local SCHEME_ROOM = 16
--- After these, an address that lacks a slash is still taken for one.
local SCHEMES = {}
for scheme in ("http https webcal webcals smtp smtps mqtt mqtts"):gmatch("%a+") do
    SCHEMES[scheme] = true
end

--- Longest first, as one may hold another. They outlast a reload, since an old password may still be valid.
local passwords = {} ---@type { text: string, shown: string }[]
local is_known = {} ---@type table<string, true>

local function remember(text, shown)
    if is_known[text] then
        return
    end
    is_known[text] = true
    table.insert(passwords, { text = text, shown = shown })
    table.sort(passwords, function(a, b)
        return #a.text > #b.text
    end)
end

--- Has `scrub` hide a password from now on. Does nothing with what is no password.
---@param password any
function secrets.declare(password)
    if type(password) ~= "string" or password == "" then
        return
    end
    if #password >= PASSWORD_MIN then
        remember(password, HIDDEN)
    end
    remember(names.show(password), HIDDEN_STRING) -- which may be escaped or cut short
end

local function replace(text, old, new)
    local at = text:find(old, 1, true)
    if not at then
        return text
    end
    local parts, from = {}, 1
    while at do
        table.insert(parts, text:sub(from, at - 1))
        from = at + #old
        at = text:find(old, from, true)
    end
    table.insert(parts, text:sub(from))
    return table.concat(parts, new)
end

--- Where the string starts that a syntax error quotes, or nil.
local function find_quoted_string(text)
    local _, quote = text:find(" near '", 1, true)
    while quote do
        if text:find("^[\"']", quote + 1) or text:find("^%[=*%[", quote + 1) then
            return quote + 1
        end
        _, quote = text:find(" near '", quote, true)
    end
end

--- Lua escapes nothing in what it quotes, so that ends at the last quote that can end it.
local function without_quoted_string(text)
    local first = find_quoted_string(text)
    if not first then
        return text
    end
    local closing = #text
    if text:sub(-1) ~= "'" then
        closing = text:match("^.*()'%. %u", first + 1) or text:match("^.*()'%f[^%w']", first + 1) or #text + 1
    end
    local quoted, advice = text:sub(first, closing - 1), text:sub(closing)
    if #quoted > #'""' then
        advice = replace(advice, quoted, HIDDEN_STRING)
    end
    return text:sub(1, first - 1) .. HIDDEN_STRING .. advice
end

--- What may show of an address, from after its "://".
local function shown_of(address)
    local authority, path = address:match("^([^/?#]*)(.*)$")
    if path:find("@", 1, true) and authority:find("[:@]") then -- a password with a slash in it
        return HIDDEN
    end
    local login, server = "", authority:match("^.*@(.*)$")
    if server then
        login = HIDDEN .. "@"
    else
        server = authority
    end
    local host = server:match("^%[[%w:.%%]*%]") or server:match("^[%w._\128-\255-]*")
    local port = server:sub(#host + 1)
    -- Our own advice writes HOST:PORT.
    if port ~= "" and port ~= ":PORT" and not port:find("^:%d%d?%d?%d?%d?$") then
        return HIDDEN
    end
    if #path > 1 then
        path = "/" .. HIDDEN
    end
    return login .. host .. port .. path
end

--- The last byte of the address that goes on at `first`. Between quotes it may hold spaces.
local function end_of_address(text, first, quote)
    if quote ~= "" then
        local closing = text:find(quote .. "%f[^%w" .. quote .. "]", first) or #text + 1
        return closing - 1
    end
    local word = text:match("^%S*", first)
    local without_punctuation = word:match("^.*[^.,;:)'\"]") or ""
    return first + #without_punctuation - 1
end

local function without_addresses(text)
    local colon = text:find(":/", 1, true)
    if not colon then
        return text
    end
    local parts, from = {}, 1
    while colon do
        local before = text:sub(math.max(1, colon - SCHEME_ROOM), colon - 1)
        local scheme, quote = before:reverse():match("^(%a*) *([\"']?)")
        local first = text:match("^/+()", colon + 1)
        local last = first - 1
        if first > colon + 2 or SCHEMES[scheme:reverse():lower()] then
            last = end_of_address(text, first, quote)
            table.insert(parts, text:sub(from, first - 1))
            table.insert(parts, shown_of(text:sub(first, last)))
            from = last + 1
        end
        colon = text:find(":/", last + 1, true)
    end
    table.insert(parts, text:sub(from))
    return table.concat(parts)
end

--- The text without the declared passwords, the string that a syntax error quotes, and all of an
--- address but its scheme, host and port. Scrub a text before cutting it short. Twice does no harm.
---@param text string
---@return string
function secrets.scrub(text)
    text = without_quoted_string(text)
    for _, password in ipairs(passwords) do
        text = replace(text, password.text, password.shown)
    end
    return without_addresses(text)
end

return secrets
