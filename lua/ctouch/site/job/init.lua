-- Internal. A job takes one display through a plan: a list of operations, one request at a time.
-- Jobs are state machines rather than tasks, so that a fleet needs no coroutine for each display.
local core = require "ctouch.core"
local explain = require "ctouch.keeper.explain"
local loop = require "ctouch.runtime.loop"

---@class ctouch.Operation
---@field run fun(job: ctouch.Job, operation: ctouch.Operation)
---@field frame ctouch.Frame?
---@field setting ctouch.Setting?
---@field value any
---@field reads boolean?
---@field broadcast boolean? goes out with ID 0
---@field reason string? why it is unsupported

---@alias ctouch.Step fun(job: ctouch.Job, outcome: string, value: any, detail: string?)

--- Is told what jobs learn about displays.
---@class ctouch.Observer
---@field confirmed fun(job: ctouch.Job, setting: string, value: any)
---@field failed fun(job: ctouch.Job, code: string)
---@field presumed_off fun(job: ctouch.Job)

---@class ctouch.Job
---@field display ctouch.Display
---@field on_done fun(job: ctouch.Job, had_plan: boolean) called when a plan ends or the job is stopped
---@field plan ctouch.Operation[]? nil between plans
---@field sibling ctouch.Job?
---@field at integer
---@field frame ctouch.Frame
---@field on_reply ctouch.Step
---@field ticket integer?
---@field timer ctouch.Timer?
---@field waking ctouch.Waking?
---@field old_baud integer?
---@field background boolean? yields to other jobs, and tries only once
---@field may_presume_off boolean? silence is what the scene is after
---@field answered boolean?
---@field value any of the last read
---@field values table<string, any>? set it to collect every read
---@field code string?
---@field reason string?
---@field ended "given_up"|"presumed_off"|"superseded"|nil
local Job = {
    observer = nil, ---@type ctouch.Observer?
}
Job.__index = Job

local now = core.now

local NO_POLICY = {}

--- Whether an outcome of the core means that no answer came.
---@param outcome string
---@return boolean
function Job.is_silence(outcome)
    return outcome == "timeout" or outcome == "unreachable"
end

--- Notes that a display may be deaf for a while, or with nil that it is not.
---@param display ctouch.Display
---@param seconds number?
function Job.set_busy(display, seconds)
    local line = display._line
    if seconds or line.busy_until then
        line.busy_until = line.busy_until or {}
        line.busy_until[display.id] = seconds and now() + seconds
    end
end

---@param display ctouch.Display
---@return boolean
function Job.is_busy(display)
    local busy_until = display._line.busy_until
    local deadline = busy_until and busy_until[display.id]
    return deadline ~= nil and now() < deadline
end

---@param display ctouch.Display
---@param on_done fun(job: ctouch.Job, had_plan: boolean)
---@return ctouch.Job
function Job.new(display, on_done)
    return setmetatable({
        display = display,
        on_done = on_done,
        at = 0,
        -- Listed so that Lua sizes the table once, instead of rehashing it for each display.
        plan = nil,
        waking = nil,
        frame = nil,
        on_reply = nil,
        ticket = nil,
        answered = nil,
    }, Job)
end

--- Takes the job out of its display's chain of jobs that have a plan.
local function leave_plan(self)
    local holder, link = self.display, "_job"
    while holder[link] and holder[link] ~= self do
        holder, link = holder[link], "sibling"
    end
    if holder[link] then
        holder[link] = self.sibling
    end
    self.plan, self.sibling = nil, nil
end

--- The jobs that are at work on a display.
---@param display ctouch.Display
---@return ctouch.Job[]
function Job.all_of(display)
    local jobs = { display._job }
    for index, job in ipairs(jobs) do
        jobs[index + 1] = job.sibling
    end
    return jobs
end

--- A display on the line whose model would not read the operation's bytes as they are meant.
local function misreader(display, operation)
    local frame = operation.frame
    for _, other in ipairs(display._site:on_line(display._line)) do
        local setting = other._model:setting_at(frame.command)
        if not setting or setting.name ~= operation.setting.name or setting:encode(operation.value) ~= frame.data then
            return other
        end
    end
end

--- Goes on to the next operation.
function Job:advance()
    self.at = self.at + 1
    local display, operation = self.display, self.plan[self.at]
    local broadcasts = operation and (display.id == 0 or operation.broadcast) and operation.value ~= nil
    local other = broadcasts and misreader(display, operation)
    if other then
        self:fail("unsupported", explain.misread(operation.frame, other))
    elseif not operation then
        leave_plan(self)
        self.on_done(self, true)
    elseif display._site.dry and operation.frame then
        display._site.dry.pretend(self)
    else
        operation.run(self, operation)
    end
end

---@param plan ctouch.Operation[]
function Job:start(plan)
    self.plan, self.at, self.answered = plan, 0, false
    self.sibling, self.display._job = self.display._job, self
    self:advance()
end

local function refuse(self)
    self.timer = nil
    self:give_up("unreachable", "too many requests are waiting on its line")
end

local function full_policy(self, retries, follows)
    local display, frame = self.display, self.frame
    local own = frame.policy or NO_POLICY
    return {
        timeout = math.max(own.timeout or 0, display._timeout),
        retries = retries or self.background and 0 or display._retries,
        confirm = display._confirm,
        also_command = own.also_command,
        also_data = own.also_data,
        echo = own.echo,
        repeatable = frame.repeatable,
        follows = follows,
        background = self.background,
    }
end

--- Sends a frame; `on_reply` gets the core's result. With a busy display it keeps trying.
---@param frame ctouch.Frame
---@param on_reply ctouch.Step
---@param retries integer? default: the display's
---@param follows boolean? a late answer to the previous frame may serve as this one's
function Job:send(frame, on_reply, retries, follows)
    local display = self.display
    self.frame, self.on_reply = frame, on_reply
    local policy = frame.policy
    if display._tuned or follows or self.background or retries and policy then
        policy = full_policy(self, retries, follows)
    elseif retries then
        policy = { retries = retries }
    end
    self.ticket = display._line.core:request(
        frame.command,
        self.plan[self.at].broadcast and 0 or display.id,
        frame.data,
        policy,
        self
    )
    if not self.ticket then
        self.timer = loop.after(0, refuse, self)
    end
end

--- The core's handler.
---@param outcome string
---@param value any
---@param detail string?
function Job:__call(outcome, value, detail)
    local display, frame = self.display, self.frame
    self.ticket = nil
    if Job.is_silence(outcome) then
        if Job.is_busy(display) and frame.repeatable and not self.background and not self.waking then
            return self:send(frame, self.on_reply, nil, true)
        end
    elseif outcome ~= "sent" then
        self.answered = true
        if not self.background and (frame.busy or display._line.busy_until) then
            Job.set_busy(display, outcome == "ok" and frame.busy or nil)
        end
    end
    self.on_reply(self, outcome, value, detail)
end

--- Records what the display has confirmed.
---@param setting ctouch.Setting
---@param value any
function Job:confirmed(setting, value)
    if Job.observer then
        Job.observer.confirmed(self, setting.name, value)
    end
end

local function record_failure(self, code, reason, decisive)
    self.code = decisive and code or self.code or code
    self.reason = self.reason and self.reason .. "; " .. reason or reason
    if Job.observer then
        Job.observer.failed(self, code)
    end
end

--- Fails the job, which still carries out its other operations.
---@param code string
---@param reason string
function Job:fail(code, reason)
    record_failure(self, code, reason)
    self:advance()
end

--- Withdraws whatever is under way, and tells nobody.
function Job:abort()
    if self.ticket then
        self.display._line.core:cancel(self.ticket)
        if self.frame.busy then -- it may have arrived
            Job.set_busy(self.display, self.frame.busy)
        end
    end
    loop.cancel(self.timer)
    if self.waking then
        self.waking:stop()
    end
    self.ticket, self.timer = nil, nil
    leave_plan(self)
end

--- Ends the job for good.
---@param ending "given_up"|"presumed_off"|"superseded"
function Job:stop(ending)
    local had_plan = self.plan ~= nil
    self:abort()
    self.ended = ending
    if Job.observer and ending == "presumed_off" then
        Job.observer.presumed_off(self)
    end
    self.on_done(self, had_plan)
end

---@param code string
---@param reason string
function Job:give_up(code, reason)
    record_failure(self, code, reason, true)
    self:stop("given_up")
end

--- Whether the display is alone on a network address, and so not behind a gateway for all we know.
---@return boolean
function Job:on_own_port()
    local display = self.display
    return not display._line.serial and display._site.sharing[display._line.address] == 1
end

--- Whether this result is how a display in standby looks from the network.
---@param outcome string
---@param value any
---@return boolean
function Job:looks_asleep(outcome, value)
    return self:on_own_port() and (outcome == "timeout" and value == nil or value == "silent")
end

--- Handles any result of the core but success.
---@param outcome string
---@param value any
---@param detail string?
function Job:reject(outcome, value, detail)
    if outcome == "rejected" or outcome == "mismatch" then
        self:fail(outcome, explain.answer(self, outcome, value))
    elseif self.may_presume_off and not self.answered and self:looks_asleep(outcome, value) then
        self:stop("presumed_off")
    else
        self:give_up(outcome, explain.silence(self, outcome, value, detail))
    end
end

---@return string?
function Job:message()
    return self.reason and explain.subject(self.display) .. ": " .. self.reason
end

return Job
