-- Internal. --trace: each frame with its time, direction, bytes and meaning.
local Site = require "ctouch.site.site"
local address = require "ctouch.text.address"
local civil = require "ctouch.time.civil"
local core = require "ctouch.core"
local explain = require "ctouch.keeper.explain"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"

local trace = {}

---@param bytes string
---@return string
function trace.hex(bytes)
    return (
        bytes
            :gsub(".", function(byte)
                return ("%02X "):format(byte:byte())
            end)
            :sub(1, -2)
    )
end

---@param model ctouch.Model?
---@param command integer
---@param data integer
---@return string
function trace.request(model, command, data)
    local setting = model and model:setting_at(command)
    if not setting then
        return ("command %02X, data %02X"):format(command, data)
    end
    return setting:label(data)
end

---@param model ctouch.Model?
---@param reply ctouch.core.Reply
---@param asked integer? the command that it may answer under another number
---@return string
function trace.reply(model, reply, asked)
    local setting = model and asked and model:setting_at(asked)
    if not (setting and setting.also_command == reply.command) then
        setting = model and model:setting_at(reply.command)
    end
    local name = setting and setting.name or ("command %02X"):format(reply.command)
    if reply.kind == "nak" then
        return ("nak %s: %s"):format(name, explain.nak_reason(reply.value))
    elseif setting then
        return ("ack %s %s"):format(name, setting:decode(reply.value))
    end
    return ("ack %s, value %02X"):format(name, reply.value)
end

local function identify(line, id)
    local display = Site.active.displays[address.key(line.address, id)]
    local neighbour = display or Site.active:on_line(line)[1]
    return neighbour and neighbour._model, display and display.name or id == 0 and "all" or "ID " .. id
end

---@param line_address string
---@param direction "sent"|"received"
---@param bytes string
---@param meaning string
function trace.write(line_address, direction, bytes, meaning)
    if log.format == "json" then
        return log.info(
            meaning,
            { event = "frame", line = line_address, direction = direction, bytes = trace.hex(bytes) }
        )
    end
    local ms = math.floor(loop.wall() * 1000)
    local arrow = direction == "sent" and "->" or "<-"
    local text = ("%s.%03d %s %s %-17s  %s"):format(
        civil.os_date("%H:%M:%S", ms // 1000),
        ms % 1000,
        line_address,
        arrow,
        trace.hex(bytes),
        meaning
    )
    io.stderr:write(names.printable(text) .. "\n")
end

--- A tap for one line.
---@param line ctouch.Line
---@return fun(direction: string, bytes: string)
function trace.tap(line)
    local decoder, asked = core.decoder(), nil
    return function(direction, bytes)
        local meanings = {}
        if direction == "sent" then
            local _, command, id, data = bytes:byte(1, 4)
            local model, who = identify(line, id)
            asked, meanings[1] = command, who .. ": " .. trace.request(model, command, data)
        else
            for index, reply in ipairs(decoder:feed(bytes)) do
                local model, who = identify(line, reply.id)
                meanings[index] = who .. ": " .. trace.reply(model, reply, asked)
            end
        end
        trace.write(line.address, direction, bytes, meanings[1] and table.concat(meanings, "; ") or "(no whole reply)")
    end
end

return trace
