-- Everything that can be asked of a host. The socket, HTTP and MQTT only decode and encode.
local Scope = require "ctouch.host.commands.scope"
local Site = require "ctouch.site.site"
local displays = require "ctouch.host.commands.displays"
local holds = require "ctouch.host.commands.holds"
local log = require "ctouch.runtime.log"
local refuse = require "ctouch.host.refusal"
local task = require "ctouch.runtime.task"
local tokens = require "ctouch.host.commands.tokens"
local upkeep = require "ctouch.host.commands.upkeep"

---@alias ctouch.Access
---| "look"
---| "steer" # changes what displays do, now or later
---| "manage" # only for whoever may open the state folder

---@class ctouch.Asker
---@field door "command"|"http"|"mqtt"
---@field source string for the log
---@field scope ctouch.Scope
---@field name string? a named token's
---@field id string? the same
---@field read_only boolean?
---@field progress ctouch.Progress?

--- Checks its arguments, and acts.
---@alias ctouch.Action fun(host: ctouch.Host, asker: ctouch.Asker, arguments: table): table?, ctouch.Refusal?

local commands = {}

--- `mqtt_max` is how many may be under way from MQTT. Home Assistant sends a message for each display of an area.
---@type table<string, { access: ctouch.Access, action: ctouch.Action, mqtt_max: integer? }>
local COMMANDS = {
    status = { access = "manage", action = displays.status },
    get = { access = "manage", action = displays.call },
    call = { access = "steer", action = displays.call },
    play = { access = "steer", action = displays.play, mqtt_max = 32 },
    set = { access = "steer", action = displays.set, mqtt_max = 2048 },
    press = { access = "steer", action = displays.press },
    holds = { access = "look", action = holds.list },
    hold = { access = "steer", action = holds.add },
    release = { access = "steer", action = holds.release },
    tokens = { access = "manage", action = tokens.list },
    token = { access = "manage", action = tokens.add },
    revoke = { access = "manage", action = tokens.revoke },
    reload = { access = "manage", action = upkeep.reload },
    flush_usage = { access = "manage", action = upkeep.flush_usage },
}

--- Of one named token, so that a controller which retries at a dead display uses up nothing of others'.
local TOKEN_MAX = 16

--- Whoever has the socket or the broker may do all that its door offers.
---@param door "command"|"mqtt"
---@param site ctouch.Site
---@return ctouch.Asker
function commands.asker(door, site)
    return { door = door, source = door, scope = Scope.new(site) }
end

--- True, or nil and why not.
---@param asker ctouch.Asker
---@param access ctouch.Access
---@return true?, ctouch.Refusal?
function commands.allows(asker, access)
    if access == "manage" and asker.door ~= "command" then
        return refuse("forbidden", "only a command on the host can do that")
    elseif access == "steer" and asker.read_only then
        return refuse("forbidden", "this token is read-only")
    end
    return true
end

--- What the asker's commands are counted under, the most there may be, and what to say then.
local function limit_of(asker, name)
    local command = COMMANDS[name]
    if asker.door == "mqtt" then
        return "mqtt " .. name, command.mqtt_max, "%d such commands are under way already"
    elseif asker.name and command.access == "steer" then
        return "token " .. asker.name, TOKEN_MAX, "this token has %d commands under way already; wait for their answers"
    end
    return asker.door, math.huge
end

--- Call it in a task.
---@param host ctouch.Host
---@param asker ctouch.Asker
---@param name string
---@param arguments table
---@return table?, ctouch.Refusal?
function commands.run(host, asker, name, arguments)
    local command = COMMANDS[name]
    local is_allowed, refusal = commands.allows(asker, command.access)
    if not is_allowed then
        return nil, refusal
    end
    local key, most, too_many = limit_of(asker, name)
    local count = host.under_way[key] or 0
    if count >= most then
        return refuse("busy", too_many:format(count))
    end
    host.under_way[key] = count + 1
    local _ <close> = setmetatable({}, {
        __close = function()
            host.under_way[key] = host.under_way[key] > 1 and host.under_way[key] - 1 or nil
        end,
    })
    local result, why = command.action(host, asker, arguments)
    if result and command.access == "steer" then
        host:flush() -- what it took over must stay ended, whatever becomes of the host
    end
    return result, why
end

--- Runs a door's request as a job of the site in force, which a reload lets finish.
---@param body fun(site: ctouch.Site)
---@param on_raised fun(refusal: ctouch.Refusal) called if it does not come to its end
function commands.start_job(body, on_raised)
    local site, has_ended = Site.active, false
    task.start(function()
        body(site)
        has_ended = true
    end, { site = site, budget = task.BUDGET }, function(problem, trace)
        if problem then
            log.error("a request raised: " .. problem, { event = "raised", traceback = trace })
        end
        if not has_ended then
            on_raised(select(2, refuse("failed", "the host could not do that; see its log")))
        end
    end)
end

return commands
