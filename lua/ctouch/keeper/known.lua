-- Internal. What a display's keeper knows, in the words of its model.
local core = require "ctouch.core"

---@alias ctouch.Phase "on"|"starting"|"stopping"|"standby"|"presumed_standby"|"silent"|"unreachable"|"unknown"

local known = {
    --- What `status` asks for, and a survey keeps fresh.
    SETTINGS = { "power", "input", "volume", "mute" },
}

local internal = core.internal

--- Its phase; whether it is on (false if presumed not); the seconds since an answer or a silence
--- last showed the phase; and whether that is too long ago to trust.
---@param display ctouch.Display
---@return ctouch.Phase, boolean?, number?, boolean
function known.phase(display)
    return internal.known(display._line.core, display.id)
end

--- Has its next answer or silence told as a change, even if it brings none.
---@param display ctouch.Display
function known.await_news(display)
    internal.await_news(display._line.core, display.id)
end

--- A setting's value or nil, and whether it came from our own set rather than from a question.
---@param display ctouch.Display
---@param name string
---@return any, boolean?
function known.value(display, name)
    if name == "power" then
        local phase, power = known.phase(display)
        return power, phase == "starting" or phase == "stopping"
    end
    local setting = display._model:setting(name)
    if not setting then
        return nil
    end
    local code, was_set = internal.value(display._line.core, display.id, setting.command)
    return code and setting:decode(code), was_set
end

--- The settings that were asked for after a date, as { date, name, value } each.
---@param display ctouch.Display
---@param after integer
---@return { [1]: integer, [2]: string, [3]: any }[]?
function known.claims(display, after)
    local flat, off_date = internal.claims(display._line.core, display.id, after)
    if not flat then
        return nil
    end
    local claims = { off_date and { off_date, "power", false } or nil }
    for at = 1, #flat, 3 do
        local setting = display._model:setting_at(flat[at])
        claims[#claims + 1] = setting and { flat[at + 2], setting.name, setting:decode(flat[at + 1]) }
    end
    return claims
end

--- The newest value that was asked for, by setting. A power-off ends all that is older.
---@param display ctouch.Display
---@return table<string, any>
function known.wishes(display)
    local claims, wishes = known.claims(display, math.mininteger) or {}, {}
    local ended = math.mininteger
    table.sort(claims, function(a, b)
        return a[1] < b[1] or a[1] == b[1] and a[3] == false and b[3] ~= false
    end)
    for _, claim in ipairs(claims) do
        ended = claim[2] == "power" and claim[3] == false and claim[1] or ended
    end
    for _, claim in ipairs(claims) do
        if claim[1] >= ended then
            wishes[claim[2]] = claim[3]
        end
    end
    return wishes
end

return known
