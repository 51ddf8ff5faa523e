-- Whether a display or a trouble of the host is failing, is well, or has yet to show which.
local core = require "ctouch.core"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local names = require "ctouch.text.names"
local troubles = require "ctouch.host.troubles"

---@alias ctouch.Condition "failing"|"well"|"unsure"|"excused"

local condition = {}

local TEXT_MAX = 400
local ANSWERING = { on = true, standby = true, stopping = true }
local REFUSALS = { rejected = true, mismatch = true, unsupported = true }
--- Seconds for which a refused scene is waited for, in case it is never played again.
local REFUSAL_LAPSES = 8 * 86400

local began = core.now()
--- By key: when it was last seen failing, and the kinds of scene that a display has taken since.
local records = {} ---@type table<string, { failed: number, on: boolean?, off: boolean?, any: boolean? }>

local function short(text)
    text = names.printable(text)
    local cut = utf8.offset(text, TEXT_MAX + 1)
    return cut and cut <= #text and text:sub(1, cut - 1) .. "..." or text
end

--- A script's error may quote the script.
local function without_secrets(text, site)
    for _, alert in ipairs(site.alerts) do
        text = (alert.password or "") ~= "" and text:gsub(alert.password:gsub("%p", "%%%0"), "...") or text
    end
    return (text:gsub("(%a://)%S+", "%1..."):gsub(" near '[\"'].*", ""))
end

---@param name string a display's
---@return string
function condition.key(name)
    return "display " .. names.printable(names.label(name))
end

--- Call it for each display that has taken a scene.
---@param display ctouch.Display
function condition.note_success(display)
    local key = condition.key(display.name)
    local record = records[key] or { failed = began }
    records[key], record.any, record[known.phase(display) == "on" and "on" or "off"] = record, true, true
end

local function failure_of(display, key, phase)
    local fault = known.error(display) or { code = "unreachable", message = "it does not answer" }
    local _, named = fault.message:find(display.name .. ": ", 1, true)
    local refuses = ANSWERING[phase] and REFUSALS[fault.code]
    return {
        key = key,
        name = display.name,
        code = fault.code,
        message = short(named == #display.name + 2 and fault.message:sub(named + 1) or fault.message),
        refused = refuses and (known.wishes(display).power == false and "off" or "on") or nil,
    }
end

--- Only an answer makes it well. One that refuses the morning's scene is not mended by taking the evening's.
---@param display ctouch.Display
---@param told ctouch.Subject? its failure, if that has been told
---@return ctouch.Condition, ctouch.Subject?
function condition.of_display(display, told)
    if held.is_out_of_service(display) then
        return "excused"
    end
    local key, phase, failed = condition.key(display.name), known.phase(display)
    if failed then
        records[key] = { failed = core.now() }
        return "failing", failure_of(display, key, phase)
    end
    local record = records[key] or { failed = began }
    if not display._confirm then
        return record.any and "well" or "unsure"
    end
    local owes = told and told.refused and not record[told.refused] and core.now() < record.failed + REFUSAL_LAPSES
    return ANSWERING[phase] and not owes and "well" or "unsure"
end

---@param site ctouch.Site
---@param key string of the event "trouble"
---@param told ctouch.Subject?
---@return ctouch.Condition, ctouch.Subject?
function condition.of_trouble(site, key, told)
    local trouble = troubles.by_key()[key]
    if trouble then
        local message = short(without_secrets(trouble.message, site))
        return "failing", { key = key, kind = trouble.kind, name = trouble.name, message = message }
    end
    local untried = told and troubles.is_untried(key, told.name)
    return untried and "unsure" or "well"
end

return condition
