-- Internal. Keeps what is known of every display fresh, and tells of each change as "changed".
local Poller = require "ctouch.site.poller"
local Site = require "ctouch.site.site"
local changes = require "ctouch.site.changes"
local events = require "ctouch.runtime.events"
local held = require "ctouch.site.held"
local known = require "ctouch.keeper.known"
local loop = require "ctouch.runtime.loop"
local operations = require "ctouch.keeper.operations"
local status = require "ctouch.site.status"

local survey = {}

local EVERY = 30
--- The first round is spread out, so that a large fleet does not fill the loop at once.
local BATCH, BATCH_PAUSE = 200, 0.2

local started = false
local round ---@type { site: ctouch.Site, poller: ctouch.Poller, plans: table, holds: table, last: integer }?
local timer ---@type ctouch.Timer?

local function take_on_more()
    if round and round.site ~= Site.active then
        round.poller:stop()
        round = nil
    end
    round = round
        or {
            site = Site.active,
            poller = Poller.new({ kind = "poll", every = EVERY, spread = true, calm = loop.is_virtual() }),
            holds = {},
            plans = {},
            last = 0,
        }
    local room = BATCH
    timer = nil
    for _, display in ipairs(round.site:all()) do
        if display._order > round.last and room == 0 then
            timer = loop.after(BATCH_PAUSE, take_on_more)
            return
        elseif display._order > round.last then
            local model = display._model
            round.plans[model] = round.plans[model] or operations.questions(model, known.SETTINGS)
            round.poller:add(display, display._confirm and round.plans[model] or {})
            round.holds[display] = held.of(display)
            changes.tell(display) -- nobody heard of what changed before
            round.last, room = display._order, room - 1
        end
    end
end

local function take_on_soon()
    timer = timer or loop.after(0, take_on_more)
end

local function tell_of_holds()
    if not round or round.site ~= Site.active then
        return
    end
    for _, display in ipairs(round.site:all()) do
        local hold = held.of(display)
        if hold ~= round.holds[display] then
            round.holds[display] = hold
            changes.tell(display)
        end
    end
end

---@return boolean
function survey.has_started()
    return started
end

--- Surveys the site in force from now on, unless that has begun.
function survey.start()
    if not started then
        started = true
        status.follow(true)
        events.on("held", tell_of_holds)
        events.on("declared", take_on_soon)
        events.on("serving", take_on_soon)
        take_on_soon()
    end
end

return survey
