-- Internal. Puts failures into words: what happened, and what to check.
local address = require "ctouch.text.address"
local core = require "ctouch.core"

local explain = {
    CLOSED = "it was closed before the work was done",
    MISSED_OFF = {
        reason = "it missed its power-off while it did not answer, and came back on. Switch it off, or raise catch_up",
        cause = "it missed its power-off",
    },
}

local NAK_REASONS = { [0x01] = "invalid command", [0x02] = "invalid data" }

local LINK_FAILURES = {
    refused = "the connection was refused. Check the port, that control over IP is on, and that no other controller is connected",
    silent = "the host does not answer (%s). Check its address, its network cable and that it is not in standby",
    name = "the name does not resolve (%s). Check its spelling and DNS, or use the IP address",
    gone = "its name no longer resolves (%s). Check its network cable, and that it is not in standby",
    lost = "the connection was lost (%s). Check the network, and that no other controller is connected",
    missing = "the serial port does not exist. Check that the adapter is plugged in; `ctouch-run scan` lists the ports",
    denied = "permission to open the serial port was denied. Add the user to the dialout group, and log in again",
    busy = "the serial port is in use by another process. Stop that, or another ctouch-run; `fuser -v` names it",
    not_serial = "this is not a serial port. `ctouch-run scan` lists the ports",
    other = "it cannot be reached (%s). Check the address and this machine's network",
}
local SERIAL_FAILURES = {
    lost = "the serial port went away. Check the adapter and its USB cable",
    other = "the serial port cannot be opened (%s). Check the adapter",
}

---@param code integer
---@return string
function explain.nak_reason(code)
    return NAK_REASONS[code] or ("reason %02X"):format(code)
end

--- Why a link failed, by the core's cause and text.
---@param serial boolean
---@param cause string
---@param detail string?
---@return string
function explain.link(serial, cause, detail)
    return (serial and SERIAL_FAILURES[cause] or LINK_FAILURES[cause]):format(detail)
end

--- How a message names a display.
---@param display ctouch.Display
---@return string
function explain.subject(display)
    local where = ("%s, ID %d"):format(display._line.address, display.id)
    return display.name == display._key and where or ("%s (%s)"):format(display.name, where)
end

--- A reason, with the display that it is about.
---@param display ctouch.Display
---@param reason string
---@return string
function explain.message(display, reason)
    return explain.subject(display) .. ": " .. reason
end

--- What a keeper tells of a failure; src/keeper/order.h has the troubles.
---@class ctouch.Fault
---@field trouble string
---@field code string
---@field command integer
---@field data integer
---@field value integer
---@field stranger integer? another ID that answered
---@field cause string? of a link that failed
---@field detail string?
---@field unheard boolean? of a power-off that met the same silence as all else
---@field words integer? of one that was restored

local function label(display, fault, operation)
    local setting = display._model:setting_at(fault.command)
    if not setting or operation and operation.verb == "raw" and operation.command == fault.command then
        return ("raw %02X %02X"):format(fault.command, fault.data)
    end
    return setting:label(fault.data)
end

--- Each gets the display, the fault, and the operation that it ended if that is known.
local TROUBLES = {}

function TROUBLES.refused(display, fault, operation)
    local what, setting = label(display, fault, operation), display._model:setting_at(fault.command)
    if fault.code == "rejected" then
        return ('refused "%s" (%s). Check that it is on and is a %s'):format(
            what,
            explain.nak_reason(fault.value),
            display.model
        )
    end
    local confirmed = fault.value
    if setting then
        confirmed = setting:decode(fault.value)
    end
    return ('answered "%s" with %s. Check its menu for a limit or lock'):format(what, confirmed)
end

function TROUBLES.unanswered(display, fault, operation)
    local line, what = display._line, label(display, fault, operation)
    local sent_once = operation and operation.once and operation.command == fault.command
    local once = sent_once and " (not sent again, as it may have arrived)" or ""
    if fault.cause then
        return ('"%s" failed%s: %s'):format(
            what,
            fault.cause == "lost" and once or "",
            explain.link(line.serial, fault.cause, fault.detail)
        )
    end
    local advice = "Check that it is not in standby, its ID, and that control over IP is on"
    if fault.stranger then
        advice = ("ID %d answered instead: check the ID in its menu"):format(fault.stranger)
    elseif line.serial then
        advice = ("Check that it is on, its ID, that it runs at %d baud, and the cable"):format(line:baud())
    elseif display._gateway then
        advice = "Check that it is on, its ID, the converter's baud rate, and the serial lead"
    end
    return ('no answer to "%s"%s. %s'):format(what, once, advice)
end

local function destinations(sent, port)
    local places, interfaces = {}, {}
    for _, index in ipairs(sent) do
        interfaces[#interfaces + 1] = core.internal.interface_name(index)
    end
    if sent[1] then
        local on = interfaces[1] and " on " .. table.concat(interfaces, " and ") or ""
        places[1] = address.join(address.WAKE_ADDRESS, port) .. on
    end
    places[#places + 1] = sent.address and address.join(sent.address, port)
    return table.concat(places, ", and to ")
end

local function describe_packets(target, timeout)
    local port, sent = target.port or address.WAKE_PORT, target.sent
    local to = address.join(target.port and target.host or address.WAKE_ADDRESS, port)
    -- What went out longer before the last failure belongs to an earlier power-on.
    if sent and (target.failed_at or sent.at) - sent.at <= timeout then
        to = destinations(sent, port)
    elseif target.problem then
        return ("no Wake-on-LAN packet could be sent to %s (%s). Check `wake`"):format(to, target.problem)
    end
    return ("Wake-on-LAN packets went to %s. Check `mac`, that Wake-on-LAN is on in its menu, and that `wake` reaches its subnet"):format(
        to
    )
end

function TROUBLES.not_woken(display, fault)
    local silence = TROUBLES.unanswered(display, fault)
    if display._wake then
        return ("it did not wake within %g s: %s; %s"):format(
            display._wake_timeout,
            describe_packets(display._wake, display._wake_timeout),
            silence
        )
    elseif display:_on_own_port() and not fault.stranger and fault.cause ~= "name" then
        return silence .. ". A display in standby wakes over the network only by Wake-on-LAN, which needs its `mac`"
    end
    return silence
end

function TROUBLES.not_started(display)
    return ("it was told to power on, but did not answer within %g s. Check it, or raise wake_timeout"):format(
        display._wake_timeout
    )
end

function TROUBLES.still_in_standby(display)
    return ("it is still in standby after %g s. Check its power settings"):format(display._wake_timeout)
end

function TROUBLES.still_on(display, fault)
    return ('no answer to "%s", and it still says that it is on. Check its menu for a lock'):format(
        label(display, fault)
    )
end

function TROUBLES.speed_unknown(display, fault)
    return ('no answer at either speed after "%s", so the port keeps its own. `ctouch-run scan` finds the display'):format(
        label(display, fault)
    )
end

function TROUBLES.speed_refused(display, fault)
    local baud = display._model:setting_at(fault.command):decode(fault.data)
    return ("it runs at %d baud now, which the port cannot (%s)"):format(baud, fault.detail)
end

--- Only the operation knows why, so the reason is kept for when the keeper tells of it later.
function TROUBLES.lacked(display, _, operation)
    display._lacked = operation and operation.reason or display._lacked
    return display._lacked or "it was asked for something that its model lacks"
end

function TROUBLES.dismissed()
    return explain.CLOSED
end

function TROUBLES.crowded()
    return "too many requests are waiting on its line"
end

--- Displays that fail together mostly do so for one reason, and then share one copy of its text.
local last_reason = ""

---@param display ctouch.Display
---@param fault ctouch.Fault
---@param operation ctouch.Operation?
---@return string
function explain.fault(display, fault, operation)
    local reason = TROUBLES[fault.trouble](display, fault, operation)
    if reason ~= last_reason then
        last_reason = reason
    end
    return last_reason
end

local LINK_CAUSES = {
    refused = "the connection was refused",
    silent = "no answer from the network address",
    name = "the name does not resolve",
    gone = "the name no longer resolves",
    lost = "the connection was lost",
    missing = "the serial port does not exist",
    denied = "no permission to open the serial port",
    busy = "the serial port is in use",
    not_serial = "not a serial port",
    other = "it cannot be reached",
}
local CAUSES = {
    refused = "it refused a setting",
    unanswered = "no answer",
    not_woken = "it did not wake",
    not_started = "it did not finish starting",
    still_in_standby = "it stayed in standby",
    still_on = "it stayed on",
    speed_unknown = "no answer after a change of baud rate",
    speed_refused = "the port cannot run at its baud rate",
    lacked = "its model lacks what was asked",
    dismissed = explain.CLOSED,
    crowded = "too many requests on its line",
}

--- A few words that are the same for all failures of one cause, whichever display or request met it.
---@param display ctouch.Display
---@param fault ctouch.Fault
---@return string
function explain.cause(display, fault)
    if fault.trouble ~= "unanswered" and fault.trouble ~= "not_woken" then
        return CAUSES[fault.trouble]
    elseif fault.stranger then
        return "another ID answered"
    elseif display._line.serial and fault.cause == "lost" then
        return "the serial port went away"
    end
    return LINK_CAUSES[fault.cause] or CAUSES[fault.trouble]
end

return explain
