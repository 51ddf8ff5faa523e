-- The host: its state folder, and the services that it has started. wiring.lua says which those are.
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local core = require "ctouch.core"
local events = require "ctouch.runtime.events"
local log = require "ctouch.runtime.log"

--- What a service's `start` returns. It may have more, for the commands.
---@class ctouch.Service
---@field apply fun(self: ctouch.Service, site: ctouch.Site)? takes each site that is served, also the same one again
---@field stop fun(self: ctouch.Service)? may turn the loop for a moment

--- Subscribes to an event for as long as the service runs. An `object` is the listener's first argument.
---@alias ctouch.Subscribe fun(event: ctouch.Event, listener: function, object: table?)

--- Each service that has been started is a field, under its name.
---@class ctouch.Host
---@field script string
---@field whole_script string its path from the root, as it was at the start
---@field arguments string[]
---@field folder string? the state's path, whether it is open or not
---@field state ctouch.State?
---@field simulates boolean?
---@field is_running boolean? and no mere command that stands in for it
---@field under_way table<string, integer> commands, by who asked
---@field holds ctouch.Holds
---@field tokens ctouch.Tokens?
---@field history ctouch.History?
---@field usage ctouch.Usage?
---@field failures ctouch.FailureStore?
---@field web { address: string }?
---@field reload fun(on_end: ctouch.Reloaded?)?
---@field private started { name: string, service: ctouch.Service, subscriptions: [ctouch.Event, function][] }[]
local Host = {
    --- A process has one.
    current = nil, ---@type ctouch.Host?
}
Host.__index = Host

---@param options table of the command line
---@param folder string?
---@return ctouch.Host
function Host.new(options, folder)
    local self =
        { script = options.script, arguments = options.arguments or {}, folder = folder, simulates = options.simulate }
    self.whole_script = options.script
    if options.script:sub(1, 1) ~= "/" then
        self.whole_script = ("%s/%s"):format(core.internal.realpath(".") or ".", options.script)
    end
    self.started = {}
    self.under_way = {}
    Host.current = setmetatable(self, Host)
    return self
end

--- The site in force.
---@return ctouch.Site
function Host.site()
    return Site.active
end

--- Starts a service, unless it runs. Raises if it cannot.
---@param name string
---@param module { start: fun(host: ctouch.Host, on: ctouch.Subscribe, ...): ctouch.Service }
---@param ... any for its `start`
function Host:start(name, module, ...)
    if self[name] then
        return
    end
    local subscriptions = {}
    local function on(event, method, object)
        local listener = method
        if object then
            function listener(...)
                method(object, ...)
            end
        end
        events.on(event, listener)
        table.insert(subscriptions, { event, listener })
    end
    self[name] = module.start(self, on, ...)
    table.insert(self.started, { name = name, service = self[name], subscriptions = subscriptions })
end

--- One service that fails must stop neither the others nor the schedules.
---@param name string the service's
---@param action function?
---@param ... any
function Host.attempt(name, action, ...)
    if action then
        local ok, problem = pcall(action, ...)
        if not ok then
            log.error(("%s: %s"):format(name, problem))
        end
    end
end

---@param site ctouch.Site
function Host:apply(site)
    for _, each in ipairs(self.started) do
        Host.attempt(each.name, each.service.apply, each.service, site)
    end
end

--- Writes what is pending.
function Host:flush()
    if self.state then
        self.state:flush()
    end
end

--- Stops the services, the last first, and writes what they leave.
function Host:stop()
    changes.flush()
    self:flush()
    while self.started[1] do
        local last = table.remove(self.started)
        Host.attempt(last.name, last.service.stop, last.service)
        for _, subscription in ipairs(last.subscriptions) do
            events.off(table.unpack(subscription))
        end
    end
    self:flush()
end

return Host
