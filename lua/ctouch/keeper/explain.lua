-- Internal. Puts failures into words: what happened, and what to check.
local explain = { CLOSED = "it was closed before the work was done" }

local NAK_REASONS = { [0x01] = "invalid command", [0x02] = "invalid data" }

local LINK_FAILURES = {
    refused = "the connection was refused. Check the port, that control over IP is on, and that no other controller is connected",
    silent = "the host does not answer (%s). Check its address, its network cable and that it is not in standby",
    name = "the name does not resolve (%s). Check its spelling and DNS, or use the IP address",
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

--- For a broadcast that another display would misread.
---@param frame ctouch.Frame
---@param other ctouch.Display
---@return string
function explain.misread(frame, other)
    return ('"%s" was not broadcast: %s on the same line is a %s, which reads those bytes differently. Use a group'):format(
        frame.label,
        other.name,
        other.model
    )
end

--- For a nak, or an ack of another value.
---@param job ctouch.Job
---@param outcome string
---@param value integer
---@return string
function explain.answer(job, outcome, value)
    local label, setting = job.frame.label, job.plan[job.at].setting
    if outcome == "rejected" then
        return ('refused "%s" (%s). Check that it is on and is a %s'):format(
            label,
            explain.nak_reason(value),
            job.display.model
        )
    end
    local confirmed = setting and setting:decode(value) or value
    return ('answered "%s" with %s. Check its menu for a limit or lock'):format(label, confirmed)
end

--- For a timeout, or a link that failed.
---@param job ctouch.Job
---@param outcome string
---@param value any the ID that answered instead, or the link's cause
---@param detail string?
---@return string
function explain.silence(job, outcome, value, detail)
    local line, frame = job.display._line, job.frame
    local once = frame.repeatable and "" or " (not sent again, as it may have arrived)"
    if outcome == "unreachable" then
        return ('"%s" failed%s: %s'):format(
            frame.label,
            value == "lost" and once or "",
            explain.link(line.serial, value, detail)
        )
    end
    local advice = "Check that it is not in standby, its ID, and that control over IP is on"
    if value then
        advice = ("ID %d answered instead: check the ID in its menu"):format(value)
    elseif line.serial then
        advice = ("Check that it is on, its ID, that it runs at %d baud, and the cable"):format(line.baud)
    end
    return ('no answer to "%s"%s. %s'):format(frame.label, once, advice)
end

return explain
