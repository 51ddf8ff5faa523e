-- Internal. Durations: seconds, or text such as "500ms", "1h30m" and "-5m".
local names = require "ctouch.text.names"

local duration = {}

local UNITS = { ms = 0.001, s = 1, sec = 1, m = 60, min = 60, h = 3600, d = 86400 }
local LONGEST = 3660 * 86400
--- Bytes. The patterns below take quadratic time.
local TEXT_MAX = 100

local function from_text(text)
    if #text > TEXT_MAX then
        return nil
    end
    local sign, rest = text:lower():match("^%s*([+-]?)(.-)%s*$")
    local total = rest:find("^[%d.]+$") and tonumber(rest)
    if not total then
        total = 0
        local left = rest:gsub("([%d.]+)%s*(%a+)%s*", function(amount, unit)
            if tonumber(amount) and UNITS[unit] then
                total = total + tonumber(amount) * UNITS[unit]
                return ""
            end
        end)
        if left ~= "" or rest == "" then
            return nil
        end
    end
    return sign == "-" and -total or total
end

--- Seconds, or nil and why not.
---@param what string
---@param value any
---@param least number? default 0
---@param most number? default ten years
---@return number?, string?
function duration.parse(what, value, least, most)
    local seconds = type(value) == "string" and from_text(value) or value
    least, most = least or 0, most or LONGEST
    if type(seconds) ~= "number" or seconds ~= seconds then
        return nil,
            ('%s must be seconds or text such as "500ms", "15m" or "2h", not %s'):format(what, names.show(value))
    elseif seconds < least then
        return nil, ("%s must be at least %g s, not %s"):format(what, least, names.show(value))
    elseif seconds > most then
        return nil, ("%s must be at most %.0f s, not %s"):format(what, most, names.show(value))
    end
    return seconds
end

return duration
