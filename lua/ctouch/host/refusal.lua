-- Why a command was not carried out. Each door has one table from the kinds to its own statuses.
local secrets = require "ctouch.text.secrets"

---@alias ctouch.RefusalKind
---| "invalid" # the request is wrong
---| "unknown" # what it names does not exist
---| "forbidden"
---| "busy" # the asker has too much under way
---| "unavailable" # for now, and for all
---| "failed" # the request was right

---@class ctouch.Refusal
---@field kind ctouch.RefusalKind
---@field message string

--- Returns nil and the refusal, as a function that fails does.
---@param kind ctouch.RefusalKind
---@param message any
---@return nil, ctouch.Refusal
return function(kind, message)
    return nil, { kind = kind, message = secrets.scrub(tostring(message)) }
end
