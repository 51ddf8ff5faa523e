-- What a command can have done for a script, by its host or without one. Each is a file in this folder.

--- Fields and reports cross the control socket as JSON. Both functions give a report; or nil, why
--- not, and true if the call was right but could not be carried out.
---@class ctouch.Request
---@field perform fun(site: ctouch.Site, fields: table, progress: ctouch.Progress?): table?, string?, boolean?
---@field alone (fun(options: table, fields: table): table?, string?, boolean?)? replaces `perform` when no host runs

--- What came of a request: a report, a `problem` (a wrong call) or a `failure`.
---@alias ctouch.Answer { report: table?, problem: string?, failure: string?, trace: string? }

local requests = {}

--- Raises for an unknown name.
---@param name string
---@return ctouch.Request
function requests.named(name)
    return require("ctouch.host.control.requests." .. assert(name:match("^[%l_]+$"), "no request's name"))
end

--- Takes the results of a request's function.
---@param report table?
---@param why string?
---@param failed boolean?
---@return ctouch.Answer
function requests.answer(report, why, failed)
    return report and { report = report } or { [failed and "failure" or "problem"] = why }
end

return requests
