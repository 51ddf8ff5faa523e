-- Internal. The bytes that mean the same on every model.
local protocol = {
    START = 0xA9,
    END = 0x8A,
    ASK = 0xAA, -- as data: report the value instead of setting it
}

local ACK, NAK = 0x41, 0x4E

--- Whether a byte starts or ends a frame, and so cannot be an ID.
---@param byte any
---@return boolean
function protocol.is_delimiter(byte)
    return byte == protocol.START or byte == protocol.END
end

--- The bytes of a display's answer.
---@param nak boolean
---@param id integer
---@param command integer
---@param value integer
---@return string
function protocol.reply(nak, id, command, value)
    return string.char(protocol.START, nak and NAK or ACK, id, command, value, protocol.END)
end

return protocol
