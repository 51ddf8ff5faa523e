-- Internal. A firing that is not played: the reasons, and their lines in the log.
local civil = require "ctouch.time.civil"
local log = require "ctouch.runtime.log"
local loop = require "ctouch.runtime.loop"

local passed = {
    --- Seconds in which a schedule gets only a few lines for one reason, and then their sum.
    QUIET = 3600,
}

local LINES_MAX = 5

--- The text takes the firing, and then the detail.
local REASONS = {
    excepted = { level = "info", event = "excepted", text = "left out %s: %s" },
    too_old = { level = "warn", event = "missed", text = "missed %s, which is too old to catch up" },
    overtaken = { level = "warn", event = "missed", text = "missed %s, as a later one is due" },
    cut_short = { level = "warn", event = "missed", text = "%s was cut short, and a step is too old to send now" },
    stacked = { level = "warn", event = "skipped", text = "skipped %s, as the one before is still running" },
    repeated = { level = "warn", event = "skipped", text = "skipped %s, as the clock had been past it before" },
    held = { level = "info", event = "skipped", text = "skipped %s, because of %s" },
    booking = { level = "info", event = "skipped", text = "skipped %s, as %s" },
}

--- Firings of one schedule that were passed over for one reason.
---@class ctouch.Passed
---@field why string a key of REASONS
---@field time integer of the first
---@field detail string?
---@field count integer? default 1
---@field uncounted boolean? there may be more

local spells = setmetatable({}, { __mode = "k" }) -- by schedule and reason: the lines of this hour

local function write(schedule, firings)
    local reason, due, count = REASONS[firings.why], civil.format(firings.time, schedule.zone), firings.count or 1
    local more = count > 1 and (" (and %s%d more)"):format(firings.uncounted and "at least " or "", count - 1) or ""
    log[reason.level](
        schedule.name .. ": " .. reason.text:format("the firing at " .. due .. more, firings.detail),
        { event = reason.event, schedule = schedule.name, due = due, why = firings.why, count = count }
    )
end

local function end_spell(schedule, why)
    local held = spells[schedule][why].held
    spells[schedule][why] = nil
    if held then
        write(schedule, held)
    end
end

---@param schedule ctouch.Schedule
---@param firings ctouch.Passed
function passed.log(schedule, firings)
    spells[schedule] = spells[schedule] or {}
    local spell = spells[schedule][firings.why]
    if not spell then
        spell = { lines = 0 }
        spells[schedule][firings.why] = spell
        loop.after(passed.QUIET, function()
            end_spell(schedule, firings.why)
        end)
    end
    spell.lines = spell.lines + 1
    if spell.lines <= LINES_MAX then
        write(schedule, firings)
    elseif spell.held then
        spell.held.count = (spell.held.count or 1) + (firings.count or 1)
        spell.held.uncounted = spell.held.uncounted or firings.uncounted
    else
        spell.held = firings
    end
end

return passed
