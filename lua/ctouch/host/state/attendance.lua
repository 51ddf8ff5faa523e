-- How every display fared in a scene, in a byte each: history.json has room for only a few.
local attendance = {}

---@class ctouch.Attendance
---@field first integer the seat of the first mark
---@field marks string

local ABSENT = "\0"

local seats, seated = {}, 0 -- by display name, so that they outlive a reload
local marks, meanings = {}, {} -- a handful: one for each status, and each code of a failure
local last = ""

local function mark_of(result)
    local key = result.code or result.status
    if not marks[key] then
        meanings[#meanings + 1] = { status = result.status, code = result.code }
        marks[key] = string.char(#meanings)
    end
    return marks[key]
end

---@param results ctouch.Result[]
---@return ctouch.Attendance
function attendance.take(results)
    local row, first, final = {}, math.maxinteger, 0
    for _, result in ipairs(results) do
        local seat = seats[result.display]
        if not seat then
            seated = seated + 1
            seat, seats[result.display] = seated, seated
        end
        row[seat], first, final = mark_of(result), math.min(first, seat), math.max(final, seat)
    end
    for seat = first, final do
        row[seat] = row[seat] or ABSENT
    end
    local text = table.concat(row, "", first, final)
    last = text == last and last or text -- a repeated outcome shares one string
    return { first = first, marks = last }
end

--- A display's result without its message, or nil if it was not in the scene.
---@param taken ctouch.Attendance
---@param name string
---@return ctouch.Result?
function attendance.result(taken, name)
    local seat = seats[name]
    local meaning = seat and seat >= taken.first and meanings[taken.marks:byte(seat - taken.first + 1) or 0]
    return meaning and { display = name, status = meaning.status, code = meaning.code } or nil
end

return attendance
