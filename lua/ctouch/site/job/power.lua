-- Internal. Powering on and off.
local Job = require "ctouch.site.job"
local Waking = require "ctouch.site.job.waking"
local explain = require "ctouch.keeper.explain"
local loop = require "ctouch.runtime.loop"

local power = {}

local POLL_RETRIES = 2
local STANDBY_PAUSE = 1

local is_silence = Job.is_silence

local function is_wanted(job, outcome, value)
    return outcome == "ok" and value == job.plan[job.at].frame.data
end

local function awake(job)
    local waking = job.waking
    waking:stop()
    -- A display may answer for its power before it takes anything else.
    Job.set_busy(job.display, (waking.told or waking.packets > 0) and Waking.AFTERMATH or nil)
    job:confirmed(job.plan[job.at].setting, true)
    job:advance()
end

local function fail_to_wake(job, outcome, value, detail)
    local display, waking = job.display, job.waking
    local reason = explain.silence(job, outcome, value, detail)
    local stranger = outcome == "timeout" and value
    if waking.starting and not stranger then
        reason = ("it was told to power on, but did not answer within %g s. Check it, or raise wake_timeout"):format(
            display._wake_timeout
        )
    elseif display._wake then
        reason = ("it did not wake within %g s: %s; %s"):format(
            display._wake_timeout,
            waking:describe_packets(),
            reason
        )
    elseif job:on_own_port() and not stranger and value ~= "name" then
        reason = reason .. ". A display in standby wakes over the network only by Wake-on-LAN, which needs its `mac`"
    end
    job:give_up(outcome, reason)
end

local on_power_asked

local function poll(job)
    job.timer = nil
    job:send(job.plan[job.at].setting.ask, on_power_asked, POLL_RETRIES, true)
end

local function on_silence(job, outcome, value, detail)
    local waking = job.waking
    if waking:has_time() and (waking.starting or job.display._wake or Job.is_busy(job.display)) then
        poll(job)
    else
        fail_to_wake(job, outcome, value, detail)
    end
end

local function on_told_to_start(job, outcome, value, detail)
    local waking = job.waking
    if is_silence(outcome) then
        -- One that has just said "standby" and now says nothing is starting: only its ack was lost.
        waking.starting = waking.starting or waking.said_standby
        on_silence(job, outcome, value, detail)
    elseif outcome == "ok" or outcome == "mismatch" and not waking.said_standby then
        -- After an unanswered question, "off" may be its late answer.
        waking.starting = outcome == "ok"
        poll(job)
    else
        waking:stop()
        job:reject(outcome, value)
    end
end

local function tell_to_start(job)
    job.timer = nil
    local first = not job.waking.told
    job.waking.told = true
    -- With the first question, a silent display gets the usual number of tries.
    local retries = first and not job.answered and math.max(job.display._retries - 1, 0) or nil
    job:send(job.plan[job.at].frame, on_told_to_start, retries, not job.answered or not first)
end

function on_power_asked(job, outcome, value, detail)
    local waking = job.waking
    if is_wanted(job, outcome, value) or outcome == "rejected" and waking.starting then
        return awake(job)
    end
    waking.said_standby = waking.said_standby or outcome == "ok"
    waking:hurry()
    local hopeless = value == "silent" or value == "name" -- these have had their time
    if not waking.told and not hopeless then
        tell_to_start(job)
    elseif is_silence(outcome) then
        on_silence(job, outcome, value, detail)
    elseif waking:has_time() then
        job.timer = loop.after(STANDBY_PAUSE, tell_to_start, job)
    else
        job:give_up(
            "mismatch",
            ("it is still in standby after %g s. Check its power settings"):format(job.display._wake_timeout)
        )
    end
end

local function on_sent_blind(job, outcome, value, detail)
    if outcome == "sent" then
        job.waking:stop()
        job:advance()
    elseif job.display._wake and job.waking:has_time() then
        job:send(job.frame, on_sent_blind)
    else
        fail_to_wake(job, outcome, value, detail)
    end
end

--- Powers on, and waits until the display says that it is on.
---@param job ctouch.Job
---@param operation ctouch.Operation
function power.on(job, operation)
    Waking.begin(job)
    if job.display._confirm then
        job:send(operation.setting.ask, on_power_asked, 0)
    else
        job.waking:hurry()
        job:send(operation.frame, on_sent_blind)
    end
end

local function on_told_to_stop(job, outcome, value, detail)
    if outcome == "ok" then
        job:confirmed(job.plan[job.at].setting, false)
    end
    if outcome == "ok" or outcome == "sent" then
        job:advance()
    elseif job.may_presume_off and job:on_own_port() and job.answered and outcome == "unreachable" then
        job:stop("presumed_off") -- its network port may go down before the ack leaves
    else
        job.answered = job.answered and not is_silence(outcome)
        job:reject(outcome, value, detail)
    end
end

local function on_asked_before_stop(job, outcome, value, detail)
    if is_silence(outcome) then
        job:reject(outcome, value, detail)
    elseif is_wanted(job, outcome, value) then
        on_told_to_stop(job, outcome)
    else
        job:send(job.plan[job.at].frame, on_told_to_stop)
    end
end

---@param job ctouch.Job
---@param operation ctouch.Operation
function power.off(job, operation)
    if job.display._confirm then
        job:send(operation.setting.ask, on_asked_before_stop)
    else
        job:send(operation.frame, on_told_to_stop)
    end
end

return power
