-- Internal. Tasks, and the one way to wait: yield in a task, run the loop anywhere else.
local core = require "ctouch.core"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"
local mistake = require "ctouch.runtime.mistake"
local traceback = require "ctouch.runtime.traceback"

local task = {
    BUDGET = 5, -- CPU seconds for which a scheduled job, a watch or a hook may run without waiting
    alive = 0,
    unheeded_errors = 0, -- raised in tasks, and seen by no wait()
}

--- What a task hands down to the tasks that it spawns.
---@class ctouch.Context
---@field site ctouch.Site? the declarations that its calls see
---@field budget number? CPU seconds between two waits
---@field is_ours boolean? it runs none of the script's code, and is spared the guard, which slows every instruction
---@field schedule string?
---@field firing { date: integer, starting: boolean?, lag: number? }? how its calls are dated, if not from when they are made
---@field in_hook boolean?
---@field loading boolean? it is the script's top level, which the host reloads or only reads

local PARKED, CANCELLED =
    {}, setmetatable({}, {
        __tostring = function()
            return "the task was cancelled"
        end,
    })
local NO_CONTEXT = {}

---@class ctouch.Task
---@field package _thread thread
---@field package _context ctouch.Context
---@field package _waits table<ctouch.Wait, true> of those who wait for it
---@field package _waiting ctouch.Wait?
---@field package _results table?
---@field package _error any
---@field package _raised boolean?
---@field package _unheeded boolean?
---@field package _cancelled boolean?
---@field package _on_end fun(problem: string?, trace: string?)?
local Task = { __name = "ctouch.task" }
Task.__index = Task

local current ---@type ctouch.Task?
-- A wait that cannot yield runs the loop, in which other tasks may do the same. Lua's C stack takes
-- only so much of that, so past this depth tasks stay parked until the innermost wait has ended.
local NESTING_MAX = 24
local innermost ---@type ctouch.Wait?
local deferred = {} ---@type ctouch.Task[]
local living = {} ---@type table<ctouch.Task, true>

---@class ctouch.Wait
---@field abort function? undoes what is waited for, if the wait ends early
---@field package finished boolean?
---@field package parked ctouch.Task?
---@field package caller ctouch.Task?
---@field package blocking boolean?
---@field package outer ctouch.Wait? the blocking wait that it is nested in
---@field package depth integer?
---@field package target ctouch.Task?
local Wait = {}
Wait.__index = Wait

local function conclude(self, trace)
    living[self], task.alive = nil, task.alive - 1
    local problem = self._raised and traceback.describe(self._error) or nil
    if self._on_end then
        self._on_end(problem, trace)
    elseif problem and not next(self._waits) then
        self._unheeded, task.unheeded_errors = true, task.unheeded_errors + 1
        log.error("a task raised: " .. problem, { traceback = trace })
    end
    for wait in pairs(self._waits) do
        wait:finish()
    end
end

--- Runs the thread's to-be-closed variables, which may wait, though not as this task.
local function unwind(self)
    local outer = current
    current = nil
    local closed, problem = coroutine.close(self._thread)
    current = outer
    if not closed and not self._raised and problem ~= CANCELLED then
        self._raised, self._error = true, problem
    end
end

local resume

local function resume_in_turn(self)
    if innermost and innermost.depth >= NESTING_MAX and not innermost.target then
        deferred[#deferred + 1] = self
    else
        resume(self)
    end
end

local function after_resume(self, outer, ok, ...)
    current = outer
    local trace
    if ok and coroutine.status(self._thread) == "dead" then
        self._results = table.pack(...)
    elseif ok and not self._cancelled then
        if ... ~= PARKED then -- the user's own yield gives others a turn
            loop.after(0, resume_in_turn, self)
        end
        return
    else
        if not ok and ... ~= CANCELLED then
            self._raised, self._error, trace = true, ..., traceback.of(self._thread)
        end
        unwind(self)
    end
    conclude(self, trace)
end

function resume(self)
    if living[self] and coroutine.status(self._thread) == "suspended" then
        local outer = current
        current = self
        after_resume(self, outer, core.internal.resume(self._thread, self._context.budget, outer ~= nil))
    end
end

--- Starts `body` at once, and returns when it first waits.
---@param body function
---@param context ctouch.Context? default: the caller's
---@param on_end fun(problem: string?, trace: string?)? takes over the reporting of its error
---@return ctouch.Task
function task.start(body, context, on_end)
    local self = setmetatable({
        _thread = coroutine.create(body),
        _context = context or task.context(),
        _waits = {},
        _on_end = on_end,
    }, Task)
    if not self._context.is_ours then
        core.internal.guard(self._thread)
    end
    living[self], task.alive = true, task.alive + 1
    resume(self)
    return self
end

--- Counts an error that a task's `on_end` has taken over, and that is to fail the run all the same.
function task.count_unheeded_error()
    task.unheeded_errors = task.unheeded_errors + 1
end

function task.forget_errors()
    task.unheeded_errors = 0
end

---@return ctouch.Context
function task.context()
    return current and current._context or NO_CONTEXT
end

---@return boolean
function task.inside()
    return current ~= nil
end

--- Whether some task's context passes the test.
---@param test fun(context: ctouch.Context): boolean
---@return boolean
function task.any(test)
    for each in pairs(living) do
        if test(each._context) then
            return true
        end
    end
    return false
end

--- Cancels every task whose context passes the test.
---@param test fun(context: ctouch.Context): boolean
function task.cancel_where(test)
    local chosen = {}
    for each in pairs(living) do
        chosen[#chosen + 1] = test(each._context) and each or nil
    end
    for _, each in ipairs(chosen) do
        each:cancel()
    end
end

--- Hold it in a <close> variable, so that an error or a cancellation aborts what it waits for.
---@return ctouch.Wait
function task.wait()
    return setmetatable({}, Wait)
end

function Wait:finish()
    if not self.finished then
        self.finished = true
        if self.parked then
            loop.after(0, resume_in_turn, self.parked)
        end
    end
end

local function give_up(wait)
    if not wait.finished then
        wait.finished = true
        if wait.abort then
            wait.abort()
        end
    end
end

local function stop_blocking(wait)
    wait.blocking, current, innermost = false, wait.caller, wait.outer
    for index, parked in ipairs(deferred) do
        deferred[index] = nil
        loop.after(0, resume_in_turn, parked)
    end
end

function Wait:__close()
    if self.blocking then -- an error came out of the loop
        stop_blocking(self)
    end
    give_up(self)
end

local function can_park()
    return current and current._thread == coroutine.running() and coroutine.isyieldable()
end

--- Returns once `finish` has been called.
function Wait:block()
    local caller = current
    if caller and not caller._cancelled and not self.finished then
        caller._waiting = self
    end
    if can_park() then
        self.parked = caller
        if not self.finished or caller._cancelled then
            coroutine.yield(PARKED)
        end
    else
        self.blocking, self.caller, current = true, caller, nil
        self.outer, self.depth, innermost = innermost, innermost and innermost.depth + 1 or 1, self
        while not self.finished and not (caller and caller._cancelled) do
            loop.turn()
        end
        stop_blocking(self)
    end
    if caller then
        caller._waiting = nil
        if caller._cancelled then
            error(CANCELLED)
        end
    end
end

---@param seconds number
function task.sleep(seconds)
    local wait <close> = task.wait()
    local timer = loop.after(seconds, wait.finish, wait)
    function wait.abort()
        loop.cancel(timer)
    end
    wait:block()
end

--- Whether `target` can only end after the caller has gone on.
local function would_deadlock(target)
    local parks = can_park()
    while target and living[target] do
        if target == current or not parks and coroutine.status(target._thread) ~= "suspended" then
            return true
        end
        target = target._waiting and target._waiting.target
    end
    return false
end

--- The task's results. Raises what it raised. Once cancelled: nil, a message, "cancelled".
---@return any ...
function Task:wait()
    if living[self] then
        if would_deadlock(self) then
            mistake.raise("this wait could never end: the task cannot go on before its waiter does")
        end
        local wait <close> = task.wait()
        wait.target, self._waits[wait] = self, true
        function wait.abort()
            self._waits[wait] = nil
        end
        wait:block()
    end
    if self._unheeded then
        self._unheeded, task.unheeded_errors = false, math.max(task.unheeded_errors - 1, 0)
    end
    if self._raised then
        error(self._error, 0)
    elseif not self._results then
        return nil, tostring(CANCELLED), "cancelled"
    end
    return table.unpack(self._results, 1, self._results.n)
end

--- Ends the task and whatever it waits for. Does nothing if it has ended.
function Task:cancel()
    if not living[self] or self._cancelled then
        return
    end
    self._cancelled = true
    if self._waiting then
        give_up(self._waiting)
    end
    if coroutine.status(self._thread) == "suspended" then
        unwind(self)
        conclude(self)
    elseif self == current then
        task.wait():block()
    end
end

return task
