-- One JSON file in the state folder, for a host or for a command beside it.
local State = require "ctouch.host.state"
local json = require "ctouch.text.json"
local log = require "ctouch.runtime.log"

---@class ctouch.Document
---@field name string
---@field private format integer the one it writes; it reads the older ones too
---@field private is_sound fun(data: table): boolean
local Document = {}
Document.__index = Document

local FIRST_KEYS = { "format", "id", "name" }

---@param name string
---@param format integer
---@param is_sound fun(data: table): boolean
---@return ctouch.Document
function Document.new(name, format, is_sound)
    return setmetatable({ name = name, format = format, is_sound = is_sound }, Document)
end

local function format_of(data)
    if type(data) == "table" and math.type(data.format) == "integer" then
        return data.format
    end
    return 0
end

--- Nil if it is missing, or damaged and set aside. Raises for a newer format.
---@param state ctouch.State
---@return table?
function Document:read(state)
    local path = state.path .. "/" .. self.name
    local text, problem, may_be_sound = state:load(self.name)
    if may_be_sound then
        local advice = "; it is left alone and not kept up to date. Give it to this user, and restart"
        log.error(problem .. advice, { event = "state" })
        return nil
    elseif not (text or problem) then
        return nil
    end
    local data = text and json.decode(text)
    local format = format_of(data)
    if format > self.format then
        error(("%s has format %d, from a newer ctouch; upgrade, or give another --state"):format(path, format), 0)
    elseif format >= 1 and self.is_sound(data) then
        return data
    end
    local outcome = state:set_aside(self.name)
    log.warn(("%s; starting without it. %s"):format(problem or path .. " is damaged", outcome), { event = "state" })
    return nil
end

--- From a folder that a host may be using. Nil if it is missing; or nil and why it cannot be used.
---@param folder string
---@return table?, string?
function Document:peek(folder)
    local text, problem = State.peek(folder, self.name)
    if not text then
        return nil, problem
    elseif text ~= self.peeked_text then -- a simulated host asks for its tokens at each request
        local data = json.decode(text)
        self.peeked_text = text
        local format = format_of(data)
        self.peeked = format >= 1 and format <= self.format and self.is_sound(data) and data
    end
    if not self.peeked then
        return nil, ("%s/%s is damaged, or from a newer ctouch"):format(folder, self.name)
    end
    return self.peeked
end

---@param data table which gains its `format`
---@return string
function Document:encode(data)
    data.format = self.format
    return json.encode(data, FIRST_KEYS) .. "\n"
end

--- For a change that must not take effect unless it is on disk. Returns nil and why not.
---@param state ctouch.State
---@param text string from `encode`
---@param before table what is to stay in force otherwise, as a failed write is tried again
---@return true?, string?
function Document:commit(state, text, before)
    local ok, problem = state:replace(self.name, text)
    if not ok then
        state:replace(self.name, self:encode(before))
        return nil, ("cannot write %s/%s: %s"):format(state.path, self.name, problem)
    end
    return true
end

--- Writes it with whatever else changes about now. A failure is logged, and the write is tried again.
---@param state ctouch.State
---@param make fun(): table? its data; nil if the file need not change
---@param first boolean? it is written before the others
function Document:save_soon(state, make, first)
    state:write_soon(self.name, function()
        local data = make()
        return data and self:encode(data)
    end, first)
end

--- As `save_soon`, but now.
---@param state ctouch.State
---@param data table
function Document:save(state, data)
    local text = self:encode(data)
    if not state:has(self.name, text) then
        state:save(self.name, text)
    end
end

return Document
