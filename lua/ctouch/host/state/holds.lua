-- The holds in the state folder.
local State = require "ctouch.host.state"
local json = require "ctouch.text.json"
local sound = require "ctouch.host.state.sound"

---@class ctouch.StoredHolds
---@field last_id integer the highest that was ever given
---@field holds ctouch.Hold[]

local stored = {}

local NAME, FORMAT, SIZE_MAX = "holds.json", 1, 8 << 20
local OPTIONAL = {
    schedule = "string",
    reason = "string",
    out_of_service = "boolean",
    delay_off = "boolean",
    at_once = "boolean",
    released = "boolean",
}

local function is_moment(value)
    return type(value) == "number" and sound.time(math.floor(value))
end

local function is_hold(hold)
    if type(hold) ~= "table" then
        return false
    end
    for field, kind in pairs(OPTIONAL) do
        if hold[field] ~= nil and type(hold[field]) ~= kind then
            return false
        end
    end
    return math.type(hold.id) == "integer"
        and is_moment(hold.from)
        and (hold["until"] == nil or is_moment(hold["until"]))
        and (hold.on == nil or sound.list(hold.on, sound.text))
end

local function is_sound(data)
    return math.type(data.last_id) == "integer" and sound.list(data.holds, is_hold)
end

local function none()
    return { last_id = 0, holds = {} }
end

--- Raises for a newer format.
---@param state ctouch.State
---@return ctouch.StoredHolds
function stored.read(state)
    return state:read(NAME, is_sound) or none()
end

--- As `read`, from a folder that a host may be using; or nil and why not.
---@param path string
---@return ctouch.StoredHolds?, string?
function stored.peek(path)
    local text, problem = State.peek(path, NAME)
    if not text then
        return not problem and none() or nil, problem
    end
    local data = json.decode(text)
    if type(data) == "table" and data.format == FORMAT and is_sound(data) then
        return data
    end
    return nil, ("%s/%s is damaged, or from a newer ctouch"):format(path, NAME)
end

--- They are on disk when this returns true.
---@param state ctouch.State
---@param data ctouch.StoredHolds
---@return true?, string?
function stored.write(state, data)
    local text = json.encode({ format = FORMAT, last_id = data.last_id, holds = data.holds }, { "format", "id" })
    local ok, problem = nil, "the holds name too many displays; use tags"
    if #text <= SIZE_MAX then
        ok, problem = state:replace(NAME, text .. "\n")
    end
    return ok, not ok and ("cannot write %s/%s: %s"):format(state.path, NAME, problem) or nil
end

return stored
