-- What an alert must and may say of each screen, by the manual. The oracle tells it what was asked in vain.
--
-- `unmet` has what a screen was surely asked and has not got: it must be in an alert for that.
-- `suspect` has every failure that may still stand: only for one of those may it be in an alert.
local story = require "spec.host.model.story"

local alerts = {}

local TICK = story.TICK
local LAPSE = 8 * 86400
--- The hour for which a display that has relapsed must be well, and the ticks around it.
local RECOVERY_WITHIN = 3600 + 2 * TICK

local function sleeps_deaf(screen)
    return screen.name:find("^net") ~= nil
end

local function failure_of(setting, value)
    if setting == "power" then
        return value and "not on" or "not off"
    end
    return setting
end

function alerts.prepare(screen)
    screen.unmet, screen.suspect = {}, {}
end

--- A scene asks this of a screen that is away, or that refuses it.
function alerts.asked_in_vain(screen, setting, value, is_sure, now)
    local is_only_silent = setting ~= "power" or sleeps_deaf(screen) and not value
    if screen.is_away and is_only_silent then
        if setting == "power" and screen.may_be_in_outage then -- it fails if most come back together
            screen.suspect["not off"] = true
        end
        return
    end
    screen.suspect[failure_of(setting, value)] = true
    if is_sure and not screen.unmet[setting] then
        screen.unmet[setting] = { value = value, since = now }
    end
end

--- The screen has surely confirmed it.
function alerts.taken(screen, setting, value)
    screen.suspect[failure_of(setting, value)] = nil
end

--- A newer scene or a person has had a say in these settings.
function alerts.overruled(screen, settings)
    for setting in pairs(screen.unmet) do
        if settings[setting] ~= nil or settings.power ~= nil then
            screen.unmet[setting] = nil
        end
    end
end

local function is_silent(screen)
    return screen.is_away and not sleeps_deaf(screen)
end

local function may_fail(screen)
    return is_silent(screen) or next(screen.suspect) ~= nil
end

local function end_failures(screen, is_up)
    local answers = is_up and not screen.is_away and (screen.state.power or not sleeps_deaf(screen))
    if answers then
        screen.suspect[failure_of("power", screen.state.power)] = nil
    end
    for setting, unmet in pairs(screen.unmet) do
        if screen.state[setting] == unmet.value then
            screen.unmet[setting] = nil
        end
    end
    return answers
end

local function hear(screen, message)
    local event, has_answered = message:match("^(%a+) (%a+)$")
    local was_open, may_be_forgotten = screen.is_in_alert, screen.may_be_forgotten
    screen.is_in_alert = event == "failed"
    screen.may_be_forgotten = nil
    if event == "failed" and was_open and not may_be_forgotten then
        return "is told of twice"
    elseif event == "failed" and not (screen.might_fail or may_fail(screen)) then
        return "is in an alert, and is well"
    elseif event == "recovered" and not was_open then
        return "has recovered from nothing"
    elseif event == "recovered" and has_answered ~= "true" then
        return "has recovered without an answer"
    end
end

local function why_it_must_be_told(screen, now, served_since)
    if is_silent(screen) and math.max(screen.away_since, served_since) < now then
        return "does not answer"
    end
    for setting, unmet in pairs(screen.unmet) do
        local has_lasted = math.max(unmet.since, served_since) < now and now < unmet.since + LAPSE - TICK
        if has_lasted and (setting == "power" or screen.state.power) then
            return ("has not got %s = %s"):format(setting, unmet.value)
        end
    end
end

--- Call it at the end of each tick, when the screen's state is sure. Returns what is wrong.
--- `watch` has `now`, `is_up`, the tick since which the host has been (`up_since`), and `is_out_of_service`.
function alerts.judge(screen, messages, watch)
    for _, message in ipairs(messages) do
        local problem = hear(screen, message)
        if problem then
            return problem
        end
    end
    local answers = end_failures(screen, watch.is_up)
    if watch.is_out_of_service then
        screen.unmet = {}
        screen.may_be_forgotten = screen.is_in_alert
        screen.excused_at = watch.now + TICK
    end
    screen.might_fail = may_fail(screen)
    if not answers or screen.might_fail or watch.is_out_of_service then
        screen.unwell_at = watch.now
    end
    if not watch.is_up or watch.is_out_of_service then
        return nil
    end
    local reason = why_it_must_be_told(screen, watch.now, math.max(watch.up_since, screen.excused_at or 0))
    if reason and not screen.is_in_alert then
        return reason .. ", and is in no alert"
    elseif
        screen.is_in_alert
        and not screen.may_be_forgotten
        and watch.now > math.max(screen.unwell_at, watch.started_at) + RECOVERY_WITHIN
    then
        return "has long been well, and nobody is told"
    end
end

return alerts
