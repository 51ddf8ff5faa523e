-- Asks every address of a subnet for its power state, many at a time.
local address = require "ctouch.text.address"
local ask = require "ctouch.host.cli.ask"
local line = require "ctouch.site.line"
local protocol = require "ctouch.model.protocol"
local subnet = require "ctouch.host.cli.network.subnet"
local task = require "ctouch.runtime.task"

---@class ctouch.Sweep
---@field first integer
---@field last integer
---@field port integer
---@field ids integer[]
---@field mac fun(host: string): string?
---@field on_tried fun()
---@field tried integer
---@field finds { host: string, id: integer, power: boolean?, mac: string? }[]
---@field silent string[] hosts that took the connection, and did not answer
---@field problem string? why this machine could not try some address

local POWER = 0x11
-- A /24 at once, and well within the 1,024 entries of the kernel's neighbour table.
local AT_ONCE = 256

local function is_id(id)
    return id and id ~= 0 and not protocol.is_delimiter(id)
end

--- Silence gets a second try, under the ID that answered instead if one did.
local function ask_twice(used, id)
    local outcome, value, detail = ask(used, id, POWER)
    if outcome == "timeout" then
        id = is_id(value) and value or id
        return id, ask(used, id, POWER)
    end
    return id, outcome, value, detail
end

local function try(sweep, host)
    local used = line.acquire { address = address.join(host, sweep.port), host = host, port = sweep.port }
    local found, connected = {}, false
    if used.wire and used.wire.count == 0 then
        used.core:plug(false)
    end
    for _, wanted in ipairs(sweep.ids) do
        local id, outcome, value, detail = ask_twice(used, wanted)
        if outcome == "unreachable" then
            sweep.problem = value == "other" and not used.wire and detail or sweep.problem
            break
        end
        connected = true
        if outcome ~= "timeout" and not found[id] then
            found[id] = { host = host, id = id, mac = sweep.mac(host) }
            if outcome == "ok" then
                found[id].power = value ~= 0
            end
            table.insert(sweep.finds, found[id])
        end
    end
    if connected and not next(found) then
        table.insert(sweep.silent, host)
    end
    line.release(used)
end

--- Fills in the sweep as it goes, so that an interrupted one has its finds.
---@param sweep ctouch.Sweep
return function(sweep)
    local upcoming, workers = sweep.first, {}
    for index = 1, AT_ONCE do
        workers[index] = task.start(function()
            while upcoming <= sweep.last do
                upcoming = upcoming + 1
                try(sweep, subnet.host(upcoming - 1))
                sweep.tried = sweep.tried + 1
                sweep.on_tried()
            end
        end)
    end
    for _, worker in ipairs(workers) do
        worker:wait()
    end
end
