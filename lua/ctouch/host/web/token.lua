-- The full token: the secret that gives an HTTP client every display.
local State = require "ctouch.host.state"
local Tokens = require "ctouch.host.tokens"

local NAME, SIZE_MAX = "token", 512

local function is_usable(token)
    return token and #token <= SIZE_MAX and token:find("^[!-~]+$")
end

--- The token, which it makes if need be, and where a user finds it. Raises if there can be none.
---@param host ctouch.Host
---@return string, string
return function(host)
    local folder = host.folder
    local given = os.getenv("CTOUCH_TOKEN")
    if given then
        if not is_usable(given) then
            error(("CTOUCH_TOKEN must be 1 to %d ASCII characters, without spaces"):format(SIZE_MAX), 0)
        end
        return given, "CTOUCH_TOKEN"
    end
    -- A simulation keeps no state, and takes only its tokens from the folder.
    local state, stored, problem, may_be_sound = host.state, nil, nil, nil
    if state then
        stored, problem, may_be_sound = state:load(NAME, SIZE_MAX + 2)
    elseif folder then
        stored, problem, may_be_sound = State.peek(folder, NAME, SIZE_MAX + 2)
    end
    if may_be_sound then
        error(problem .. "; give it to this user, or set CTOUCH_TOKEN", 0)
    end
    stored = stored and stored:match("^%s*(.-)%s*$")
    if stored and is_usable(stored) then
        return stored, folder .. "/" .. NAME
    end
    if not state then
        state, problem = State.open(folder)
    end
    local token = Tokens.generate()
    if state then
        problem = select(2, state:replace(NAME, token .. "\n"))
    end
    if state and state ~= host.state then
        state:close()
    end
    if problem then
        error(("cannot store a token (%s); set CTOUCH_TOKEN"):format(problem), 0)
    end
    return token, folder .. "/" .. NAME
end
