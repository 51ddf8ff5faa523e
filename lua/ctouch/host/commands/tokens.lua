-- The commands that list, make and revoke the named tokens.
local Scene = require "ctouch.scene.scene"
local log = require "ctouch.runtime.log"
local names = require "ctouch.text.names"
local refuse = require "ctouch.host.refusal"
local selector = require "ctouch.site.selector"

local tokens = {}

--- Each text is one name if `find` knows it, and otherwise several with commas between them. They are
--- stored singly, so that a later script cannot read a comma differently.
local function single_names(site, given, find)
    local list = {}
    for _, text in ipairs(given) do
        local is_one = find(site, text) ~= nil
        for part in (text .. ","):gmatch(is_one and "(.+)," or "([^,]*),") do
            part = is_one and part or names.trim(part)
            local found, problem = find(site, part)
            if not found then
                return refuse("invalid", problem)
            end
            table.insert(list, part)
        end
    end
    return list
end

local function log_done(host, what, token, refusal)
    if token and host.is_running then
        log.info(("command: token %s is %s"):format(token.name, what), { event = "token" })
    end
    return token, refusal
end

---@type ctouch.Action
function tokens.list(host)
    return host.tokens:list()
end

--- Makes the token `name`, with `on`, `scenes` and `read_only`.
---@type ctouch.Action
function tokens.add(host, asker, arguments)
    local wanted = { name = arguments.name, read_only = arguments.read_only == true }
    for field, find in pairs { on = selector.resolve, scenes = Scene.find } do
        local refusal
        if arguments[field] then
            wanted[field], refusal = single_names(asker.scope.site, arguments[field], find)
        end
        if refusal then
            return nil, refusal
        end
    end
    return log_done(host, "made", host.tokens:add(wanted))
end

--- Ends the token `name`.
---@type ctouch.Action
function tokens.revoke(host, _, arguments)
    return log_done(host, "revoked", host.tokens:revoke(arguments.name))
end

return tokens
