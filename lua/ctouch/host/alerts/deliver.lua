-- One try at handing news to an alert's receiver.
local formats = require "ctouch.host.alerts.formats"
local loop = require "ctouch.runtime.loop"
local transfer = require "ctouch.runtime.transfer"

---@class ctouch.Delivery
---@field problem string? why not everybody has it
---@field again boolean? another try may help
---@field wait number? seconds for which the receiver wants to be left alone
---@field left string[]? the recipients to try again, if not all

local TIMEOUT, ANSWER_MAX = 30, 64 << 10

local function judge_post(answer)
    local status = answer.status
    if status // 100 == 2 then
        return {}
    end
    local advice = status // 100 == 3 and ", a redirect, which is not followed: give the final address" or ""
    return {
        problem = ("the server answers HTTP %d%s"):format(status, advice),
        again = true,
        wait = tonumber((answer.headers["retry-after"] or ""):match("^%d+$")),
    }
end

local function judge_mail(answer, to)
    local left, refused, code = {}, 0, nil
    for index, reply in ipairs(answer.recipients) do
        if reply >= 400 then
            refused, code = refused + 1, reply
            left[#left + 1] = reply < 500 and to[index] or nil
        end
    end
    return {
        problem = code and ("the server refuses %d of the %d recipients (SMTP %d)"):format(refused, #to, code),
        again = left[1] ~= nil,
        left = left,
    }
end

--- Calls `on_end` in a later turn.
---@param alert ctouch.Alert
---@param news ctouch.News
---@param only string[]? some of its recipients
---@param on_end fun(delivery: ctouch.Delivery)
return function(alert, news, only, on_end)
    local to = only or alert.to
    local started, failure = pcall(function()
        local body, content_type = formats[alert.format](news, alert)
        transfer.start({
            url = alert.url,
            body = body,
            headers = content_type and { "Content-Type: " .. content_type, "Expect:" },
            from = alert.from,
            to = to,
            username = alert.username,
            password = alert.password,
            ca = alert.ca,
            timeout = TIMEOUT,
            limit = ANSWER_MAX,
        }, function(answer, problem)
            on_end(answer and (to and judge_mail or judge_post)(answer, to) or { problem = problem, again = true })
        end)
    end)
    if not started then
        loop.after(0, on_end, { problem = tostring(failure), again = true })
    end
end
