-- Makes the token `name` (with `on` and `read_only`), revokes the token `revoke`, or lists them.
local State = require "ctouch.host.state"
local core = require "ctouch.core"
local dry = require "ctouch.host.script.dry"
local log = require "ctouch.runtime.log"
local residence = require "ctouch.host.state.residence"
local selector = require "ctouch.site.selector"
local task = require "ctouch.runtime.task"
local tokens = require "ctouch.host.tokens"

--- Seconds, for which another command may have the folder.
local LOCK_PATIENCE, LOCK_PAUSE = 3, 0.02

--- Single names and tags, so that a later script cannot read a comma differently.
local function checked_selectors(site, given)
    local on = {}
    for _, text in ipairs(given) do
        for part in selector.resolve(site, text) and text:gmatch(".+") or (text .. ","):gmatch("%s*([^,]-)%s*,") do
            local displays, problem = selector.resolve(site, part)
            if not displays then
                return nil, problem
            end
            on[#on + 1] = part
        end
    end
    return on
end

local function change(state, fields, on)
    if fields.revoke then
        return tokens.revoke(state, fields.revoke)
    end
    return tokens.add(state, fields.name, on, fields.read_only == true)
end

local function list(from)
    local all, problem = tokens.list(from)
    return all, problem, true
end

local function open_when_free(folder)
    local deadline = core.now() + LOCK_PATIENCE
    local state, problem = State.open(folder)
    while problem and problem:find("^cannot lock") and core.now() < deadline do
        task.sleep(LOCK_PAUSE)
        state, problem = State.open(folder)
    end
    return state, problem
end

local function perform(site, fields)
    local state = assert(residence.state)
    if not (fields.name or fields.revoke) then
        return list(state)
    end
    local on, problem
    if fields.on then
        on, problem = checked_selectors(site, fields.on)
    end
    if problem then
        return nil, problem
    end
    local token, why, failed = change(state, fields, on)
    if token then
        log.info(
            ("command: token %s is %s"):format(token.name, token.token and "made" or "revoked"),
            { event = "token" }
        )
    end
    return token, why, failed
end

--- Only --on needs the script read, so a token can be revoked while the script is broken.
local function alone(options, fields)
    local folder = options.state or State.default_path(options.script)
    if not core.internal.realpath(options.script) then
        return nil, "there is no script " .. options.script
    elseif folder and not (fields.name or fields.revoke) then
        return list(folder)
    elseif folder and fields.revoke and not core.internal.realpath(folder) then
        return nil, "there are no tokens in " .. folder
    end
    local site, on, problem
    if fields.on then
        site, problem = dry.read(options.script, options.arguments, true)
    end
    if site then
        on, problem = checked_selectors(site, fields.on)
    end
    if problem then
        return nil, problem
    end
    local state, unopened = open_when_free(folder)
    if not state then
        return nil, unopened, true
    end
    local ok, token, why, failed = pcall(change, state, fields, on)
    state:close()
    if not ok then
        return nil, token, true
    end
    return token, why, failed
end

---@type ctouch.Request
return { perform = perform, alone = alone }
