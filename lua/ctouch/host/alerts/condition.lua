-- A display's status, or a trouble of the host, as an alert tells of it.
local core = require "ctouch.core"
local explain = require "ctouch.keeper.explain"
local failures = require "ctouch.keeper.failures"
local names = require "ctouch.text.names"
local status = require "ctouch.site.status"
local troubles = require "ctouch.host.troubles"

---@alias ctouch.Condition
---| "failing"
---| "well"
---| "unheard" # it does not fail, and has not shown that it is well
---| "cleared" # it is out of service, which has ended its failures without an answer
---| "excused" # nothing is to be told of it for now

local condition = {}

local TEXT_MAX = 400
local OUTAGE = {
    code = "outage",
    reason = "an outage: it fell silent together with others, unasked. Check their switch, cable and power",
}

local record = {} ---@type ctouch.Status reused

local function short(text)
    text = names.printable(text)
    local cut = #text > TEXT_MAX and utf8.offset(text, TEXT_MAX + 1)
    if cut and cut <= #text then
        return text:sub(1, cut - 1) .. "..."
    end
    return text
end

---@param name string a display's
---@return string
function condition.key(name)
    return "display " .. names.printable(names.label(name))
end

local function subject_of(display, key, error)
    local about = short(explain.subject(display))
    return { key = key, name = display.name, code = error.code, about = about, reason = short(error.reason) }
end

--- While it is failing, also what to tell, and for how many seconds it has been.
---@param display ctouch.Display
---@param key string
---@param tells_of_outages boolean?
---@return ctouch.Condition, ctouch.Subject?, number?
function condition.of_display(display, key, tells_of_outages)
    local now = status.of(display, record)
    if now.health == "out_of_service" then
        local _, _, stands = failures.summary(display)
        return stands and "excused" or "cleared"
    elseif now.unchecked then
        return "excused"
    elseif now.health == "failed" then
        local subject = subject_of(display, key, now.error)
        subject.outlasts_answers = now.failure ~= "no_answer" or nil
        return "failing", subject, now.failing_for
    elseif now.outage and tells_of_outages and now.state ~= "unknown" then
        return "failing", subject_of(display, key, OUTAGE), core.now() - now.outage.began
    end
    return now.health --[[@as ctouch.Condition]]
end

---@param key string of the event "trouble"
---@param told ctouch.Subject?
---@return ctouch.Condition, ctouch.Subject?, number?
function condition.of_trouble(key, told)
    local trouble = troubles.by_key()[key]
    if trouble then
        local reason = short(trouble.message)
        return "failing", { key = key, kind = trouble.kind, name = trouble.name, reason = reason }, 0
    elseif told and troubles.is_untried(key, told.name) then
        return "unheard"
    end
    return "well"
end

return condition
