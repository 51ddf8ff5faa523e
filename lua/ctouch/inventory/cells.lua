-- Internal. Single cells as people write them. One that cannot be read is passed on as text, so
-- that the display's own checks name the fault.
local Model = require "ctouch.model.model"
local address = require "ctouch.text.address"
local headings = require "ctouch.inventory.headings"

local cells = {}

local NOTHING = { [""] = true, ["-"] = true, ["–"] = true, ["n/a"] = true, ["N/A"] = true }
NOTHING["N/a"], NOTHING["n/A"] = true, true
cells.NOTHING = NOTHING

local STOPGAPS = headings.set(
    "dhcp viadhcp dhcpreservation reserved static staticip statisch statique fixed fixe vast dynamic dynamisch "
        .. "dynamique auto automatic automatisch automatique nvt na none geen keine kein aucun aucune unknown "
        .. "onbekend unbekannt inconnu tbd tba tbc todo offline null 0000"
)

--- Whether a cell says in words that there is no value, as "DHCP", "n.v.t." and "?" do.
---@param cell string
---@return boolean
function cells.is_stopgap(cell)
    if cell:find("[1-9]") then
        return false
    end
    local folded = headings.fold(cell)
    return STOPGAPS[folded] or folded == "" and not cell:find("[:\128-\255]")
end

---@param value any
---@return boolean
function cells.is_device(value)
    return type(value) == "string" and (value:byte() == 47 or #value < 7 and address.is_windows_port(value))
end

---@param cell string
---@return integer|string
function cells.whole_number(cell)
    local text = cell:gsub("^'", "")
    local hex = text:match("^0[xX](%x%x?%x?%x?)$")
    local high, low = text:match("^([1-9]%d?%d?)[ ,.'](%d%d%d)$")
    local digits = high and high .. low or text:match("^(%d+)[.,]00?$") or text:match("^%d+$")
    return hex and tonumber(hex, 16) or digits and #digits < 10 and tonumber(digits, 10) or cell
end

---@param cell string
---@return number|string
function cells.seconds(cell)
    local text = cell:gsub("^(%d+),(%d%d?)%f[%D]", "%1.%2")
    return tonumber(text) or text
end

local YES = headings.set "yes y true on 1 ja oui waar wahr vrai"
local NO = headings.set "no n false off 0 nee nein non onwaar falsch faux"

---@param cell string
---@return boolean|string
function cells.boolean(cell)
    local word = cell:lower()
    return YES[word] or not NO[word] and cell
end

local UNITS = headings.set "inch in zoll pouces pouce uhd 4k fhd"

local function without_size(word)
    local digits, unit = word:match("^(%d+)(%a*)$")
    local inches = digits and (unit == "" or UNITS[unit]) and tonumber(digits)
    return (UNITS[word] or inches and inches >= 32 and inches <= 110) and "" or word
end

--- A function from a cell to the name of its model, or false. It sees past a size, as in
--- `CTOUCH Riva D2 75"`, but past no other word: a Riva D3 is no Riva.
---@param custom table<string, ctouch.Model>
---@return fun(cell: string): string|false
function cells.model_reader(custom)
    local known = {}
    return function(cell)
        if known[cell] == nil then
            local model = Model.find(cell, custom)
                or Model.find((cell:lower():gsub("%w+", without_size):gsub("[^%w+]", "")), custom)
            known[cell] = model and model.name or false
        end
        return known[cell]
    end
end

return cells
