local product = require "spec.support.product"
local world = require "spec.support.world"

describe("dates", function()
    world.each()

    it("are those of a 64-bit C library, from the year 1500 to 2500", function()
        product.real(function()
            local civil = require "ctouch.time.civil"
            for time = civil.day(1500, 1, 1) * civil.DAY, civil.day(2500, 1, 1) * civil.DAY, 5 * civil.DAY + 4001 do
                assert(civil.os_date("!%F %T %a %j", time) == os.date("!%F %T %a %j", time), time)
                assert(civil.os_date("%F %T", time) == os.date("%F %T", time), time)
            end
            for field, value in pairs(os.date("*t", 1 << 32)) do
                assert(field == "isdst" or civil.os_date("*t", 1 << 32)[field] == value, field)
            end
        end, nil, { TZ = "Europe/Amsterdam" })
    end)

    it("hold before 1901 and after 2038, in calendars, schedules and the log", function()
        local checks = world.root .. "/spec/time/dates.lua"
        product.start({ checks, product.binary, program = "lua5.4", env = { LD_PRELOAD = false } }):succeeds()
    end)
end)
