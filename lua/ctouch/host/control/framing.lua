-- The control socket's framing: one JSON object a line.
local json = require "ctouch.text.json"

local framing = { SOCKET = "control.sock" }

--- Whether it could be queued.
---@param stream table
---@param message table
---@return boolean
function framing.send(stream, message)
    return stream:write(json.encode(message) .. "\n")
end

--- Returns a function that takes bytes, and gives the messages that they complete; or nil for a
--- line that is too long or no JSON object.
---@param limit integer
---@return fun(bytes: string): table[]?
function framing.reader(limit)
    local pieces, size = {}, 0
    return function(bytes)
        local messages = {}
        for piece, ending in bytes:gmatch("([^\n]*)(\n?)") do
            pieces[#pieces + 1], size = piece, size + #piece
            local message = ending ~= "" and json.decode(table.concat(pieces))
            if size > limit or ending ~= "" and type(message) ~= "table" then
                return nil
            elseif message then
                messages[#messages + 1], pieces, size = message, {}, 0
            end
        end
        return messages
    end
end

return framing
