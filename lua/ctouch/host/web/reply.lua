-- What routes build their answers from.
local core = require "ctouch.core"
local json = require "ctouch.text.json"
local refuse = require "ctouch.host.refusal"
local task = require "ctouch.runtime.task"

local reply = {}

--- Seconds of work between two turns of the loop, so that a large fleet delays no schedule.
local SLICE = 0.008
local CHUNK = 100

--- By a refusal's kind.
local STATUSES = { invalid = 400, forbidden = 403, unknown = 404, busy = 429, failed = 500, unavailable = 503 }

--- A route's answer.
---@param refusal ctouch.Refusal?
---@return integer, table
function reply.refusal(refusal)
    return STATUSES[assert(refusal).kind], { error = refusal.message }
end

--- A route's answer to a request that it cannot decode.
---@param message string?
---@return integer, table
function reply.invalid(message)
    return reply.refusal(select(2, refuse("invalid", message)))
end

--- A function to call often during long work: now and then it lets the loop turn.
---@return fun()
function reply.pacer()
    local began = core.now()
    return function()
        if core.now() - began > SLICE then
            task.sleep(0)
            began = core.now()
        end
    end
end

--- A JSON array of any length, an item a line.
---@param items any[]
---@param convert (fun(item: any): table?)? nil leaves an item out
---@return string
function reply.list(items, convert)
    local chunks, lines, count, breathe = {}, {}, 0, reply.pacer()
    for index = 1, #items do
        local item = items[index]
        if convert then
            item = convert(item)
        end
        if item then
            count = count + 1
            lines[count] = json.encode_unordered(item)
        end
        if count == CHUNK or count > 0 and index == #items then
            chunks[#chunks + 1], count = table.concat(lines, ",\n", 1, count), 0
            breathe()
        end
    end
    chunks[1] = "[" .. (chunks[1] or "")
    chunks[#chunks] = chunks[#chunks] .. "]"
    return table.concat(chunks, ",\n")
end

--- A JSON object with one more member, which is JSON already.
---@param object table not empty
---@param name string
---@param text string
---@return string
function reply.with(object, name, text)
    return json.encode(object, { "ok", "scene" }):sub(1, -2) .. ',"' .. name .. '":' .. text .. "}\n"
end

return reply
