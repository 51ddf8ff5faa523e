-- ctouch-run raw: sends bytes as the vendor prints them, and decodes the reply.
local common = require "ctouch.host.cli.common"
local core = require "ctouch.core"
local line = require "ctouch.site.line"
local names = require "ctouch.text.names"
local protocol = require "ctouch.model.protocol"
local target = require "ctouch.host.cli.target"
local trace = require "ctouch.host.cli.trace"

local raw = {}

---@param parser table
function raw.describe(parser)
    parser:description("Sends one request as it is, and decodes the reply.")
    parser
        :argument(
            "hex",
            'A frame such as "A9 13 01 AA 8A" or "0xA9 0x13 0x01 0xAA 0x8A", or just the command and the data.'
        )
        :args("+")
    target.describe(parser)
    parser:epilog("Example:\n   ctouch-run raw A9 11 01 AA 8A --model canvas --serial /dev/ttyUSB0")
end

local function read_bytes(text)
    local bytes = {}
    for word in text:lower():gsub("[0\\]x", " "):gmatch("[^%s,:;$-]+") do
        local digits = word:match("^(%x+)h?$")
        if not digits or #digits % 2 == 1 and #digits > 1 then
            error(("%s is not hexadecimal bytes"):format(names.show(word)), 0)
        end
        for pair in digits:gmatch("..?") do
            bytes[#bytes + 1] = tonumber(pair, 16)
        end
    end
    return bytes
end

--- The command, the data, and the ID if there is one: the vendor's tables leave that cell empty.
local function read_frame(text)
    local bytes = read_bytes(text)
    if #bytes == 2 then
        return bytes[1], bytes[2]
    elseif (#bytes == 4 or #bytes == 5) and bytes[1] == protocol.START and bytes[#bytes] == protocol.END then
        return bytes[2], bytes[#bytes - 1], #bytes == 5 and bytes[3] or nil
    end
    error("a request is A9 COMMAND ID DATA 8A, or just COMMAND DATA", 0)
end

--- Returns a table that fills with the display's last nak, and its last ack of each value.
local function overhear(display)
    local replies, decoder, used = {}, core.decoder(), display._line
    line.listen(used, function(direction, bytes)
        for _, reply in ipairs(direction == "received" and decoder:feed(bytes) or {}) do
            if reply.id == display.id then
                replies[reply.kind == "nak" and "nak" or reply.value] = reply
            end
        end
    end)
    return replies
end

local function prepare(options)
    local command, data, id = read_frame(table.concat(options.hex, " "))
    if id and options.id and target.number(options.id) ~= id then
        error(("the frame has ID %d, and --id says %s"):format(id, options.id), 0)
    end
    options.id, options.no_confirm = id and tostring(id) or options.id, options.no_confirm or id == 0
    return target.declare(options), command, data
end

---@param options table
---@return integer
function raw.run(options)
    local ok, display, command, data = pcall(prepare, options)
    if not ok then
        return common.refuse(display)
    end
    local replies = overhear(display)
    local value, message, code = display:raw(command, data)
    local result = {
        display = display.name,
        status = code and "failed" or value == true and "unconfirmed" or "ok",
        code = code,
        message = message,
    }
    local reply = code == "rejected" and replies.nak or math.type(value) and replies[value]
    if not reply then
        return target.conclude(result, not code and result.status or nil, options.json)
    elseif not code and data ~= protocol.ASK and value ~= data then
        result.status, result.code = "failed", "mismatch"
        result.message = ("%s: acknowledged %02X, not %02X"):format(display, value, data)
    end
    result.value, result.meaning = value, trace.reply(display._model, reply, command)
    result.reply = trace.hex(protocol.reply(reply.kind == "nak", reply.id, reply.command, reply.value))
    return target.conclude(result, result.reply .. "  " .. result.meaning, options.json)
end

return raw
