-- The one line that `systemctl status` shows.
local agenda = require "ctouch.schedule.agenda"
local civil = require "ctouch.time.civil"
local display_status = require "ctouch.site.status"
local loop = require "ctouch.runtime.loop"
local names = require "ctouch.text.names"
local troubles = require "ctouch.host.troubles"

local status = {}

--- Characters. systemd ignores a whole message of over 4,096 bytes, and a status that is not UTF-8.
local LENGTH_MAX = 400
local DAYS_AHEAD = 31

local function displays_of(site)
    local count, failing, cut_off, record = 0, 0, 0, {}
    for _, display in pairs(site.displays) do
        count = count + 1
        if display_status.of(display, record).health == "failed" then
            failing = failing + 1
        elseif record.outage then
            cut_off = cut_off + 1
        end
    end
    local parts = { names.count(count, "display") }
    if failing > 0 then
        table.insert(parts, failing .. " failing")
    end
    if cut_off > 0 then
        table.insert(parts, cut_off .. " in an outage")
    end
    return table.concat(parts, ", ")
end

local function next_firing(site)
    local timed = {}
    for _, schedule in ipairs(site.schedules) do
        timed[#timed + 1] = not schedule.ticks and schedule or nil
    end
    local now = math.floor(loop.wall())
    local ok, time, schedule = pcall(function() -- a calendar that cannot be worked out must not stop the host
        return agenda(timed, now, now + DAYS_AHEAD * 86400)()
    end)
    if ok and time then
        return ("next: %s, %s"):format(schedule.name, civil.os_date("%Y-%m-%d %H:%M", time))
    end
    return ok and timed[1] and ("no firing within %d days"):format(DAYS_AHEAD) or nil
end

--- Any text as one line that systemd accepts.
---@param text string
---@return string
function status.fit(text)
    local line = names.printable(text:match("[^\n]*"))
    local cut = utf8.offset(line, LENGTH_MAX + 1)
    return cut and cut <= #line and line:sub(1, cut - 1) .. "..." or line
end

---@param site ctouch.Site
---@return string
function status.of(site)
    local parts = { displays_of(site), next_firing(site) }
    local others, refusal = 0, nil
    for _, trouble in ipairs(troubles.list()) do
        if trouble.kind == "reload" then
            refusal = trouble.message
        else
            others = others + 1
        end
    end
    parts[#parts + 1] = others > 0 and ("%d trouble%s"):format(others, others == 1 and "" or "s") or nil
    parts[#parts + 1] = refusal
    return status.fit(table.concat(parts, "; "))
end

return status
