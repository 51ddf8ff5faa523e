-- Internal. ctouch.execute: runs a program without a shell, while the loop goes on.
local core = require "ctouch.core"
local duration = require "ctouch.time.duration"
local log = require "ctouch.runtime.log"
local mistake = require "ctouch.runtime.mistake"
local names = require "ctouch.text.names"
local task = require "ctouch.runtime.task"

local TIMEOUT = 60
local AT_ONCE, OUTPUT_MAX = core.internal.program_limits()

local check_options = mistake.options("ctouch.execute", { "input", "timeout" })

local running = 0
local queue, first, last = {}, 1, 0

local function read_word(word, place)
    local what = place == 1 and "the program" or "argument " .. place - 1
    if type(word) ~= "string" and (type(word) ~= "number" or place == 1) then
        mistake.raise("ctouch.execute: %s must be text, not %s", what, names.show(word))
    elseif tostring(word):find("\0", 1, true) then
        mistake.raise("ctouch.execute: %s holds a zero byte", what)
    end
    return tostring(word)
end

local function read(site, call)
    if type(call) ~= "table" then
        mistake.raise('ctouch.execute takes a program and its arguments in braces, as in { "ls", "-l" }')
    end
    local words, options, count = {}, {}, 1
    for key, value in pairs(call) do
        if math.type(key) == "integer" and key > 0 then
            count = math.max(count, key)
        else
            options[key] = value
        end
    end
    check_options(options)
    for place = 1, count do -- a nil among them must not drop the rest
        words[place] = read_word(call[place], place)
    end
    if words[1]:find("/", 1, true) then
        words[1] = site:path(words[1])
    end
    if options.input ~= nil then
        mistake.check_type("input", options.input, "string")
    end
    local timeout = options.timeout == nil and TIMEOUT or options.timeout
    return words, options.input or "", mistake.unless(duration.parse("timeout", timeout, 0.001))
end

local function admit()
    while running < AT_ONCE and first <= last do
        local turn = queue[first]
        queue[first], first = nil, first + 1
        if turn.wait then
            turn.admitted, running = true, running + 1
            turn.wait:finish()
        end
    end
end

--- A place among the programs that run, or in the queue for one.
local Turn = {}

function Turn:__close()
    self.wait = nil
    if self.admitted then
        running = running - 1
        admit()
    end
end

local function run(words, input, timeout)
    local admitted <close> = task.wait()
    local turn <close> = setmetatable({ wait = admitted }, Turn)
    last = last + 1
    queue[last] = turn
    admit()
    admitted:block()

    local name = names.show(words[1])
    local ended <close> = task.wait()
    local started, problem, is_missing = core.internal.start_program(words, input, math.ceil(timeout * 1000), function()
        ended:finish()
    end)
    if not started then
        local advice = is_missing and words[1]:find("%s") and ". There is no shell: give each argument on its own" or ""
        return nil, ("cannot run %s: %s%s"):format(name, problem, advice), is_missing and "not_found" or "cannot_run"
    end
    local program <close> = started
    function ended.abort()
        program:close()
    end
    ended:block()
    local status, out, err, is_cut = program:outcome()
    if not status then
        return nil, ("%s did not end within %g s, and was killed"):format(name, timeout), "timeout"
    elseif is_cut then
        log.warn(("%s wrote more than %d MiB; the rest was dropped"):format(name, OUTPUT_MAX >> 20))
    end
    return status, out, err
end

--- Raises for a mistake in the call, also while the script is only being read.
---@param site ctouch.Site
---@param call ctouch.ExecuteOptions
---@return integer?, string, string
return function(site, call)
    return site:does("execute", run)(read(site, call))
end
