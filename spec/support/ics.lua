-- Writes calendars, and asks the product for their events.
local product = require "spec.support.product"
local world = require "spec.support.world"

local ics = {}

function ics.event(...)
    return "BEGIN:VEVENT\r\n" .. table.concat({ ... }, "\r\n") .. "\r\nEND:VEVENT\r\n"
end

function ics.calendar(...)
    return "BEGIN:VCALENDAR\r\nVERSION:2.0\r\n" .. table.concat { ... } .. "END:VCALENDAR\r\n"
end

--- A run that prints the events of 2027, by default as "start/hours" in UTC.
--- Berlin is the zone of those that have none.
function ics.run(text, form, options, env)
    world.write("c.ics", text)
    return product.run {
        product.script(
            ([[
        for _, e in ipairs(ctouch.calendar("c.ics", { zone = "Europe/Berlin", %s }):events(1798761600, 1830297600)) do
            io.write(%s, " ")
        end]]):format(
                options or "",
                form or 'os.date("!%m-%dT%H:%M/", e.start), ("%g"):format((e.finish - e.start) / 3600)'
            )
        ),
        env = env,
    }
end

--- What that run prints, or its error.
function ics.events(...)
    local run = ics.run(...)
    return run.status == 0 and run.out:sub(1, -2) or run.err
end

return ics
