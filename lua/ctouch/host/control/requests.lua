-- A command on the control socket. Its words are those of the first releases, since a command and a
-- host of different versions meet during an upgrade.
local requests = {}

--- By a refusal's kind: the field of the answer. A `problem` is a wrong call, and anything else a `failure`.
local FIELDS = { invalid = "problem", unknown = "problem" }

--- What came of a request.
---@alias ctouch.Answer { report: table?, problem: string?, failure: string?, trace: string? }

local DECODERS = {}

function DECODERS.status(request)
    return "status", request
end

function DECODERS.play(request)
    return "play", { scene = request.scene, on = request.on }
end

function DECODERS.command(request)
    return request.verb == "get" and "get" or "call", request
end

function DECODERS.holds(request)
    if type(request.add) == "table" then
        return "hold", { fields = request.add }
    elseif request.release then
        return "release", { id = request.release }
    end
    return "holds", { counted = true }
end

function DECODERS.token(request)
    if request.revoke then
        return "revoke", { name = request.revoke }
    end
    return request.name and "token" or "tokens", request
end

--- An older host would make a token without its `scenes`, but does not know this word.
DECODERS.token_with_scenes = DECODERS.token

function DECODERS.reload(request)
    return "reload", request
end

function DECODERS.usage()
    return "flush_usage", {}
end

--- The command's name and its arguments. Raises for an unknown request.
---@param request table
---@return string, table
function requests.decode(request)
    local name = request.request or request.scene and "play" or "status" -- an older command names none
    return assert(DECODERS[name], "no request's name")(request)
end

---@param report table?
---@param refusal ctouch.Refusal?
---@return ctouch.Answer
function requests.answer(report, refusal)
    if report then
        return { report = report }
    end
    return { [FIELDS[refusal.kind] or "failure"] = refusal.message }
end

return requests
