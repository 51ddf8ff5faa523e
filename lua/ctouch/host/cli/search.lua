-- Finds the baud rate and the IDs on a line, likeliest first.
local ask = require "ctouch.host.cli.ask"
local explain = require "ctouch.keeper.explain"
local protocol = require "ctouch.model.protocol"

local POWER = 0x11
local AT_LEAST, PAST_LAST_FIND = 32, 16

--- How many times less likely each speed is than the one that the line was declared with.
local ODDS = { [9600] = 1.5, [115200] = 1.5, [19200] = 3, [38400] = 4, [57600] = 5, [4800] = 6, [2400] = 7, [1200] = 8 }

local function all_ids()
    local ids = {}
    for id = 1, 255 do
        ids[#ids + 1] = not protocol.is_delimiter(id) and id or nil
    end
    return ids
end

local function likeliest_first(used, ids, any_baud)
    local tries = {}
    for baud, odds in pairs(used.serial and any_baud and ODDS or { [used:baud() or false] = 1 }) do
        for rank, id in ipairs(ids) do
            tries[#tries + 1] = { id = id, baud = baud or nil, odds = rank * (baud == used:baud() and 1 or odds) }
        end
    end
    table.sort(tries, function(a, b)
        return a.odds < b.odds or a.odds == b.odds and a.baud < b.baud
    end)
    return tries
end

local function ask_at_baud(used, try)
    if try.baud ~= used:baud() then
        used.core:set_baud(try.baud)
    end
    return ask(used, try.id, POWER)
end

--- Returns the highest ID that it tried, and a problem if the line failed.
---@param used ctouch.Line
---@param ids integer[]? to try exactly these
---@param any_baud boolean
---@param on_try fun(probes: integer, id: integer, baud: integer?)
---@param on_find fun(find: { id: integer, baud: integer?, power: boolean? })
---@return integer, string?
return function(used, ids, any_baud, on_try, on_find)
    local probes, highest, last_id, found_baud = 0, 0, 255, nil
    for _, try in ipairs(likeliest_first(used, ids or all_ids(), any_baud)) do
        if try.id <= last_id and (not found_baud or try.baud == found_baud) then
            on_try(probes, try.id, try.baud)
            probes, highest = probes + 1, math.max(highest, try.id)
            local outcome, value, detail = ask_at_baud(used, try)
            if outcome == "unreachable" then
                return highest, explain.link(used.serial, value, detail)
            elseif outcome ~= "timeout" then
                found_baud, last_id = try.baud, ids and 255 or math.max(AT_LEAST, try.id + PAST_LAST_FIND)
                local find = { id = try.id, baud = try.baud }
                if outcome == "ok" then
                    find.power = value ~= 0
                end
                on_find(find)
            end
        end
    end
    return highest
end
