-- Internal. What the module tells whoever is above it. A listener must not wait.
local events = {}

---@alias ctouch.Event
---| "report" # (report) a scene has been played, or a late success is in
---| "played" # (firing) a firing's scene has had its first report
---| "ran" # (schedule, problem?) a run function has ended, or a firing has raised
---| "declared" # (display)
---| "claimed" # (date) settings have been asked for, and so taken from whatever is older
---| "serving" # (site) it is in force, and its schedules and watches have started
---| "changed" # (display) its status, or it is closed; of anything but its failures only while a survey runs
---| "held" # () a hold has been made or released, or has begun or ended
---| "broadcasting" # (display, plan, date?) an order has been given to a display with ID 0
---| "sent" # (display, operation, date?) a frame has gone out that no answer will confirm
---| "clock" # (seconds) the wall clock has been set forward by that much, or back
---| "trouble" # (key, message?, name?) something that is no display is failing; without a message, no longer

local listeners = {
    report = {},
    played = {},
    ran = {},
    declared = {},
    claimed = {},
    serving = {},
    changed = {},
    held = {},
    broadcasting = {},
    sent = {},
    clock = {},
    trouble = {},
}

---@param event ctouch.Event
---@param listener function
function events.on(event, listener)
    table.insert(listeners[event], listener)
end

--- An event that is being emitted still reaches the listener.
---@param event ctouch.Event
---@param listener function
function events.off(event, listener)
    local others = {}
    for _, each in ipairs(listeners[event]) do
        if each ~= listener then
            table.insert(others, each)
        end
    end
    listeners[event] = others
end

--- Drops all of an event's listeners.
---@param event ctouch.Event
function events.forget(event)
    listeners[event] = {}
end

---@param event ctouch.Event
---@param ... any
function events.emit(event, ...)
    local list = listeners[event]
    for index = 1, #list do
        list[index](...)
    end
end

return events
